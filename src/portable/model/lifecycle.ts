import { DAY } from '../lib/time.ts';
import type { Pair, StorageClass, StoredObject, Tier } from './object.ts';

export interface LifecycleFilter {
  prefix: string;
  tags: Pair[];
  largerThan?: number;
  smallerThan?: number;
}

/** One of: an age, a day from which everything is due, or a day before which an object must be made. */
export interface Timing {
  days?: number;
  date?: number;
  createdBefore?: number;
}

export interface Transition extends Timing {
  storageClass: StorageClass;
  keepNewer?: number;
}

export interface LifecycleRule {
  id: string;
  enabled: boolean;
  filter: LifecycleFilter;
  /** Whether the client wrote a bare Prefix, and expects one back. */
  barePrefix: boolean;
  expiration?: Timing;
  /** Removes a delete marker that has no version under it. */
  expireMarkers?: boolean;
  noncurrentExpiration?: Timing & { keepNewer?: number };
  abortUploads?: Timing;
  transitions: Transition[];
  noncurrentTransitions: Transition[];
}

const TIERS: readonly Tier[] = ['standard', 'infrequent', 'archive', 'deep-archive'];

export const isColder = (next: StorageClass, current: StorageClass | undefined): boolean =>
  TIERS.indexOf(next.tier) > TIERS.indexOf(current?.tier ?? 'standard');

export const nextMidnight = (time: number): number => Math.ceil(time / DAY) * DAY;

/** Infinity when it never falls due. */
export function dueAt(timing: Timing | undefined, since: number): number {
  if (timing?.days !== undefined) return nextMidnight(since + timing.days * DAY);
  if (timing?.createdBefore !== undefined && since < timing.createdBefore) return timing.createdBefore;
  return timing?.date ?? Number.POSITIVE_INFINITY;
}

/** `object` is absent for delete markers and uploads, which only a rule without tags or sizes can match. */
export function rulesFor(
  rules: readonly LifecycleRule[] | undefined,
  key: string,
  object: StoredObject | undefined,
): LifecycleRule[] {
  const size = object?.content.size ?? Number.NaN;
  return (rules ?? []).filter(
    ({ enabled, filter }) =>
      enabled &&
      key.startsWith(filter.prefix) &&
      filter.tags.every(([name, value]) => object?.tags.some((tag) => tag[0] === name && tag[1] === value)) &&
      (filter.largerThan === undefined || size > filter.largerThan) &&
      (filter.smallerThan === undefined || size < filter.smallerThan),
  );
}

export interface Expiry {
  at: number;
  ruleId: string;
}

/** When a current version expires, and by which rule. */
export function expiryOf(rules: readonly LifecycleRule[], modifiedAt: number): Expiry | undefined {
  return rules
    .map((rule) => ({ at: dueAt(rule.expiration, modifiedAt), ruleId: rule.id }))
    .filter(({ at }) => Number.isFinite(at))
    .sort((a, b) => a.at - b.at)[0];
}
