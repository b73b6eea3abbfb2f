// A Durable Object's one alarm, kept at the time of its next job.
import { MINUTE } from '../../portable/lib/time.ts';
import { type Job, nextJobAt, runDueJobs } from './shard/jobs.ts';

const NEVER = Number.POSITIVE_INFINITY;
const AFTER_CRASH = 5 * MINUTE;

export class Alarm {
  readonly #storage: DurableObjectStorage;
  readonly #jobs: () => readonly Job[];
  #setFor = NEVER;

  constructor(storage: DurableObjectStorage, jobs: () => readonly Job[]) {
    this.#storage = storage;
    this.#jobs = jobs;
  }

  /** With no `await` since the change that called for it, the alarm is stored atomically with that change. */
  arm(): void {
    const at = nextJobAt(this.#jobs());
    // An alarm that is long overdue may have been lost.
    if (this.#setFor < Date.now() - AFTER_CRASH) this.#setFor = NEVER;
    if (at >= this.#setFor) return;
    // In production, an alarm that is set for the very time at which it is running may never fire.
    this.#setFor = Math.max(at, Date.now() + 1);
    this.#storage.setAlarm(this.#setFor);
  }

  /** For when the object's storage, and with it the alarm, has been deleted. */
  forget(): void {
    this.#setFor = NEVER;
  }

  /** Runs the due jobs. `where` names the object in the log. */
  async ring(info: AlarmInvocationInfo | undefined, where: object): Promise<void> {
    this.#setFor = NEVER;
    // The runtime gives up on an alarm after six retries, and a crash cannot be caught. A new alarm starts afresh.
    if (info?.isRetry) await this.#storage.setAlarm(Date.now() + AFTER_CRASH);
    await runDueJobs(this.#jobs(), where);
    this.#setFor = NEVER;
    this.arm();
  }
}
