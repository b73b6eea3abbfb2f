// The SQL that copies any table, made from what SQLite says of it.
import type { Database } from '../database.ts';

export const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** Not SQLite's, the runtime's or the journal's own. The counters of AUTOINCREMENT are records too. */
const holdsRecords = (name: string): boolean =>
  name === 'sqlite_sequence' || !/^(sqlite_|_|journal_)/.test(name);

export class Table {
  readonly name: string;
  /** The columns that identify a row, and order the rows. */
  readonly key: string[];
  /** Rows come with the key's columns first, then all columns. */
  readonly firstRows: string;
  readonly rowsAfter: string;
  readonly oneRow: string;
  readonly insert: string;
  readonly deleteOne: string;
  readonly deleteAll: string;
  /** How many of a row's first values `insert` does without. */
  readonly skipped: number;

  constructor(db: Database, name: string, definition: string) {
    const table = quoted(name);
    const described = db.all<{ name: string; pk: number }>(`PRAGMA table_info(${table})`);
    const columns = described.map((column) => quoted(column.name));
    const primary = described.filter(({ pk }) => pk).sort((a, b) => a.pk - b.pk);
    const hasRowid = !/\)[^)]*WITHOUT\s+ROWID[^)]*$/i.test(definition);
    this.name = name;
    this.key = hasRowid ? ['rowid'] : primary.map((column) => quoted(column.name));
    // Later statements may name a rowid, or take the next, so rowids are copied too.
    const inserted = hasRowid ? ['rowid', ...columns] : columns;
    this.skipped = hasRowid ? 0 : this.key.length;
    const marks = (list: string[]) => list.map(() => '?').join(', ');
    const selected = [...this.key, ...columns].map((column, at) => `${column} AS c${at}`);
    const select = `SELECT ${selected.join(', ')} FROM ${table}`;
    const compared = (operator: string) => `WHERE (${this.key}) ${operator} (${marks(this.key)})`;
    this.firstRows = `${select} ORDER BY ${this.key} LIMIT ?`;
    this.rowsAfter = `${select} ${compared('>')} ORDER BY ${this.key} LIMIT ?`;
    this.oneRow = `${select} ${compared('=')}`;
    this.insert = `INSERT OR REPLACE INTO ${table} (${inserted}) VALUES (${marks(inserted)})`;
    this.deleteOne = `DELETE FROM ${table} ${compared('=')}`;
    this.deleteAll = `DELETE FROM ${table}${name === 'state' ? " WHERE name NOT IN ('schema', 'restoring')" : ''}`;
  }
}

export function tablesOf(db: Database): Table[] {
  return db
    .all<{ name: string; sql: string }>("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
    .filter(({ name }) => holdsRecords(name))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map(({ name, sql }) => new Table(db, name, sql));
}

export const triggersOf = (db: Database) =>
  db.all<{ name: string; sql: string }>("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'");
