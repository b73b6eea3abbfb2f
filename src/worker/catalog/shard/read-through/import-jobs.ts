// The background work of a read-through bucket. The Importer entrypoint does it, so that no object's bytes pass
// through the shard, and these jobs say when and keep the results.
import { messageOf } from '../../../../portable/lib/text.ts';
import { backoff, SECOND } from '../../../../portable/lib/time.ts';
import type { BucketSettings } from '../../../../portable/model/bucket.ts';
import {
  type CopyOutcome,
  type ImportState,
  isRunning,
  type QueuedCopy,
} from '../../../../portable/model/import.ts';
import { readThroughOf } from '../../../../portable/model/mirror.ts';
import type { Job } from '../jobs.ts';
import type { Store } from '../store.ts';
import { dueCopies, nextCopyAt, settleCopy } from './copy-queue.ts';
import { importOf } from './imports.ts';

const NEVER = Number.POSITIVE_INFINITY;
const COPIES_A_TURN = 100;
const MAX_PAUSE = 15 * SECOND;
/** An alarm keeps the shard in memory during a turn, and starts the turn again after a crash. */
const HEARTBEAT = 10 * SECOND;

export interface ImporterApi {
  /** One outcome for each copy. */
  copy(bucket: BucketSettings, copies: QueuedCopy[]): Promise<CopyOutcome[]>;
  step(bucket: BucketSettings, state: ImportState): Promise<ImportState>;
}

export interface ImportHost {
  importer(): ImporterApi;
  /** Undefined once the bucket has been deleted. */
  store(): Store | undefined;
  transact<T>(work: (store: Store) => T): T;
}

/** A job whose turns go on after the alarm has returned, so that a slow origin holds up no other job. */
function inTurns(
  name: string,
  host: ImportHost,
  dueAt: (store: Store) => number,
  turn: () => Promise<void>,
): Job {
  let beatAt: number | undefined;
  let notBefore = 0;
  const nextAt = () => {
    const store = host.store();
    return beatAt ?? (store && readThroughOf(store.bucket) ? Math.max(notBefore, dueAt(store)) : NEVER);
  };
  const takeTurn = async () => {
    await turn();
    beatAt = undefined;
    if (host.store()) host.transact((store) => store.wakeAt(nextAt()));
  };
  return {
    name,
    nextAt,
    run() {
      const isIdle = beatAt === undefined;
      beatAt = Date.now() + HEARTBEAT;
      if (!isIdle) return;
      takeTurn().catch((error) => {
        // The alarm is set for the heartbeat already, and that brings the next turn.
        notBefore = beatAt ?? 0;
        beatAt = undefined;
        console.error(JSON.stringify({ event: 'job failed', job: name, cause: messageOf(error) }));
      });
    },
  };
}

function copyJob(host: ImportHost): Job {
  let outages = 0;
  let pausedUntil = 0;
  return inTurns(
    'copies',
    host,
    ({ db }) => Math.max(nextCopyAt(db), pausedUntil),
    async () => {
      const { bucket, copies } = host.transact((store) => ({
        bucket: store.bucket,
        copies: dueCopies(store, COPIES_A_TURN),
      }));
      const outcomes = await host
        .importer()
        .copy(bucket, copies)
        .catch((error): CopyOutcome[] => [{ kind: 'outage', error: messageOf(error) }]);
      const outage = outcomes.find((outcome) => outcome.kind === 'outage');
      outages = outage ? outages + 1 : 0;
      pausedUntil = outage ? Date.now() + backoff(outages, SECOND / 4, MAX_PAUSE) : 0;
      const current = host.store()?.bucket;
      if (!current || readThroughOf(current)?.id !== readThroughOf(bucket)?.id) return;
      host.transact((store) => {
        for (const [at, { key }] of copies.entries())
          settleCopy(store, key, outcomes[at] ?? { kind: 'partial' });
        store.db.set('copy outage', outage && 'error' in outage ? outage.error : undefined);
      });
    },
  );
}

function stepJob(host: ImportHost): Job {
  const running = (store: Store | undefined) => {
    const state = store && importOf(store.db);
    return isRunning(state) ? state : undefined;
  };
  return inTurns(
    'import',
    host,
    (store) => running(store)?.dueAt ?? NEVER,
    async () => {
      const store = host.store();
      const state = running(store);
      if (!store || !state) return;
      const next = await host
        .importer()
        .step(store.bucket, { ...state, failures: 0, error: undefined })
        .catch((error): ImportState => {
          const failures = state.failures + 1;
          const dueAt = Date.now() + backoff(failures, SECOND / 4, MAX_PAUSE);
          return { ...state, failures, dueAt, error: messageOf(error) };
        });
      // The import may have been stopped, or given another rate, during the step.
      const current = running(host.store());
      if (current?.id !== state.id) return;
      host.transact(({ db }) => db.set('import', { ...next, bytesPerSecond: current.bytesPerSecond }));
    },
  );
}

export const importJobs = (host: ImportHost): Job[] => [stepJob(host), copyJob(host)];
