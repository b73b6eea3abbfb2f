// An account's meter adds up what the shards of its buckets with quotas report. When a total crosses a quota, it
// changes the settings of the buckets that this bears on, so a shard never has to ask.
import { Serial } from '../../portable/lib/queue.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { isKind } from '../../portable/model/errors.ts';
import {
  type Amount,
  limitsReached,
  type QuotaLimit,
  type QuotaSettings,
  sumAmounts,
} from '../../portable/model/usage.ts';
import type { Database } from './database.ts';

type MeteredBucket = QuotaSettings & Pick<BucketSettings, 'name' | 'id' | 'epoch' | 'owner' | 'shards'>;

export interface UsageReport {
  bucket: MeteredBucket;
  /** By the shard's index. `at` is the shard's time, since reports can arrive out of order. */
  shards: Record<number, Amount & { at: number }>;
  isDeleted?: boolean;
}

/** Gives the bucket's settings after the change. */
type Announce = (bucket: MeteredBucket, quotasReached: QuotaLimit[] | undefined) => Promise<MeteredBucket>;

const NOTHING: Amount = { bytes: 0, objects: 0 };
const totalOf = ({ shards }: UsageReport): Amount => sumAmounts(Object.values(shards));

export class Meter {
  readonly #db: Database;
  readonly #announce: Announce;
  readonly #serial = new Serial();
  #loaded: Map<string, UsageReport> | undefined;

  constructor(db: Database, announce: Announce) {
    this.#db = db;
    this.#announce = announce;
  }

  readonly api = {
    /** Resolves once every bucket knows which of its quotas are reached. */
    reportUsage: (report: UsageReport): Promise<void> => {
      this.#db.create();
      this.#record(report);
      return this.#serial.run(() => this.#judge());
    },

    accountUsage: (_: null): Amount =>
      sumAmounts([...this.#buckets.values()].filter(({ bucket }) => bucket.accountQuota).map(totalOf)),
  };

  get #buckets(): Map<string, UsageReport> {
    if (!this.#db.exists) return new Map();
    this.#loaded ??= new Map(
      this.#db
        .all<{ value: string }>("SELECT value FROM state WHERE name > 'usage ' AND name < 'usage!'")
        .map((row): UsageReport => JSON.parse(row.value))
        .map((known) => [known.bucket.id, known]),
    );
    return this.#loaded;
  }

  #record({ bucket: given, shards: reported, isDeleted }: UsageReport): void {
    const known = this.#buckets.get(given.id);
    const {
      name,
      id,
      epoch,
      owner,
      shards: count,
      quota,
      accountQuota,
      quotasReached,
    } = known && known.bucket.epoch > given.epoch ? known.bucket : given;
    const shards = { ...known?.shards };
    for (const [index, amount] of Object.entries(reported)) {
      if (amount.at >= (shards[Number(index)]?.at ?? 0)) shards[Number(index)] = amount;
    }
    const bucket = { name, id, epoch, owner, shards: count, quota, accountQuota, quotasReached };
    const kept = isDeleted || !(quota || accountQuota || quotasReached) ? undefined : { bucket, shards };
    this.#db.set(`usage ${id}`, kept);
    if (kept) this.#buckets.set(id, kept);
    else this.#buckets.delete(id);
  }

  /** An answer can bring newer quotas, or show that a bucket is gone, so it goes on until nothing changes. */
  async #judge(): Promise<void> {
    for (;;) {
      const account = this.api.accountUsage(null);
      const changes = [...this.#buckets.values()].flatMap((known) => {
        const { bucket } = known;
        const reached = limitsReached(bucket, {
          bucket: bucket.shards > 1 ? totalOf(known) : NOTHING,
          account,
        });
        return String(reached) === String(bucket.quotasReached ?? []) ? [] : [this.#tell(bucket, reached)];
      });
      if (!changes.length) return;
      for (const change of await Promise.allSettled(changes))
        if (change.status === 'rejected') throw change.reason;
    }
  }

  async #tell(bucket: MeteredBucket, reached: QuotaLimit[]): Promise<void> {
    try {
      const changed = await this.#announce(bucket, reached.length ? reached : undefined);
      // After a recovery, the bucket's epoch can be below the one that the meter remembers.
      const epoch = Math.max(changed.epoch, bucket.epoch);
      this.#record({ bucket: { ...changed, epoch }, shards: {} });
    } catch (error) {
      if (!isKind(error, 'NoSuchBucket')) throw error;
      this.#record({ bucket, shards: {}, isDeleted: true });
    }
  }
}
