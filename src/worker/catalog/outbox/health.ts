// How a destination has been doing. It is stored, so that an outage is not forgotten when the object restarts.
import type { Database } from '../database.ts';
import type { Destination, Entry, Outcome } from './destination.ts';

export const REPORTS_KEPT = 10;
const SHORTEST_PAUSE = 250;

export interface Report {
  at: number;
  error: string;
  /** As the destination describes the entry. */
  about: Record<string, string>;
}

export interface Health {
  /** Every attempt has failed since then. */
  failingSince?: number;
  /** While it is failing, no retry starts before this. New entries still go. */
  pausedUntil?: number;
  /** Nothing at all starts before this. */
  heldUntil?: number;
  /** The newest first. */
  lastFailures?: Report[];
  givenUp?: number;
  lastGivenUp?: Report[];
}

export const healthOf = (db: Database, id: string): Health => db.get(`outbox ${id}`) ?? {};
export const setHealth = (db: Database, id: string, health: Health | undefined): void =>
  db.set(`outbox ${id}`, health);

export const withReport = (reports: Report[] | undefined, report: Report): Report[] =>
  [report, ...(reports ?? [])].slice(0, REPORTS_KEPT);

/** A quarter of the outage so far, so a short one is soon over and a long one costs little. */
export const pauseAfter = ({ pace }: Destination, failingSince: number, now: number): number =>
  Math.min(pace.longestPause, Math.max(SHORTEST_PAUSE, Math.round((now - failingSince) / 4)));

/** A hold stays, since attempts that were under way when it was asked for may still succeed. */
function endOutage(db: Database, id: string): void {
  const { failingSince, pausedUntil: _, ...rest } = healthOf(db, id);
  if (failingSince !== undefined) setHealth(db, id, rest);
}

export function resume(db: Database, id: string): void {
  const { lastFailures, givenUp, lastGivenUp } = healthOf(db, id);
  setHealth(db, id, { lastFailures, givenUp, lastGivenUp });
}

export function recordOutcome(db: Database, destination: Destination, entry: Entry, outcome: Outcome): void {
  // A refusal is an answer, so the destination is there.
  if (outcome.kind === 'delivered' || outcome.kind === 'refused') endOutage(db, destination.id);
  if (!('error' in outcome)) return;
  const now = Date.now();
  const health = healthOf(db, destination.id);
  const report = { at: now, error: outcome.error, about: destination.describe(entry) };
  health.lastFailures = withReport(health.lastFailures, report);
  if (outcome.kind === 'failed') {
    health.failingSince ??= now;
    // A pause that is running is not prolonged, or new entries that fail would keep every retry out.
    if ((health.pausedUntil ?? 0) <= now)
      health.pausedUntil = now + pauseAfter(destination, health.failingSince, now);
    if (outcome.holdMs) health.heldUntil = now + outcome.holdMs;
  }
  setHealth(db, destination.id, health);
}
