import { SECOND } from '../../../../portable/lib/time.ts';
import type { BucketSettings } from '../../../../portable/model/bucket.ts';
import { fail } from '../../../../portable/model/errors.ts';
import type { Database } from '../../database.ts';

/** A Durable Object holds 10 GB, and then refuses the rows that even a delete must write. */
const FULL = 9_500_000_000;

export class Capacity {
  #roomyUntil = 0;

  /** Asking for the size is slow, so a good answer stands for a second. */
  check(db: Database, { shards }: BucketSettings): void {
    if (Date.now() < this.#roomyUntil) return;
    if (db.size >= FULL) {
      fail(
        'QuotaExceeded',
        `The bucket's records have filled one of its ${shards} shards. Delete objects or versions, or make a ` +
          'bucket with more shards.',
      );
    }
    this.#roomyUntil = Date.now() + SECOND;
  }
}
