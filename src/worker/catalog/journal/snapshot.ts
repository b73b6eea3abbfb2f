// Copies a database part by part while writes go on. Triggers note the rows that change meanwhile, and those are
// copied again after the rest. So the copy equals the database at the moment when its last part is read.
import { EMPTY } from '../../../portable/lib/bytes.ts';
import { newWriteId } from '../../../portable/model/ids.ts';
import type { Database, SqlValue, Statement } from '../database.ts';
import { FILE_SIZE } from './format.ts';
import { quoted, type Table, tablesOf, triggersOf } from './tables.ts';

/** Each query is read to its end, so that no cursor stays open. */
const ROWS_A_QUERY = 200;
const TRIGGER = 'journal_note_';
/** It can have no trigger, and is small. The last part has all of it. */
const COUNTERS = 'sqlite_sequence';

export interface SnapshotProgress {
  id: string;
  schema: number;
  /** The parts that are in R2, and their bytes. */
  parts: number;
  bytes: number;
  /** The next table, by its place in `tablesOf`, and the key of the last row that was copied from it. */
  table: number;
  after?: SqlValue[];
  /** The last note that was dealt with. */
  note: number;
}

/** Without it, a row that INSERT OR REPLACE displaces fires no trigger. It lasts as long as the connection. */
export const resumeNotes = (db: Database): void => db.runLocal('PRAGMA recursive_triggers = ON');

function startNotes(db: Database, tables: Table[]): void {
  resumeNotes(db);
  db.runLocal('CREATE TABLE IF NOT EXISTS journal_notes (place INTEGER NOT NULL, key TEXT NOT NULL)');
  for (const [place, { name, key }] of tables.entries()) {
    const keyOf = (row: string) => `json_array(${key.map((column) => `${row}.${column}`)})`;
    const note = (row: string) => `INSERT INTO journal_notes SELECT ${place}, ${keyOf(row)}`;
    const bodies = {
      INSERT: note('NEW'),
      DELETE: note('OLD'),
      UPDATE: `${note('OLD')}; ${note('NEW')} WHERE ${keyOf('NEW')} != ${keyOf('OLD')}`,
    };
    for (const [event, body] of Object.entries(bodies)) {
      db.runLocal(
        `CREATE TRIGGER ${TRIGGER}${place}_${event} AFTER ${event} ON ${quoted(name)} BEGIN ${body}; END`,
      );
    }
  }
}

export function stopNotes(db: Database): void {
  for (const { name } of triggersOf(db)) if (name.startsWith(TRIGGER)) db.runLocal(`DROP TRIGGER ${name}`);
  // SQLite drops no table while any cursor is open, and one that was left unfinished stays open for a while.
  if (db.hasTable('journal_notes')) db.runLocal('DELETE FROM journal_notes');
}

class Part {
  readonly statements: Statement[] = [];
  #size = 0;

  get isFull(): boolean {
    return this.#size >= FILE_SIZE;
  }

  add(statement: Statement): void {
    this.statements.push(statement);
    for (const value of statement.slice(1)) this.#size += typeof value === 'string' ? value.length + 4 : 16;
  }

  /** Gives the row's key. */
  addRow(table: Table, row: object): SqlValue[] {
    // Bytes are not journaled, and need not stay in memory.
    const values = Object.values(row).map((value) => (value instanceof ArrayBuffer ? EMPTY : value));
    this.add([table.insert, ...values.slice(table.skipped)]);
    return values.slice(0, table.key.length);
  }
}

function copyRows(db: Database, tables: Table[], part: Part, progress: SnapshotProgress): void {
  for (let table = tables[progress.table]; table && !part.isFull; table = tables[progress.table]) {
    const { after } = progress;
    // A migration may have put rows into it.
    if (!after) part.add([table.deleteAll]);
    let count = 0;
    for (const row of db.rows<object>(
      after ? table.rowsAfter : table.firstRows,
      ...(after ?? []),
      ROWS_A_QUERY,
    )) {
      count++;
      if (!part.isFull) progress.after = part.addRow(table, row);
    }
    if (count === ROWS_A_QUERY || part.isFull) continue;
    progress.table++;
    progress.after = undefined;
  }
}

function copyNotedRows(db: Database, tables: Table[], part: Part, progress: SnapshotProgress): void {
  const query = 'SELECT rowid AS note, place, key FROM journal_notes WHERE rowid > ? ORDER BY rowid LIMIT 1';
  while (!part.isFull) {
    const noted = db.first<{ note: number; place: number; key: string }>(query, progress.note);
    if (!noted) return;
    const [table, key] = [tables[noted.place] as Table, JSON.parse(noted.key) as SqlValue[]];
    const row = db.first<object>(table.oneRow, ...key);
    if (row) part.addRow(table, row);
    else part.add([table.deleteOne, ...key]);
    progress.note = noted.note;
  }
}

/** Reads the part that follows `before`. Without that, or after a migration, it begins a new snapshot. */
export function readPart(db: Database, before: SnapshotProgress | undefined) {
  const isNew = before?.schema !== db.latestSchema;
  const progress: SnapshotProgress =
    before && !isNew
      ? { ...before }
      : { id: newWriteId().slice(0, 20), schema: db.latestSchema, parts: 0, bytes: 0, table: 0, note: 0 };
  if (isNew) stopNotes(db);
  const all = tablesOf(db);
  const tables = all.filter(({ name }) => name !== COUNTERS);
  const part = new Part();
  copyRows(db, tables, part, progress);
  if (isNew && part.isFull) startNotes(db, tables);
  if (!isNew && !part.isFull) copyNotedRows(db, tables, part, progress);
  const isLast = !part.isFull;
  const counters = isLast && all.find(({ name }) => name === COUNTERS);
  if (counters) {
    part.add([counters.deleteAll]);
    for (const row of db.rows<object>(counters.firstRows, -1)) part.addRow(counters, row);
  }
  return { statements: part.statements, progress, isLast };
}
