import { fail } from '../../portable/model/errors.ts';

/** The journal leaves bytes out: whatever is bound as bytes, a recovery finds an empty blob in its place. */
export type SqlValue = string | number | null | Uint8Array;
export type Statement = [query: string, ...values: SqlValue[]];

const SET = 'INSERT OR REPLACE INTO state (name, value) VALUES (?, ?)';
const UNSET = 'DELETE FROM state WHERE name = ?';
const assignment = (name: string, value: unknown): Statement =>
  value === undefined ? [UNSET, name] : [SET, name, JSON.stringify(value)];

/**
 * A Durable Object's SQLite, with forward migrations and a small table of named JSON values. It tells the journal
 * of each statement that changes something, and a recovery runs those again. So they must be deterministic.
 */
export class Database {
  /** Hears of the statements of one turn of the event loop, in time to write in the same commit. */
  onChanges: (statements: Statement[]) => void = () => {};
  readonly #storage: DurableObjectStorage;
  readonly #migrations: readonly string[];
  #exists: boolean;
  #changes: Statement[] = [];

  /** Migration n takes the schema from version n to n + 1. A released one is never edited. */
  constructor(storage: DurableObjectStorage, migrations: readonly string[]) {
    this.#storage = storage;
    this.#migrations = migrations;
    this.#exists = this.hasTable('state') && !this.#read('restoring');
    if (this.#exists) this.migrate();
  }

  /** False too while a recovery fills it. */
  get exists(): boolean {
    return this.#exists;
  }

  get latestSchema(): number {
    return this.#migrations.length;
  }

  get size(): number {
    return this.#storage.sql.databaseSize;
  }

  /** Nothing is stored before this, so asking about a name that does not exist leaves nothing behind. */
  create(): void {
    if (this.#exists) return;
    this.transaction(() => {
      this.#createState();
      this.migrate();
    });
    this.#exists = true;
  }

  /** Makes a database without a schema. It counts as absent until `endRestore` and a restart. */
  beginRestore(): void {
    this.#createState();
    this.setLocal('restoring', true);
  }

  endRestore(): void {
    this.migrate();
    this.setLocal('restoring', undefined);
  }

  async destroy(): Promise<void> {
    this.#exists = false;
    this.#changes = [];
    await this.#storage.deleteAll();
    await this.#storage.deleteAlarm();
  }

  hasTable(name: string): boolean {
    return this.first('SELECT 1 FROM sqlite_master WHERE name = ?', name) !== undefined;
  }

  /** For reading only. Rows are read as they are asked for. Finish with them before any `await`. */
  rows<Row>(query: string, ...values: SqlValue[]): Iterable<Row> {
    return this.#storage.sql.exec(query, ...values) as Iterable<unknown> as Iterable<Row>;
  }

  all<Row>(query: string, ...values: SqlValue[]): Row[] {
    const cursor = this.#storage.sql.exec(query, ...values);
    const rows = cursor.toArray() as Row[];
    if (!query.startsWith('SELECT') && cursor.rowsWritten) this.#note([query, ...values]);
    return rows;
  }

  first<Row>(query: string, ...values: SqlValue[]): Row | undefined {
    return this.all<Row>(query, ...values)[0];
  }

  run(query: string, ...values: SqlValue[]): void {
    const { rowsWritten } = this.#storage.sql.exec(query, ...values);
    if (rowsWritten || !query.includes('WHERE')) this.#note([query, ...values]);
  }

  /** A change that the journal does not hear of. */
  runLocal(query: string, ...values: SqlValue[]): void {
    // A statement with RETURNING holds up the commit until its rows have been read.
    this.#storage.sql.exec(query, ...values).toArray();
  }

  transaction<T>(work: () => T): T {
    const before = this.#changes.length;
    try {
      return this.#storage.transactionSync(work);
    } catch (error) {
      this.#changes.length = before;
      throw error;
    }
  }

  get<Value>(name: string): Value | undefined {
    return this.#exists ? this.#read(name) : undefined;
  }

  set(name: string, value: unknown): void {
    this.run(...assignment(name, value));
  }

  /** For a value that changes even while nobody writes, such as a schedule. A recovery finds an old one, or none. */
  setLocal(name: string, value: unknown): void {
    this.runLocal(...assignment(name, value));
  }

  /** Calls `onChanges` now, and not at the end of the turn. Not for use inside a transaction. */
  readonly reportChanges = (): void => {
    const changes = this.#changes;
    if (!changes.length) return;
    this.#changes = [];
    this.onChanges(changes);
  };

  /** Migrations are not journaled: each entry names its schema, and a recovery migrates as it goes. */
  migrate(wanted = this.latestSchema): void {
    const version = this.#read<number>('schema') ?? 0;
    const newest = Math.max(version, wanted);
    if (newest > this.latestSchema) {
      fail(
        'NotConfigured',
        `The catalog has schema ${newest}, from a newer putgate. Deploy that release again.`,
      );
    }
    if (version >= wanted) return;
    this.transaction(() => {
      for (const migration of this.#migrations.slice(version, wanted)) this.runLocal(migration);
      this.setLocal('schema', wanted);
    });
  }

  #note(statement: Statement): void {
    // The runtime commits only after the turn's microtasks have run.
    if (this.#changes.push(statement) === 1) queueMicrotask(this.reportChanges);
  }

  #createState(): void {
    this.runLocal('CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID');
  }

  #read<Value>(name: string): Value | undefined {
    const row = this.first<{ value: string }>('SELECT value FROM state WHERE name = ?', name);
    return row && JSON.parse(row.value);
  }
}

export const toJson = (value: unknown): string | null => (value === undefined ? null : JSON.stringify(value));
export const fromJson = <Value>(text: string | null): Value | undefined =>
  text === null ? undefined : JSON.parse(text);
