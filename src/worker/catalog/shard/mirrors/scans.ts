// Passes over a shard's objects for a mirror: a backfill, and a review of who may read them after the rules changed.
import { compareUtf8 } from '../../../../portable/lib/order.ts';
import type { BucketSettings } from '../../../../portable/model/bucket.ts';
import { type Mirror, originAddress } from '../../../../portable/model/mirror.ts';
import { isOriginCopy, type ObjectVersion } from '../../../../portable/model/object.ts';
import { type PublicRules, publicAccessTo, publicRulesOf } from '../../../access/public.ts';
import type { Database } from '../../database.ts';
import type { Destination } from '../../outbox/destination.ts';
import { LIVE_FROM } from '../listing.ts';
import type { Store } from '../store.ts';
import { toVersion, type VersionRow } from '../versions.ts';
import { lastOwed, owe, oweAmendment, oweWrite } from './owing.ts';
import { hasReached, isOutdatedFor, type MirroredRow } from './pins.ts';

interface Backfill {
  run: number;
  queued: number;
  /** Absent once the scan has ended. */
  from?: string;
}

interface Review {
  from: string;
  /** The rules that objects may have been sent under. Absent when there were too many to keep: all are sent. */
  earlier?: PublicRules[];
}

const OBJECTS_A_PAGE = 200;
const MOST_EARLIER_RULES = 4;

function livePage(db: Database, mirror: Mirror, from: string) {
  const rows = db
    .all<VersionRow & MirroredRow>(`SELECT * ${LIVE_FROM}`, from, OBJECTS_A_PAGE)
    .filter(({ key }) => key.startsWith(mirror.prefix));
  return {
    objects: rows.map((row) => ({
      version: toVersion(row) as ObjectVersion,
      wasSent: hasReached(row, mirror),
    })),
    next: rows.length === OBJECTS_A_PAGE ? `${rows.at(-1)?.key}\0` : undefined,
  };
}

export function backfillOf(db: Database, mirror: Mirror): Backfill | undefined {
  if (!mirror.backfills) return undefined;
  const stored = db.get<Backfill>(`backfill ${mirror.id}`);
  return stored?.run === mirror.backfills
    ? stored
    : { run: mirror.backfills, queued: 0, from: mirror.prefix };
}

/** A backfill owes every key from the moment that it is asked for, and not only once its scan gets there. */
export function awaitsBackfill(db: Database, mirror: Mirror, key: string): boolean {
  const from = backfillOf(db, mirror)?.from;
  return from !== undefined && compareUtf8(key, from) >= 0;
}

/** False if the mirror is owed the key already, or has this version or a newer one. */
export function backfillVersion(store: Store, mirror: Mirror, version: ObjectVersion): boolean {
  const { content, copiedFrom } = version.object;
  // It came from there, and is unchanged.
  if (mirror.readThrough && copiedFrom === originAddress(mirror) && isOriginCopy(content)) return false;
  if (lastOwed(store, mirror, version.key)?.action === 'put' || isOutdatedFor(store, mirror.id, version))
    return false;
  oweWrite(store, mirror, version);
  return true;
}

function backfillPage(store: Store, mirror: Mirror, limit: number): void {
  const backfill = backfillOf(store.db, mirror);
  if (backfill?.from === undefined) return;
  const { objects, next } = livePage(store.db, mirror, backfill.from);
  let [seen, added] = [0, 0];
  for (const { version } of objects) {
    seen++;
    if (backfillVersion(store, mirror, version) && ++added === limit) break;
  }
  const from = objects[seen]?.version.key ?? next;
  store.db.set(`backfill ${mirror.id}`, { ...backfill, queued: backfill.queued + seen, from });
}

const reviewOf = (db: Database, { id }: Mirror) => db.get<Review>(`review ${id}`);
export const isReviewing = (db: Database, mirror: Mirror): boolean =>
  mirror.acls && reviewOf(db, mirror) !== undefined;

export function startReview({ db, bucket }: Store, mirror: Mirror, before: BucketSettings): void {
  const rules = publicRulesOf(before);
  if (!mirror.acls || JSON.stringify(rules) === JSON.stringify(publicRulesOf(bucket))) return;
  const { earlier } = reviewOf(db, mirror) ?? { earlier: [] };
  const kept = earlier && earlier.length < MOST_EARLIER_RULES ? [...earlier, rules] : undefined;
  db.set(`review ${mirror.id}`, { from: mirror.prefix, earlier: kept });
}

function reviewPage(store: Store, mirror: Mirror, review: Review): void {
  const { objects, next } = livePage(store.db, mirror, review.from);
  for (const { version, wasSent } of objects) {
    const { key, object } = version;
    const access = publicAccessTo(store.bucket, key, object.acl);
    if (review.earlier?.every((rules) => publicAccessTo(rules, key, object.acl) === access)) continue;
    const task = lastOwed(store, mirror, key);
    // What is being sent may carry the old ACL, so it goes again.
    if (task?.action === 'put') owe(store, mirror, key, task);
    else if (!wasSent) continue;
    // Only our own bytes are made public, so they go with the ACL. Making private needs none.
    else if (access === 'private') owe(store, mirror, key, { action: 'make private' });
    else oweAmendment(store, mirror, version);
  }
  store.db.set(`review ${mirror.id}`, next === undefined ? undefined : { ...review, from: next });
}

export const scansOf = (store: Store, mirror: Mirror): Destination['supply'] => ({
  hasMore: () => isReviewing(store.db, mirror) || backfillOf(store.db, mirror)?.from !== undefined,
  add(limit) {
    const review = reviewOf(store.db, mirror);
    if (review) reviewPage(store, mirror, review);
    else backfillPage(store, mirror, limit);
  },
});

export function forgetScans(db: Database, { id }: Mirror): void {
  db.set(`backfill ${id}`, undefined);
  db.set(`review ${id}`, undefined);
}
