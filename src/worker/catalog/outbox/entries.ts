// The `outbox` table. That an entry is being sent is known only in memory, which saves two rows for each.
import { type Database, fromJson, toJson } from '../database.ts';
import type { Destination, Entry } from './destination.ts';

/**
 * `behind`: waits for an older entry of its subject that has been started.
 * `recheck`: delivered, and to be sent once more because an older request may have landed after it.
 */
export type State = 'new' | 'behind' | 'failed' | 'refused' | 'skipped' | 'recheck';

export interface StoredEntry<Item = unknown> extends Entry<Item> {
  state: State;
  dueAt: number;
  /** When the oldest undelivered change that it stands for was made. */
  owedAt: number;
  failures: number;
  error?: string;
  mayLandLate: boolean;
  needsRecheck: boolean;
}

interface Row {
  subject: string;
  generation: number;
  item: string;
  state: State;
  due_at: number;
  owed_at: number;
  failures: number;
  error: string | null;
  progress: string | null;
  may_land_late: number;
  needs_recheck: number;
}

const toEntry = <Item>(row: Row): StoredEntry<Item> => ({
  subject: row.subject,
  generation: row.generation,
  item: JSON.parse(row.item),
  progress: fromJson(row.progress),
  state: row.state,
  dueAt: row.due_at,
  owedAt: row.owed_at,
  failures: row.failures,
  error: row.error ?? undefined,
  mayLandLate: row.may_land_late === 1,
  needsRecheck: row.needs_recheck === 1,
});

const changingValues = (entry: StoredEntry) => [
  entry.state,
  entry.dueAt,
  entry.owedAt,
  entry.failures,
  entry.error ?? null,
  toJson(entry.progress),
  Number(entry.mayLandLate),
  Number(entry.needsRecheck),
];

/** Whether the destination still lacks what the entry names, and can get it. */
export const isWaiting = ({ state }: { state: State }): boolean => state !== 'skipped' && state !== 'recheck';

/** Oldest first. There are two at most: one that has been started, and one behind it. */
export const entriesOf = <Item>(db: Database, id: string, subject: string): StoredEntry<Item>[] =>
  db
    .all<Row>('SELECT * FROM outbox WHERE destination = ? AND subject = ? ORDER BY generation', id, subject)
    .map(toEntry<Item>);

/** In the order of their subjects, read a page at a time, so the caller may change them as it goes. */
export function* allEntries<Item>(db: Database, id: string, page = 200): Generator<StoredEntry<Item>> {
  for (let last: Row | undefined; ; ) {
    const rows = db.all<Row>(
      `SELECT * FROM outbox WHERE destination = ? AND (subject, generation) > (?, ?)
       ORDER BY subject, generation LIMIT ?`,
      id,
      last?.subject ?? '',
      last?.generation ?? 0,
      page,
    );
    yield* rows.map(toEntry<Item>);
    last = rows[page - 1];
    if (!last) return;
  }
}

/** The subjects in one state, the soonest due first. */
export const soonestDue = (db: Database, id: string, state: State, limit: number) =>
  db.all<{ subject: string; dueAt: number }>(
    'SELECT subject, due_at AS dueAt FROM outbox WHERE destination = ? AND state = ? ORDER BY due_at LIMIT ?',
    id,
    state,
    limit,
  );

export const countEntries = (db: Database, id: string): number =>
  db.first<{ count: number }>('SELECT count(*) AS count FROM outbox WHERE destination = ?', id)?.count ?? 0;

export function insertEntry(db: Database, { id }: Destination, entry: StoredEntry): void {
  db.run(
    `INSERT INTO outbox (state, due_at, owed_at, failures, error, progress, may_land_late, needs_recheck,
       destination, subject, generation, item) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
    ...changingValues(entry),
    id,
    entry.subject,
    entry.generation,
    JSON.stringify(entry.item),
  );
}

export function updateEntry(db: Database, { id }: Destination, entry: StoredEntry): void {
  db.run(
    `UPDATE outbox SET state = ?, due_at = ?, owed_at = ?, failures = ?, error = ?, progress = ?,
       may_land_late = ?, needs_recheck = ? WHERE destination = ? AND subject = ? AND generation = ?`,
    ...changingValues(entry),
    id,
    entry.subject,
    entry.generation,
  );
}

export function removeEntry(db: Database, destination: Destination, entry: Entry): void {
  db.run(
    'DELETE FROM outbox WHERE destination = ? AND subject = ? AND generation = ?',
    destination.id,
    entry.subject,
    entry.generation,
  );
  destination.onRemoved?.(entry);
}
