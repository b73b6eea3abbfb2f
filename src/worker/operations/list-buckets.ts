import type { BucketEntry, BucketSettings } from '../../portable/model/bucket.ts';
import { bucketOf, registryOf } from '../catalog/stubs.ts';
import { accountOf } from './buckets.ts';
import type { OperationContext } from './context.ts';

/** Each bucket's settings are in a Durable Object of their own, so a page reads only so many. */
const MAX_READ = 1000;
const READ_AT_ONCE = 25;

interface ListBucketsInput {
  prefix: string;
  after: string;
  limit: number;
  /** Given, each bucket's settings are read, and it is listed with them if they pass. */
  filter?(bucket: BucketSettings): boolean;
}

export interface ListedBucket extends BucketEntry {
  settings?: BucketSettings;
}

export interface BucketPage {
  owner: string;
  buckets: ListedBucket[];
  /** The name after which the next page starts. */
  next: string | undefined;
}

export async function listBuckets(
  context: OperationContext,
  { prefix, after, limit, filter }: ListBucketsInput,
): Promise<BucketPage> {
  const { env } = context.services;
  const owner = accountOf(context);
  const most = filter ? MAX_READ : limit;
  const found = await registryOf(env)('listBuckets', { prefix, after, owner, limit: most + 1 });
  const pageOf = (buckets: ListedBucket[], seen: number) => ({
    owner,
    buckets,
    next: found.length > seen ? found[seen - 1]?.name : undefined,
  });
  if (!filter) return pageOf(found.slice(0, limit), limit);

  const buckets: ListedBucket[] = [];
  let seen = 0;
  while (seen < Math.min(found.length, most) && buckets.length < limit) {
    const batch = found.slice(seen, Math.min(most, seen + Math.min(READ_AT_ONCE, limit - buckets.length)));
    const read = await Promise.all(
      batch.map(async (entry) => ({ ...entry, settings: await bucketOf(env, entry.name)('read', null) })),
    );
    buckets.push(...read.filter(({ settings }) => settings?.owner === owner && filter(settings)));
    seen += batch.length;
  }
  return pageOf(buckets, seen);
}
