// A Durable Object has one alarm, so all of a shard's background work shares it.
import { messageOf } from '../../../portable/lib/text.ts';

/** One kind of background work. A transaction that makes it due calls `store.wakeAt`. */
export interface Job {
  name: string;
  /** When it next has work; Infinity for never. */
  nextAt(): number;
  /** One bounded pass. A pass that can fail must put its own next time off, or it runs again at once. */
  run(): void | Promise<void>;
}

export const nextJobAt = (jobs: readonly Job[]): number => Math.min(...jobs.map((job) => job.nextAt()));

/** Runs the due jobs in order. It never throws: the runtime would give up on the alarm after six tries. */
export async function runDueJobs(jobs: readonly Job[], where: object) {
  for (const job of jobs) {
    try {
      if (job.nextAt() <= Date.now()) await job.run();
    } catch (error) {
      const cause = messageOf((error instanceof Error && error.cause) || error);
      console.error(JSON.stringify({ event: 'job failed', job: job.name, ...where, cause }));
    }
  }
}
