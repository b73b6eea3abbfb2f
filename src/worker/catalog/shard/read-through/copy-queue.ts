// The `copies` table: the origin's objects that wait to be copied in the background, and those that could not be.
import { backoff, HOUR, SECOND } from '../../../../portable/lib/time.ts';
import type {
  CopyOutcome,
  CopyProgress,
  ImportProblem,
  QueuedCopy,
} from '../../../../portable/model/import.ts';
import { type Database, fromJson } from '../../database.ts';
import { discardContent } from '../pieces.ts';
import type { Store } from '../store.ts';
import { isLeftToOrigin } from './tombstones.ts';

const ATTEMPTS = 5;
/** After this long, a read may have an object that failed tried again. */
const FAILURE_LIFETIME = HOUR;

interface CopyRow {
  key: string;
  bytes_per_second: number | null;
  attempts: number;
  progress: string | null;
  error: string | null;
}

export const copyRow = (db: Database, key: string): CopyRow | undefined =>
  db.first<CopyRow>('SELECT * FROM copies WHERE key = ?', key);

export const progressOf = (db: Database, key: string): CopyProgress | undefined =>
  fromJson(copyRow(db, key)?.progress ?? null);

/** For an object that a client is waiting for. It goes before those of an import. */
export function queueCopy({ key }: { key: string }, store: Store): { error?: string } {
  if (!isLeftToOrigin(store, key)) return {};
  store.db.run(
    `INSERT INTO copies (key, due_at, for_import) VALUES (?, 0, 0)
     ON CONFLICT DO UPDATE SET due_at = 0, bytes_per_second = NULL, error = NULL, attempts = 0
     WHERE (error IS NULL AND attempts = 0 AND due_at > 0) OR (error IS NOT NULL AND due_at <= ?)`,
    key,
    store.now,
  );
  store.wakeAt(store.now);
  return { error: copyRow(store.db, key)?.error ?? undefined };
}

export function queueImports(
  { entries, bytesPerSecond }: { entries: { key: string; dueAt: number }[]; bytesPerSecond?: number },
  store: Store,
): void {
  for (const { key, dueAt } of entries) {
    store.db.run(
      `INSERT INTO copies (key, due_at, for_import, bytes_per_second) VALUES (?, ?, 1, ?)
       ON CONFLICT DO UPDATE SET for_import = 1 WHERE NOT for_import`,
      key,
      dueAt,
      bytesPerSecond ?? null,
    );
    store.wakeAt(dueAt);
  }
}

export const nextCopyAt = (db: Database): number =>
  db.first<{ due_at: number }>('SELECT due_at FROM copies WHERE error IS NULL ORDER BY due_at LIMIT 1')
    ?.due_at ?? Number.POSITIVE_INFINITY;

/** The due copies. One whose key has been written or deleted meanwhile is dropped instead. */
export function dueCopies(store: Store, limit: number): QueuedCopy[] {
  const query = 'SELECT * FROM copies WHERE error IS NULL AND due_at <= ? ORDER BY due_at LIMIT ?';
  return store.db.all<CopyRow>(query, store.now, limit).flatMap(({ key, bytes_per_second, progress }) => {
    if (isLeftToOrigin(store, key))
      return {
        key,
        bytesPerSecond: bytes_per_second ?? undefined,
        progress: fromJson<CopyProgress>(progress),
      };
    dropCopy(store, key);
    return [];
  });
}

function discardPieces(store: Store, key: string): void {
  const progress = progressOf(store.db, key);
  if (progress) discardContent(store, { id: progress.id, kind: 'multipart', size: 0 });
}

export function dropCopy(store: Store, key: string): void {
  discardPieces(store, key);
  store.db.run('DELETE FROM copies WHERE key = ?', key);
}

/** `which` is an SQL condition. */
export function dropCopies(store: Store, which = 'TRUE'): void {
  const query = `SELECT key FROM copies WHERE progress IS NOT NULL AND ${which}`;
  for (const { key } of store.db.all<{ key: string }>(query)) discardPieces(store, key);
  store.db.run(`DELETE FROM copies WHERE ${which}`);
}

export function recordProblem(store: Store, { key, error }: ImportProblem): void {
  dropCopy(store, key);
  const values = [key, store.now + FAILURE_LIFETIME, error];
  store.db.run('INSERT INTO copies (key, due_at, for_import, error) VALUES (?, ?, 0, ?)', ...values);
}

export function settleCopy(store: Store, key: string, outcome: CopyOutcome): void {
  const row = copyRow(store.db, key);
  if (!row || outcome.kind === 'partial' || outcome.kind === 'outage') return;
  const attempts = row.attempts + 1;
  if (!('error' in outcome) || !isLeftToOrigin(store, key)) dropCopy(store, key);
  else if (outcome.kind === 'refused' || attempts >= ATTEMPTS)
    recordProblem(store, { key, error: outcome.error });
  else {
    if (outcome.restart) discardPieces(store, key);
    const values = [attempts, store.now + backoff(attempts, SECOND / 2, 30 * SECOND), key];
    const progress = outcome.restart ? 'NULL' : 'progress';
    store.db.run(
      `UPDATE copies SET attempts = ?, due_at = ?, progress = ${progress} WHERE key = ?`,
      ...values,
    );
  }
}

export const copyProblems = (
  { after, limit }: { after: string; limit: number },
  { db }: Store,
): ImportProblem[] =>
  db.all(
    'SELECT key, error FROM copies WHERE key > ? AND error IS NOT NULL ORDER BY key LIMIT ?',
    after,
    limit,
  );
