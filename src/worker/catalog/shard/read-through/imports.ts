// A shard's part in an import. The first shard also keeps the import's state.
import { randomId } from '../../../../portable/model/ids.ts';
import {
  type Comparison,
  type CopyCounts,
  emptyComparison,
  type ImportState,
  isRunning,
  type OriginEntry,
} from '../../../../portable/model/import.ts';
import { isOriginCopy } from '../../../../portable/model/object.ts';
import type { Database } from '../../database.ts';
import type { Store } from '../store.ts';
import { latestVersion } from '../versions.ts';
import { copyRow, dropCopies, dropCopy, recordProblem } from './copy-queue.ts';
import { isLeftToOrigin } from './tombstones.ts';

const CHANGED = 'It was changed at the origin after it was copied. Upload the version that you want to keep.';
const STILL_MISSING = 'The origin lists it, and it was not there to copy or was added during the import.';

export const importOf = (db: Database): ImportState | undefined => db.get('import');

export const copyCounts = (db: Database): CopyCounts =>
  db.get('copied') ?? { objects: 0, bytes: 0, unchecked: 0, withoutTags: 0 };

/** An import that is running goes on, at the new rate if one is given. */
export function startImport({ bytesPerSecond }: { bytesPerSecond?: number }, store: Store): void {
  const { db, now } = store;
  const before = importOf(db);
  store.wakeAt(now);
  if (before && isRunning(before)) {
    if (bytesPerSecond) db.set('import', { ...before, bytesPerSecond });
    return;
  }
  db.set('import', {
    id: randomId(),
    phase: 'copying',
    startedAt: now,
    bytesPerSecond,
    dueAt: now,
    total: { objects: 0, bytes: 0 },
    countCursor: '',
    queueCursor: '',
    bookedUntil: now,
    round: 0,
    newKeys: 0,
    comparison: emptyComparison(),
    failures: 0,
  } satisfies ImportState);
}

/** Forgets the counts and the failures of earlier copies, so that those are tried again. */
export function resetImport(_: null, store: Store): void {
  dropCopies(store, 'error IS NOT NULL');
  store.db.set('copied', undefined);
}

export function stopImport(_: null, store: Store): void {
  const state = importOf(store.db);
  if (isRunning(state)) store.db.set('import', { ...state, phase: 'stopped', endedAt: store.now });
  dropCopies(store, 'for_import AND error IS NULL');
}

/** For when the read-through mirror is removed. */
export function forgetOrigin(store: Store): void {
  dropCopies(store);
  for (const name of ['import', 'copied', 'copy outage']) store.db.set(name, undefined);
}

export interface ShardImport {
  state?: ImportState;
  /** The import's copies that have yet to end. */
  waiting: number;
  failed: number;
  /** With the bytes of copies that are under way. */
  copied: CopyCounts;
  error?: string;
}

export function importStatus(_: null, { db }: Store): ShardImport {
  const {
    waiting = 0,
    failed = 0,
    bytes = 0,
  } = db.first<Record<'waiting' | 'failed' | 'bytes', number>>(
    `SELECT count(*) FILTER (WHERE for_import AND error IS NULL) AS waiting, count(error) AS failed,
       total(progress ->> '$.bytes') AS bytes FROM copies`,
  ) ?? {};
  const counts = copyCounts(db);
  const copied = { ...counts, bytes: counts.bytes + bytes };
  return { state: importOf(db), waiting, failed, copied, error: db.get('copy outage') };
}

function standingOf(store: Store, { key, etag, size }: OriginEntry): keyof Comparison {
  const content = latestVersion(store.db, key)?.object?.content;
  if (!content) return isLeftToOrigin(store, key) ? 'missing' : 'deletedHere';
  if (content.etag === etag && content.size === size) return 'same';
  return isOriginCopy(content) ? 'changedAtOrigin' : 'writtenHere';
}

/** Says how each of the origin's objects stands here, and records what is amiss. `new`: missing, and not tried. */
export function compareImport(
  { entries, isLast }: { entries: OriginEntry[]; isLast: boolean },
  store: Store,
): (keyof Comparison | 'new')[] {
  return entries.map((entry) => {
    const { key } = entry;
    const standing = standingOf(store, entry);
    const hasFailed = Boolean(copyRow(store.db, key)?.error);
    if (standing === 'changedAtOrigin') recordProblem(store, { key, error: CHANGED });
    else if (standing !== 'missing') dropCopy(store, key);
    else if (!hasFailed && isLast) recordProblem(store, { key, error: STILL_MISSING });
    else if (!hasFailed) return 'new';
    return standing;
  });
}
