// A shard's part in quotas: it refuses uploads once one is reached, and tells the account's meter what it holds.
import { backoff, MINUTE, SECOND } from '../../../../portable/lib/time.ts';
import type { BucketSettings } from '../../../../portable/model/bucket.ts';
import { fail } from '../../../../portable/model/errors.ts';
import { type Amount, QUOTA_SCOPES, quotaOf } from '../../../../portable/model/usage.ts';
import type { Database } from '../../database.ts';
import type { UsageReport } from '../../meter.ts';
import type { Job } from '../jobs.ts';
import type { Store } from '../store.ts';
import { Counters } from './counters.ts';

const REPORT_AFTER = SECOND;

/** Call it before a change that adds bytes, or an object. */
export function checkQuota({ db, bucket }: Store, unit: keyof Amount): void {
  if (!bucket.quota && !bucket.accountQuota) return;
  const here = new Counters(db).usage[unit];
  for (const scope of QUOTA_SCOPES) {
    const limit = quotaOf(bucket, scope)?.[unit];
    if (limit === undefined || (here < limit && !bucket.quotasReached?.includes(`${scope} ${unit}`)))
      continue;
    const whose = scope === 'bucket' ? `The bucket ${bucket.name}` : `The account ${bucket.owner}`;
    fail(
      'QuotaExceeded',
      `${whose} has reached its quota of ${limit} ${limit === 1 ? unit.slice(0, -1) : unit}. Delete objects, versions or open uploads, or have the quota raised.`,
    );
  }
}

/** A bucket's only shard needs no help with the bucket's own quota. */
const isMetered = ({ quota, accountQuota, shards }: BucketSettings): boolean =>
  Boolean(accountQuota || (quota && shards > 1));

interface ReporterHost {
  db: Database;
  identity(): { bucket: BucketSettings; index: number; retiredAt?: number } | undefined;
  send(report: UsageReport): Promise<unknown>;
}

/**
 * Reports a second after a change. It uses a timer, since the alarm is billed and can be busy with R2. As a job, it
 * makes up for a timer that a restart has lost.
 */
export class UsageReporter implements Job {
  readonly name = 'usage report';
  readonly #host: ReporterHost;
  #reported: string | undefined;
  #isTimed = false;
  #failures = 0;
  #notBefore = 0;

  constructor(host: ReporterHost) {
    this.#host = host;
  }

  noteChange(wait = REPORT_AFTER): void {
    const bucket = this.#host.identity()?.bucket;
    if (this.#isTimed || !bucket || !isMetered(bucket)) return;
    this.#isTimed = true;
    this.#notBefore = Date.now() + wait + MINUTE;
    setTimeout(() => {
      this.#isTimed = false;
      this.run().catch(() => {});
    }, wait);
  }

  nextAt(): number {
    return this.#unreported() ? this.#notBefore : Number.POSITIVE_INFINITY;
  }

  async run(): Promise<void> {
    const unreported = this.#unreported();
    if (!unreported) return;
    try {
      await this.#host.send(unreported.report);
    } catch (error) {
      this.#notBefore = Date.now() + MINUTE;
      this.noteChange(backoff(++this.#failures, REPORT_AFTER, MINUTE));
      throw error;
    }
    this.#reported = unreported.mark;
    this.#failures = 0;
    if (!this.#isTimed) this.#notBefore = 0;
  }

  #unreported(): { mark: string; report: UsageReport } | undefined {
    const identity = this.#host.identity();
    if (!identity || !isMetered(identity.bucket)) return undefined;
    const { bucket, index, retiredAt } = identity;
    const { serial, usage } = new Counters(this.#host.db);
    const mark = JSON.stringify([serial, bucket.quota, bucket.accountQuota, retiredAt]);
    if (mark === this.#reported) return undefined;
    const shards = { [index]: { at: Date.now(), bytes: usage.bytes, objects: usage.objects } };
    return { mark, report: { bucket, shards, isDeleted: retiredAt !== undefined } };
  }
}
