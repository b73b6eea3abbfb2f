import { fail } from '../../portable/model/errors.ts';

export type SqlValue = string | number | null;

/** A Durable Object's SQLite, with forward migrations and a small table of named JSON values. */
export class Database {
  readonly #storage: DurableObjectStorage;
  readonly #migrations: readonly string[];
  #exists: boolean;

  /** Migration n takes the schema from version n to n + 1. A released one is never edited. */
  constructor(storage: DurableObjectStorage, migrations: readonly string[]) {
    this.#storage = storage;
    this.#migrations = migrations;
    this.#exists = this.first("SELECT 1 FROM sqlite_master WHERE name = 'state'") !== undefined;
    if (this.#exists) this.#migrate();
  }

  /** Nothing is stored before this, so asking about a name that does not exist leaves nothing behind. */
  create(): void {
    if (this.#exists) return;
    this.transaction(() => {
      this.run('CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID');
      this.#migrate();
    });
    this.#exists = true;
  }

  async destroy(): Promise<void> {
    this.#exists = false;
    await this.#storage.deleteAll();
    await this.#storage.deleteAlarm();
  }

  get size(): number {
    return this.#storage.sql.databaseSize;
  }

  /** Rows are read as they are asked for. Finish with them before any `await`. */
  rows<Row>(query: string, ...values: SqlValue[]): Iterable<Row> {
    return this.#storage.sql.exec(query, ...values) as Iterable<unknown> as Iterable<Row>;
  }

  all<Row>(query: string, ...values: SqlValue[]): Row[] {
    return this.#storage.sql.exec(query, ...values).toArray() as Row[];
  }

  first<Row>(query: string, ...values: SqlValue[]): Row | undefined {
    return this.all<Row>(query, ...values)[0];
  }

  run(query: string, ...values: SqlValue[]): void {
    this.#storage.sql.exec(query, ...values);
  }

  transaction<T>(work: () => T): T {
    return this.#storage.transactionSync(work);
  }

  get<Value>(name: string): Value | undefined {
    return this.#exists ? this.#read(name) : undefined;
  }

  set(name: string, value: unknown): void {
    if (value === undefined) this.run('DELETE FROM state WHERE name = ?', name);
    else this.run('INSERT OR REPLACE INTO state (name, value) VALUES (?, ?)', name, JSON.stringify(value));
  }

  #read<Value>(name: string): Value | undefined {
    const row = this.first<{ value: string }>('SELECT value FROM state WHERE name = ?', name);
    return row && JSON.parse(row.value);
  }

  #migrate(): void {
    const version = this.#read<number>('schema') ?? 0;
    if (version > this.#migrations.length) {
      fail(
        'NotConfigured',
        `The catalog has schema ${version}, from a newer putgate. Deploy that release again.`,
      );
    }
    if (version === this.#migrations.length) return;
    this.transaction(() => {
      for (const migration of this.#migrations.slice(version)) this.run(migration);
      this.set('schema', this.#migrations.length);
    });
  }
}

export const toJson = (value: unknown): string | null => (value === undefined ? null : JSON.stringify(value));
export const fromJson = <Value>(text: string | null): Value | undefined =>
  text === null ? undefined : JSON.parse(text);
