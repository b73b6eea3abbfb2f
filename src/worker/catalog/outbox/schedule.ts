// Which of a destination's entries go next.
import type { Database } from '../database.ts';
import type { Destination } from './destination.ts';
import { type State, soonestDue } from './entries.ts';
import { healthOf, pauseAfter, setHealth } from './health.ts';

const RETRIED: readonly State[] = ['failed', 'recheck', 'refused'];
/** Retries leave the other slots free, so that entries on which the destination hangs cannot keep new ones out. */
const RETRY_SHARE = 0.75;
const SUPPLY_PAGE = 200;

/** The attempts that are under way, by subject. */
export type Sending = ReadonlyMap<string, { isRetry: boolean }>;

export interface Candidate {
  subject: string;
  dueAt: number;
  isRetry: boolean;
}

const bySoonest = (a: Candidate, b: Candidate): number => a.dueAt - b.dueAt;

/** As many entries as there is room for, each with the time from which it may go. */
function candidates(db: Database, { id, pace }: Destination, sending: Sending): Candidate[] {
  const free = pace.concurrency - sending.size;
  if (free <= 0) return [];
  const { failingSince, pausedUntil = 0, heldUntil = 0 } = healthOf(db, id);
  const idle = (state: State, limit: number, notBefore: number): Candidate[] =>
    soonestDue(db, id, state, limit + sending.size)
      .filter(({ subject }) => !sending.has(subject))
      .map(({ subject, dueAt }) => ({
        subject,
        dueAt: Math.max(dueAt, notBefore),
        isRetry: state !== 'new',
      }));
  const retrying = [...sending.values()].filter(({ isRetry }) => isRetry).length;
  const share = Math.max(0, Math.floor(pace.concurrency * RETRY_SHARE) - retrying);
  // In an outage one retry goes after each pause, to find out whether it is over.
  const room = Math.min(share, failingSince === undefined ? free : 1);
  const retries = RETRIED.flatMap((state) => idle(state, room, 0))
    .sort(bySoonest)
    .slice(0, room)
    .map((retry) => ({ ...retry, dueAt: Math.max(retry.dueAt, pausedUntil, heldUntil) }));
  return [...idle('new', free, heldUntil), ...retries].sort(bySoonest).slice(0, free);
}

function supplyAt(db: Database, { id, pace, supply }: Destination, sending: Sending): number {
  if (sending.size >= pace.concurrency || !supply?.hasMore()) return Number.POSITIVE_INFINITY;
  const { pausedUntil = 0, heldUntil = 0 } = healthOf(db, id);
  return Math.max(pausedUntil, heldUntil);
}

/** When there is next something to start; Infinity if that depends on an attempt ending. */
export const nextStartAt = (db: Database, destination: Destination, sending: Sending): number =>
  Math.min(
    candidates(db, destination, sending)[0]?.dueAt ?? Number.POSITIVE_INFINITY,
    supplyAt(db, destination, sending),
  );

/** The entries to start now. */
export function takeDue(db: Database, destination: Destination, sending: Sending): Candidate[] {
  const now = Date.now();
  const findDue = () => candidates(db, destination, sending).filter(({ dueAt }) => dueAt <= now);
  const health = healthOf(db, destination.id);
  const { failingSince } = health;
  let due = findDue();
  const wantsMore = due.every(({ isRetry }) => isRetry) && supplyAt(db, destination, sending) <= now;
  if (wantsMore) {
    destination.supply?.add(failingSince === undefined ? SUPPLY_PAGE : 1);
    due = findDue();
  }
  if (failingSince !== undefined && due.some(({ isRetry }) => isRetry || wantsMore))
    setHealth(db, destination.id, {
      ...health,
      pausedUntil: now + pauseAfter(destination, failingSince, now),
    });
  return due;
}
