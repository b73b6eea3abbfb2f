import { KiB } from '../lib/bytes.ts';
import { DAY } from '../lib/time.ts';
import type { Pair, StorageClass, StoredObject, Tier } from './object.ts';

export interface LifecycleFilter {
  prefix: string;
  tags: Pair[];
  largerThan?: number;
  smallerThan?: number;
  /** Objects that have one of these prefixes, together with its tags, are left alone. */
  except?: Pick<LifecycleFilter, 'prefix' | 'tags'>[];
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

export const MINIMUM_SIZES = ['all_storage_classes_128K', 'varies_by_storage_class'] as const;
const MINIMUM_SIZE = 128 * KiB;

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
  /** Which transitions leave objects under 128 KiB alone, unless the filter names a size. Absent: none. */
  minimumSize?: (typeof MINIMUM_SIZES)[number];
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

function forSmallObject(rule: LifecycleRule): LifecycleRule {
  const { minimumSize, filter } = rule;
  if (!minimumSize || (filter.largerThan ?? filter.smallerThan) !== undefined) return rule;
  const applies = ({ storageClass }: Transition) =>
    minimumSize === 'varies_by_storage_class' && storageClass.tier.endsWith('archive');
  return {
    ...rule,
    transitions: rule.transitions.filter(applies),
    noncurrentTransitions: rule.noncurrentTransitions.filter(applies),
  };
}

/** `object` is absent for delete markers and uploads, which only a rule without tags or sizes can match. */
export function rulesFor(
  rules: readonly LifecycleRule[] | undefined,
  key: string,
  object: StoredObject | undefined,
): LifecycleRule[] {
  const size = object?.content.size ?? Number.NaN;
  const matches = ({ prefix, tags }: Pick<LifecycleFilter, 'prefix' | 'tags'>) =>
    key.startsWith(prefix) &&
    tags.every(([name, value]) => object?.tags.some((tag) => tag[0] === name && tag[1] === value));
  const matching = (rules ?? []).filter(
    ({ enabled, filter }) =>
      enabled &&
      matches(filter) &&
      !filter.except?.some(matches) &&
      (filter.largerThan === undefined || size > filter.largerThan) &&
      (filter.smallerThan === undefined || size < filter.smallerThan),
  );
  return size < MINIMUM_SIZE ? matching.map(forSmallObject) : matching;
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
