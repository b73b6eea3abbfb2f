// An import, a step at a time: count the origin's objects, queue them at their shards, then compare both sides.
import { SECOND } from '../../portable/lib/time.ts';
import { type Amount, emptyComparison, type ImportState } from '../../portable/model/import.ts';
import type { Catalog } from '../catalog/client.ts';
import { byShard, leftToOrigin } from './listing.ts';
import { listKeys } from './origin-listing.ts';
import type { OriginReader } from './origin-reader.ts';

/** No more is queued while the shards have this many copies each. */
const QUEUED_A_SHARD = 500;
/** Under a rate limit, this much time's worth is queued at once, which bounds the burst after an outage. */
const BOOKING = 10 * SECOND;
/** How often keys that a comparison finds missing are copied, before they are given up on. */
const MAX_ROUNDS = 2;

export const shardImports = (catalog: Catalog) =>
  Promise.all(
    Array.from({ length: catalog.bucket.shards }, (_, index) => catalog.at(index)('importStatus', null)),
  );

/** What is left to copy in one page of the origin's keys. */
export async function countPage(catalog: Catalog, reader: OriginReader, after: string) {
  const { entries, next } = await listKeys(reader, after);
  const left = await leftToOrigin(catalog, entries);
  const amount: Amount = { objects: left.length, bytes: left.reduce((sum, { size }) => sum + size, 0) };
  return { ...amount, next };
}

async function count(catalog: Catalog, reader: OriginReader, state: ImportState): Promise<ImportState> {
  if (state.countCursor === undefined) return state;
  const { objects, bytes, next } = await countPage(catalog, reader, state.countCursor);
  const total = { objects: state.total.objects + objects, bytes: state.total.bytes + bytes };
  return { ...state, total, countCursor: next };
}

/** Under a rate limit each object is due when those before it have had their time. */
async function queue(catalog: Catalog, reader: OriginReader, state: ImportState): Promise<ImportState> {
  const { bytesPerSecond } = state;
  const page = await listKeys(reader, state.queueCursor ?? '');
  const left = await leftToOrigin(catalog, page.entries);
  const now = Date.now();
  const entries: { key: string; dueAt: number }[] = [];
  let bookedUntil = Math.max(now, state.bookedUntil);
  for (const { key, size } of left) {
    if (entries.length && bookedUntil > now + BOOKING) break;
    entries.push({ key, dueAt: Math.round(bookedUntil) });
    if (bytesPerSecond) bookedUntil += (size / bytesPerSecond) * SECOND;
  }
  await Promise.all(
    byShard(catalog, entries).map(([index, group]) =>
      catalog.at(index)('queueImports', { entries: group, bytesPerSecond }),
    ),
  );
  return {
    ...state,
    bookedUntil,
    queueCursor: entries.length < left.length ? entries.at(-1)?.key : page.next,
  };
}

async function compare(catalog: Catalog, reader: OriginReader, state: ImportState): Promise<ImportState> {
  const { entries, next } = await listKeys(reader, state.compareCursor ?? '');
  const asked = byShard(catalog, entries).map(([index, group]) =>
    catalog.at(index)('compareImport', { entries: group, isLast: state.round >= MAX_ROUNDS }),
  );
  const comparison = { ...state.comparison };
  let { newKeys } = state;
  for (const standing of (await Promise.all(asked)).flat()) {
    if (standing === 'new') newKeys++;
    else comparison[standing]++;
  }
  if (next !== undefined) return { ...state, comparison, newKeys, compareCursor: next };
  if (!newKeys) return { ...state, comparison, phase: 'done', endedAt: Date.now() };
  return { ...state, phase: 'copying', round: state.round + 1, queueCursor: '' };
}

/** A step can be repeated, so an import goes on from its last saved state after any failure. */
export async function stepImport(
  catalog: Catalog,
  reader: OriginReader,
  given: ImportState,
): Promise<ImportState> {
  if (given.phase === 'comparing') return compare(catalog, reader, given);
  // Counting keeps ahead of queueing, so the total is what was left when the import began.
  const state = await count(catalog, reader, given);
  const waiting = (await shardImports(catalog)).reduce((sum, shard) => sum + shard.waiting, 0);
  const room = state.bytesPerSecond ? 0 : QUEUED_A_SHARD * catalog.bucket.shards;
  if (state.queueCursor !== undefined && waiting <= room) return queue(catalog, reader, state);
  if (state.countCursor !== undefined) return state;
  if (waiting) {
    // A short import is looked at often, and a long one seldom.
    const pause = Math.min(5 * SECOND, 100 + (Date.now() - state.startedAt) / 30);
    return { ...state, dueAt: Date.now() + Math.round(state.bytesPerSecond ? Math.min(pause, 500) : pause) };
  }
  return { ...state, phase: 'comparing', compareCursor: '', newKeys: 0, comparison: emptyComparison() };
}
