// What a destination is owed, for a status report.
import type { Database } from '../database.ts';
import { isWaiting, type State } from './entries.ts';
import { type Health, healthOf, REPORTS_KEPT } from './health.ts';

export interface Backlog extends Health {
  /** Subjects that the destination still lacks, the refused ones included. */
  waiting: number;
  oldestAt?: number;
  refused: number;
  skipped: number;
  /** A sample of the refused and the skipped. */
  problems: { subject: string; error: string }[];
}

export function backlogOf(db: Database, id: string): Backlog {
  const groups = db.all<{ state: State; count: number; owedAt: number }>(
    `SELECT state, count(*) AS count, min(owed_at) AS owedAt FROM outbox INDEXED BY outbox_by_state
     WHERE destination = ? GROUP BY state`,
    id,
  );
  const count = (wanted: State) => groups.find(({ state }) => state === wanted)?.count ?? 0;
  const waiting = groups.filter(isWaiting);
  return {
    ...healthOf(db, id),
    // An entry that is behind shares its subject with the one before it, which counts unless it is a recheck.
    waiting: Math.max(count('behind'), count('new') + count('failed') + count('refused')),
    oldestAt: waiting.length ? Math.min(...waiting.map(({ owedAt }) => owedAt)) : undefined,
    refused: count('refused'),
    skipped: count('skipped'),
    problems: db.all(
      `SELECT subject, error FROM outbox INDEXED BY outbox_by_state
       WHERE destination = ? AND state IN ('refused', 'skipped') LIMIT ?`,
      id,
      REPORTS_KEPT,
    ),
  };
}
