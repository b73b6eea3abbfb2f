// What an object remembers of its own journal. None of it is journaled.
import type { JournalAddress, ReadProgress } from '../../../portable/model/backup.ts';
import type { Database } from '../database.ts';
import type { JournalKey } from './folder.ts';
import type { Head } from './format.ts';
import { Ring } from './ring.ts';
import type { SnapshotProgress } from './snapshot.ts';

interface Fields {
  address?: JournalAddress;
  key?: JournalKey;
  /** The head that this object wrote last. */
  head?: Head;
  /** The head that it was about to write. After a crash, R2 has either. */
  intended?: Head;
  /** The ring no longer needs the entries up to this position. */
  released?: number;
  /** Since when only a snapshot can bring the journal up to date. */
  incompleteSince?: number;
  wantsSnapshot?: boolean;
  snapshot?: SnapshotProgress;
  /** The folder may have files that are no longer needed. */
  isUntidy?: boolean;
  /** The journal in R2 was written from other records, and is left alone. */
  inConflict?: boolean;
  /** From the first step of a recovery until the records are opened. */
  recovery?: ReadProgress;
}

export class LocalState {
  readonly #db: Database;
  #fields: Fields | undefined;
  #ring: Ring | undefined;

  constructor(db: Database) {
    this.#db = db;
    const row =
      db.hasTable('journal_state') &&
      db.first<{ value: string }>('SELECT value FROM journal_state WHERE id = 1');
    this.#fields = row ? JSON.parse(row.value) : undefined;
  }

  get exists(): boolean {
    return this.#fields !== undefined;
  }

  get now(): Readonly<Fields> {
    return this.#fields ?? {};
  }

  /** Read from the database only when it is first needed. */
  get ring(): Ring {
    this.#ring ??= new Ring(this.#db, this.now.released ?? 0);
    return this.#ring;
  }

  change(change: Fields): void {
    if (!this.#fields)
      this.#db.runLocal('CREATE TABLE journal_state (id INTEGER PRIMARY KEY, value TEXT NOT NULL)');
    const fields = { ...this.#fields, ...change };
    this.#db.runLocal('INSERT OR REPLACE INTO journal_state VALUES (1, ?)', JSON.stringify(fields));
    this.#fields = fields;
    if (change.released !== undefined) this.ring.release(change.released);
  }

  /** For when the database has been destroyed. */
  forget(): void {
    this.#fields = undefined;
    this.#ring = undefined;
  }
}
