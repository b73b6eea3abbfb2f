// The entries that R2 does not have yet, in the object's own database. Deleting a row is billed like writing one,
// so a row whose entry has reached R2 stays, and is overwritten by a later entry.
import { KiB } from '../../../portable/lib/bytes.ts';
import type { Database } from '../database.ts';
import { FILE_SIZE } from './format.ts';

/** In UTF-16 units, of three bytes at most. A row can have 2 MB, so a longer entry takes several. */
const ROW_TEXT = 512 * KiB;
// Rows beyond these are deleted after all, so that a burst or an outage leaves little behind.
const ROWS_KEPT = 20_000;
const TEXT_KEPT = 16 * KiB;

interface Row {
  slot: number;
  position: number;
  at: number;
  size: number;
}

export class Ring {
  readonly #db: Database;
  readonly #waiting: Row[] = [];
  readonly #free: number[] = [];
  #slots = 0;
  #position: number;

  /** Entries up to the position `released` are no longer needed. */
  constructor(db: Database, released: number) {
    this.#db = db;
    db.runLocal(
      `CREATE TABLE IF NOT EXISTS journal_ring (
         slot INTEGER PRIMARY KEY, position INTEGER NOT NULL, at INTEGER NOT NULL, size INTEGER NOT NULL,
         text TEXT NOT NULL
       )`,
    );
    for (const row of db.rows<Row>('SELECT slot, position, at, size FROM journal_ring WHERE slot > 0')) {
      if (row.position > released) this.#waiting.push(row);
      else this.#free.push(row.slot);
      this.#slots = row.slot;
    }
    this.#waiting.sort((a, b) => a.position - b.position);
    this.#position = this.#waiting.at(-1)?.position ?? released;
  }

  /** Of the newest entry. Each row takes the next. */
  get position(): number {
    return this.#position;
  }

  /** When the oldest waiting entry was made. */
  get oldestAt(): number | undefined {
    return this.#waiting[0]?.at;
  }

  append(text: string, at: number): void {
    for (let start = 0; start < text.length; ) {
      // A row never ends in half a character.
      const end = start + ROW_TEXT + ((text.codePointAt(start + ROW_TEXT - 1) ?? 0) > 0xffff ? 1 : 0);
      const share = text.slice(start, end);
      const reused = this.#free.pop();
      const row = { slot: reused ?? ++this.#slots, position: ++this.#position, at, size: share.length };
      this.#db.runLocal(
        reused
          ? 'UPDATE journal_ring SET position = ?, at = ?, size = ?, text = ? WHERE slot = ?'
          : 'INSERT INTO journal_ring (position, at, size, text, slot) VALUES (?, ?, ?, ?, ?)',
        row.position,
        at,
        row.size,
        share,
        row.slot,
      );
      this.#waiting.push(row);
      start = end;
    }
  }

  /** The waiting entries up to `position`, in batches. The same first entry always begins the same batches. */
  *batches(position: number): Generator<{ first: number; last: number; text: string }> {
    let [first, text] = [0, ''];
    for (const row of this.#waiting) {
      if (row.position > position) return;
      first ||= row.position;
      const query = 'SELECT text FROM journal_ring WHERE slot = ?';
      const share = this.#db.first<{ text: string }>(query, row.slot)?.text ?? '';
      text += share;
      if (row.position < position && (text.length < FILE_SIZE || !share.endsWith('\n'))) continue;
      yield { first, last: row.position, text };
      [first, text] = [0, ''];
    }
  }

  release(position: number): void {
    const count = this.#waiting.findLastIndex((row) => row.position <= position) + 1;
    for (const { slot, size } of this.#waiting.splice(0, count)) {
      if (this.#free.length < ROWS_KEPT && size <= TEXT_KEPT) this.#free.push(slot);
      else this.#db.runLocal('DELETE FROM journal_ring WHERE slot = ?', slot);
    }
    this.#position = Math.max(this.#position, position);
  }
}
