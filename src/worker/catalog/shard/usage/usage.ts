// Reading a shard's usage, and counting once, a page at a time, the rows that were written before it had counters.
import type { Usage } from '../../../../portable/model/usage.ts';
import { type Database, fromJson } from '../../database.ts';
import type { Job } from '../jobs.ts';
import type { Store } from '../store.ts';
import { partCount } from '../uploads.ts';
import type { Summary } from '../versions.ts';
import { type CountCursor, Counters } from './counters.ts';

const VERSIONS_A_STEP = 5000;
/** Each can have 10,000 parts. */
const UPLOADS_A_STEP = 20;

export interface ShardUsage {
  usage: Usage;
  at: number;
  counting: boolean;
}

function countUploads(db: Database, counters: Counters, after: { key: string; id: string }): void {
  const rows = db.all<{ key: string; id: string; bytes: number }>(
    'SELECT key, id, bytes FROM uploads WHERE (key, id) > (?, ?) ORDER BY key, id LIMIT ?',
    after.key,
    after.id,
    UPLOADS_A_STEP,
  );
  const last = rows[UPLOADS_A_STEP - 1];
  counters.cursor = last
    ? { table: 'uploads', key: last.key, id: last.id }
    : { table: 'versions', key: '', sequence: 0 };
  for (const { key, id, bytes } of rows)
    counters.countUpload({ key, uploadId: id }, { uploads: 1, parts: partCount(db, id), bytes });
}

function countVersions(db: Database, counters: Counters, after: { key: string; sequence: number }): void {
  type Row = { key: string; sequence: number; superseded_at: number | null; summary: string | null };
  const select = 'SELECT key, sequence, superseded_at, summary FROM versions';
  const rest = db.all<Row>(
    `${select} WHERE key = ? AND sequence < ? ORDER BY sequence DESC LIMIT ?`,
    after.key,
    after.sequence,
    VERSIONS_A_STEP,
  );
  const following = `${select} WHERE key > ? ORDER BY key, sequence DESC LIMIT ?`;
  const rows = [...rest, ...db.all<Row>(following, after.key, VERSIONS_A_STEP - rest.length)];
  const last = rows[VERSIONS_A_STEP - 1];
  counters.cursor = last && { table: 'versions', key: last.key, sequence: last.sequence };
  for (const { key, sequence, superseded_at, summary } of rows) {
    const [size, , , storageClass] = fromJson<Summary>(summary) ?? [];
    counters.countVersion(
      { key, sequence, isOlder: superseded_at !== null, size, tier: storageClass?.tier },
      1,
    );
  }
}

function countSome(db: Database): Counters {
  const counters = new Counters(db);
  if (!counters.cursor) return counters;
  if (counters.cursor.table === 'uploads') countUploads(db, counters, counters.cursor);
  if (counters.cursor.table === 'versions') countVersions(db, counters, counters.cursor);
  counters.save();
  return counters;
}

/** Starts the count afresh, for records that may not agree with their counters. */
export function recountUsage(db: Database): void {
  const counters = new Counters(db).clear();
  counters.cursor = { table: 'uploads', key: '', id: '' } satisfies CountCursor;
  counters.save();
}

export function usage(_: null, { db, now, wakeAt }: Store): ShardUsage {
  const { usage, cursor } = countSome(db);
  if (cursor) wakeAt(now);
  return { usage, at: now, counting: cursor !== undefined };
}

export const countingJob = (db: Database): Job => ({
  name: 'counting',
  nextAt: () => (db.get<{ cursor?: CountCursor }>('usage')?.cursor ? Date.now() : Number.POSITIVE_INFINITY),
  run: () => void countSome(db),
});
