import { DAY, isoDate } from '../lib/time.ts';
import type { LockSettings } from './bucket.ts';
import { fail } from './errors.ts';
import type { Attributes, Retention } from './object.ts';

/** Why a version cannot be removed or changed; undefined when it can. */
export function lockOn(
  { legalHold, retention }: Attributes,
  now: number,
  bypass = false,
): string | undefined {
  if (legalHold) return 'The object is under a legal hold.';
  if (!retention || retention.until <= now || (bypass && retention.mode === 'GOVERNANCE')) return undefined;
  return `The object is locked in ${retention.mode} mode until ${isoDate(retention.until)}.`;
}

export function checkUnlocked(object: Attributes | undefined, now: number, bypass = false): void {
  const reason = object && lockOn(object, now, bypass);
  if (reason) fail('ObjectLocked', reason);
}

/** A retention in force can be extended. Anything else needs the right to remove it. */
export function checkRetentionChange(
  object: Attributes,
  next: Retention | undefined,
  now: number,
  bypass: boolean,
): void {
  const { retention } = object;
  if (retention && next?.mode === retention.mode && next.until >= retention.until) return;
  checkUnlocked({ ...object, legalHold: false }, now, bypass);
}

export function defaultRetention(lock: LockSettings | undefined, now: number): Retention | undefined {
  if (!lock?.defaultRetention) return undefined;
  const { mode, days = 0, years = 0 } = lock.defaultRetention;
  const until = new Date(now + days * DAY);
  return { mode, until: until.setUTCFullYear(until.getUTCFullYear() + years) };
}
