// Where a shard's journal meets its packs, its collector and its records.
import { MINUTE } from '../../../portable/lib/time.ts';
import { parseSettings } from '../../../portable/model/settings.ts';
import type { Database, Statement } from '../database.ts';
import type { Journal } from '../journal/journal.ts';
import type { Job } from './jobs.ts';
import { firstSchedule, type MaintenanceHost } from './maintenance.ts';
import { heldBytes } from './packs/hold.ts';
import { recountUsage } from './usage/usage.ts';

/** Well under `GRACE`, the least time between the change that drops a blob and the blob's deletion. */
const MOST_LAG = 5 * MINUTE;
const ASK_AGAIN_AFTER = MINUTE;

export const heldStatements = (db: Database): Statement[] =>
  heldBytes(db).map(({ id, bytes }) => ['UPDATE writes SET bytes = ? WHERE id = ?', bytes, id]);

/** Also runs a pending job just before each write of the journal, which then has less to carry. */
export const beforeEachFlush = (journal: Journal, job: Job): Job => ({
  ...job,
  nextAt: () => {
    const at = job.nextAt();
    return Number.isFinite(at) ? Math.min(at, Math.max(journal.flushAt, journal.nextAt())) : at;
  },
});

/** Holds back a job that deletes from R2 while the records that a recovery would bring back could need the blobs. */
export function onceJournaled(journal: Journal, env: object, job: Job): Job {
  let heldUntil = 0;
  let isPaused: boolean | undefined;
  return {
    name: job.name,
    nextAt() {
      isPaused ??= !parseSettings(env).collectGarbage;
      return isPaused ? Number.POSITIVE_INFINITY : Math.max(job.nextAt(), heldUntil);
    },
    async run() {
      heldUntil = Date.now() + ASK_AGAIN_AFTER;
      if (!(await journal.holdsAllBefore(Date.now() - MOST_LAG))) return;
      heldUntil = 0;
      await job.run();
    },
  };
}

const NEWER = 'FROM versions AS newer WHERE newer.key = versions.key AND newer.sequence > versions.sequence';

/** Restores the rules that hold between rows, after a recovery that lacked part of the journal. */
function repairAfterGap(db: Database): void {
  db.transaction(() => {
    db.run(
      `DELETE FROM versions WHERE version_id = 'null' AND EXISTS (SELECT 1 ${NEWER} AND newer.version_id = 'null')`,
    );
    db.run(
      `UPDATE versions SET superseded_at = (SELECT min(newer.modified_at) ${NEWER})
       WHERE (superseded_at IS NULL) = EXISTS (SELECT 1 ${NEWER})`,
    );
    // Packed like this, a piece without its bytes would displace its neighbours.
    db.run('UPDATE writes SET bytes = NULL WHERE length(bytes) = 0');
    recountUsage(db);
  });
}

/** The sweep starts afresh from now, so that it takes no blob which the records have never heard of. */
export function reconcileRecords(host: MaintenanceHost, isDamaged: boolean): void {
  const { db, now } = host.store();
  if (isDamaged) repairAfterGap(db);
  db.runLocal("DELETE FROM state WHERE name > 'swept ' AND name < 'swept!'");
  host.reschedule({ ...firstSchedule(now), lifecycleCursor: undefined });
}
