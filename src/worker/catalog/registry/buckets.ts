import { pastPrefix } from '../../../portable/lib/order.ts';
import type { BucketEntry, BucketSettings } from '../../../portable/model/bucket.ts';
import type { Quota } from '../../../portable/model/usage.ts';
import type { RegistryContext } from './context.ts';

/** Gives its owner's quota. */
export function addBucket(
  { name, id, owner, createdAt, pin }: BucketSettings,
  { db }: RegistryContext,
): Quota | undefined {
  db.run(
    'INSERT OR REPLACE INTO buckets VALUES (?, ?, ?, ?, ?)',
    name,
    id,
    owner,
    createdAt,
    pin?.constraint ?? null,
  );
  return db.get(`quota ${owner}`);
}

export function removeBucket({ name, id }: BucketSettings, { db }: RegistryContext): void {
  db.run('DELETE FROM buckets WHERE name = ? AND id = ?', name, id);
}

export function listBuckets(
  { owner, prefix, after, limit }: { owner: string; prefix: string; after: string; limit: number },
  { db }: RegistryContext,
): BucketEntry[] {
  return db
    .all<{ name: string; created_at: number; location: string | null }>(
      `SELECT name, created_at, location FROM buckets
       WHERE owner = ? AND name > ? AND name >= ? AND name < ? ORDER BY name LIMIT ?`,
      owner,
      after,
      prefix,
      pastPrefix(prefix) ?? '~',
      limit,
    )
    .map((row) => ({ name: row.name, createdAt: row.created_at, constraint: row.location ?? undefined }));
}

export function bucketNames(
  { after, limit }: { after: string; limit: number },
  { db }: RegistryContext,
): string[] {
  return db
    .all<{ name: string }>('SELECT name FROM buckets WHERE name > ? ORDER BY name LIMIT ?', after, limit)
    .map((row) => row.name);
}

export const allBuckets = ({ after, limit }: { after: string; limit: number }, { db }: RegistryContext) =>
  db.all<{ name: string; owner: string; createdAt: number }>(
    'SELECT name, owner, created_at AS createdAt FROM buckets WHERE name > ? ORDER BY name LIMIT ?',
    after,
    limit,
  );
