import { SECOND } from '../../../portable/lib/time.ts';
import type { Database } from '../database.ts';

const A_MILLISECOND = 1000;
const RESERVED_AHEAD = 10 * SECOND * A_MILLISECOND;
const NAME = 'outbox generation';

/**
 * Numbers that follow the clock and always rise, also when it falls or the object restarts. A range of them is
 * reserved at a time, so that each does not cost a row.
 */
export class Generations {
  readonly #db: Database;
  #last = 0;

  constructor(db: Database) {
    this.#db = db;
  }

  next(): number {
    const reserved = this.#db.get<number>(NAME) ?? 0;
    this.#last = Math.max((this.#last || reserved) + 1, Date.now() * A_MILLISECOND);
    if (this.#last > reserved) this.#db.set(NAME, this.#last + RESERVED_AHEAD);
    return this.#last;
  }

  /** Above every generation that is stored so far. */
  ceiling(): number {
    return Math.max(this.#db.get<number>(NAME) ?? 0, Date.now());
  }
}
