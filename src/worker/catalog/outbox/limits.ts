// Giving up entries that have waited too long, or that are too many. Each one is logged and counted.
import type { Database } from '../database.ts';
import type { Destination } from './destination.ts';
import { allEntries, removeEntry, type StoredEntry } from './entries.ts';
import { healthOf, setHealth, withReport } from './health.ts';
import type { Sending } from './schedule.ts';

const GIVEN_UP_A_PASS = 1000;

export function giveUp(db: Database, destination: Destination, entries: StoredEntry[], why: string): void {
  if (!entries.length) return;
  const health = healthOf(db, destination.id);
  for (const entry of entries) {
    const about = destination.describe(entry);
    const error = entry.error ? `${why} Its last attempt: ${entry.error}` : why;
    removeEntry(db, destination, entry);
    health.lastGivenUp = withReport(health.lastGivenUp, { at: Date.now(), error, about });
    // A receiver's error can quote the key too.
    const logged = destination.hidesKeys
      ? { about: { ...about, key: undefined }, cause: why }
      : { about, cause: error };
    console.error(JSON.stringify({ event: 'delivery given up', ...logged }));
  }
  setHealth(db, destination.id, { ...health, givenUp: (health.givenUp ?? 0) + entries.length });
}

/** Up to `count` of the oldest entries that are not being sent and were owed by `time`. */
export function oldest(db: Database, { id }: Destination, sending: Sending, count: number, time = Infinity) {
  const found: StoredEntry[] = [];
  for (const entry of allEntries(db, id, Math.min(count, 50))) {
    if (entry.owedAt > time) break;
    if (!sending.has(entry.subject) && found.push(entry) === count) break;
  }
  return found;
}

export function nextExpiryAt(db: Database, destination: Destination, sending: Sending): number {
  const { limits } = destination.pace;
  const entry = limits && oldest(db, destination, sending, 1)[0];
  // They go a pause late, and so in batches rather than with an alarm for each.
  return entry ? entry.owedAt + limits.age + destination.pace.longestPause : Number.POSITIVE_INFINITY;
}

/** Gives how many were given up. */
export function expire(db: Database, destination: Destination, sending: Sending): number {
  const { limits } = destination.pace;
  if (!limits || nextExpiryAt(db, destination, sending) > Date.now()) return 0;
  const entries = oldest(db, destination, sending, GIVEN_UP_A_PASS, Date.now() - limits.age);
  giveUp(db, destination, entries, 'It was not taken in time.');
  return entries.length;
}
