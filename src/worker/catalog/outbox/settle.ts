// What becomes of an entry after an attempt, or when a newer one of its subject arrives.
import { MINUTE } from '../../../portable/lib/time.ts';
import type { Database } from '../database.ts';
import type { Destination, Outcome } from './destination.ts';
import { isWaiting, removeEntry, type StoredEntry, updateEntry } from './entries.ts';

/** Longer than a request that got no answer is taken to live. */
const RECHECK_AFTER = 2 * MINUTE;
const FAILURES_BEFORE_YIELDING = 3;

/** Half-done work is finished before a newer entry starts, or a subject that changes often would never arrive. */
export const isWorthFinishing = (entry: StoredEntry): boolean =>
  entry.progress !== undefined && entry.failures < FAILURES_BEFORE_YIELDING;

/** `newer`, once it stands for `older` too. */
export const succeed = (older: StoredEntry, newer: StoredEntry): StoredEntry => ({
  ...newer,
  owedAt: isWaiting(older) ? Math.min(older.owedAt, newer.owedAt) : newer.owedAt,
  // It cannot go on from there, but it can clean up.
  progress: newer.progress ?? older.progress,
  needsRecheck: newer.needsRecheck || older.needsRecheck || older.mayLandLate || older.state === 'recheck',
});

function after(entry: StoredEntry, outcome: Outcome, { pace }: Destination): StoredEntry {
  const now = Date.now();
  const unharmed = { ...entry, failures: 0, error: undefined, progress: undefined };
  if (outcome.kind === 'delivered') return unharmed;
  const { kind, progress } = outcome;
  if (kind === 'unfinished')
    return { ...unharmed, progress, state: 'new', dueAt: now + (outcome.pauseMs ?? 0) };
  const failures = entry.failures + 1;
  return {
    ...entry,
    state: kind,
    failures,
    progress,
    error: outcome.error,
    dueAt: kind === 'skipped' ? now : now + pace.retryDelay(failures, kind),
    mayLandLate: entry.mayLandLate || outcome.mayLandLate === true,
  };
}

/** `behind` is the entry that arrived while `sent` was under way. */
export function settle(
  db: Database,
  destination: Destination,
  [sent, behind]: [StoredEntry, StoredEntry | undefined],
  outcome: Outcome,
): void {
  const entry = after(sent, outcome, destination);
  const isDelivered = outcome.kind === 'delivered';
  if (isDelivered) destination.onDelivered?.(entry);
  if (behind && !isWorthFinishing(entry)) {
    const next = succeed(isDelivered ? { ...entry, state: 'new', owedAt: behind.owedAt } : entry, behind);
    updateEntry(db, destination, { ...next, state: 'new' });
    removeEntry(db, destination, entry);
  } else if (!isDelivered) updateEntry(db, destination, entry);
  else if (entry.needsRecheck) {
    const dueAt = Date.now() + RECHECK_AFTER;
    updateEntry(db, destination, { ...entry, state: 'recheck', dueAt, needsRecheck: false });
  } else removeEntry(db, destination, entry);
}
