// The jobs that keep a shard tidy: lifecycle rules, queued garbage and the sweep for orphans.

import { DAY, MINUTE } from '../../../portable/lib/time.ts';
import { idFloor } from '../../../portable/model/ids.ts';
import { nextMidnight } from '../../../portable/model/lifecycle.ts';
import { parseSettings } from '../../../portable/model/settings.ts';
import { shardPrefix } from '../../blobs/names.ts';
import { r2Bucket } from '../../blobs/r2.ts';
import { collectGarbage, nextGarbageAt, sweep, WATERMARK_TRAIL } from './garbage.ts';
import type { Job } from './jobs.ts';
import { LIFECYCLE_START, type LifecycleCursor, lifecycleStep } from './lifecycle.ts';
import { compactPacks } from './packs/compaction.ts';
import type { Hold } from './packs/hold.ts';
import { type PackHost, packHeld } from './packs/packing.ts';
import { nextCompactionAt } from './packs/packs.ts';
import type { Store } from './store.ts';

const STEPS_A_PASS = 20;
export const AFTER_FAILURE = 5 * MINUTE;
// Garbage waits this much longer than it must, so that it goes in batches and not an alarm a blob.
const BATCHING = MINUTE;

export interface Schedule {
  /** When this catalog was made. */
  bornAt: number;
  watermark: string;
  sweepAt: number;
  lifecycleAt: number;
  lifecycleCursor?: LifecycleCursor;
}

export const firstSchedule = (now: number): Schedule => ({
  bornAt: now,
  watermark: '',
  sweepAt: now + DAY,
  lifecycleAt: nextMidnight(now + 1),
});

export interface MaintenanceHost {
  env: object;
  index(): number;
  store(): Store;
  schedule(): Schedule;
  reschedule(change: Partial<Schedule>): void;
}

export function blobsOf({ env, index, store }: MaintenanceHost) {
  return { prefix: shardPrefix(store().bucket.id, index()), r2: (binding: string) => r2Bucket(env, binding) };
}

function runLifecycle(host: MaintenanceHost): void {
  const store = host.store();
  let cursor: LifecycleCursor | undefined = host.schedule().lifecycleCursor ?? LIFECYCLE_START;
  host.reschedule({ lifecycleAt: store.now + AFTER_FAILURE });
  for (let step = 0; cursor && step < STEPS_A_PASS; step++) {
    const from: LifecycleCursor = cursor;
    cursor = store.db.transaction(() => lifecycleStep(store, from));
  }
  host.reschedule({ lifecycleCursor: cursor, lifecycleAt: cursor ? store.now : nextMidnight(store.now + 1) });
}

async function runSweep(host: MaintenanceHost): Promise<void> {
  const { db, bucket, now } = host.store();
  const { bornAt, watermark: before } = host.schedule();
  // It never falls, even if the clock does.
  const [, watermark = before] = [before, idFloor(now - WATERMARK_TRAIL)].sort();
  host.reschedule({ watermark, sweepAt: now + AFTER_FAILURE });
  const bindings = bucket.pin
    ? [bucket.pin.binding]
    : parseSettings(host.env).regions.map((region) => region.binding);
  const passes = await Promise.allSettled(
    bindings.map((binding) => sweep(db, blobsOf(host), binding, bornAt, watermark)),
  );
  for (const pass of passes) if (pass.status === 'rejected') throw pass.reason;
  host.reschedule({
    sweepAt: passes.every((pass) => pass.status === 'fulfilled' && pass.value) ? now + DAY : now,
  });
}

const packHostOf = (host: MaintenanceHost): PackHost => ({ store: host.store, blobs: () => blobsOf(host) });

export const packingJob = (host: MaintenanceHost, hold: Hold): Job => ({
  name: 'packing',
  nextAt: () => hold.dueAt,
  run: () => packHeld(packHostOf(host), hold),
});

/** `guard` is put around the jobs that delete from R2. */
export const maintenanceJobs = (host: MaintenanceHost, guard: (job: Job) => Job): Job[] => [
  { name: 'lifecycle', nextAt: () => host.schedule().lifecycleAt, run: () => runLifecycle(host) },
  guard({
    name: 'garbage',
    nextAt: () => nextGarbageAt(host.store().db) + BATCHING,
    run: () => collectGarbage(host.store().db, blobsOf(host), host.store().now),
  }),
  {
    name: 'compaction',
    nextAt: () => nextCompactionAt(host.store().db),
    run: () => compactPacks(packHostOf(host)),
  },
  guard({ name: 'sweep', nextAt: () => host.schedule().sweepAt, run: () => runSweep(host) }),
];
