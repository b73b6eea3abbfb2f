// A daily pass over the shard, a page a step: abandoned uploads, then the bucket's lifecycle rules.
import { DAY } from '../../../portable/lib/time.ts';
import { newWriteId } from '../../../portable/model/ids.ts';
import {
  dueAt,
  isColder,
  type LifecycleRule,
  rulesFor,
  type Timing,
  type Transition,
} from '../../../portable/model/lifecycle.ts';
import { NULL_VERSION, type Upload, type Version } from '../../../portable/model/object.ts';
import { lockOn } from '../../../portable/model/retention.ts';
import { afterExpiry } from './changes.ts';
import { isDelivered } from './mirrors/status.ts';
import { addTombstone } from './read-through/tombstones.ts';
import type { Store } from './store.ts';
import { dropUpload } from './uploads.ts';
import {
  addVersion,
  displacedBy,
  findVersion,
  removeVersion,
  toVersion,
  updateVersion,
  type VersionRow,
} from './versions.ts';

const ABANDONED_AFTER = 7 * DAY;
const VERSIONS_A_STEP = 500;
const UPLOADS_A_STEP = 20;

export type LifecycleCursor =
  | { table: 'uploads'; key: string; id: string }
  | { table: 'versions'; key: string; sequence: number; newer: number };

export const LIFECYCLE_START: LifecycleCursor = { table: 'uploads', key: '', id: '' };

/** Gives the next step's cursor; undefined at the end of the pass. */
export function lifecycleStep(store: Store, cursor: LifecycleCursor): LifecycleCursor | undefined {
  return cursor.table === 'uploads' ? uploadsStep(store, cursor) : versionsStep(store, cursor);
}

function uploadsStep(store: Store, after: { key: string; id: string }): LifecycleCursor | undefined {
  const { db, bucket, now } = store;
  const rows = db.all<{ key: string; id: string; upload: string; touched_at: number }>(
    'SELECT * FROM uploads WHERE (key, id) > (?, ?) ORDER BY key, id LIMIT ?',
    after.key,
    after.id,
    UPLOADS_A_STEP,
  );
  for (const { key, id, upload, touched_at } of rows) {
    const { startedAt }: Upload = JSON.parse(upload);
    const rules = rulesFor(bucket.lifecycle, key, undefined).filter((rule) => rule.abortUploads);
    const times = rules.length
      ? rules.map((rule) => dueAt(rule.abortUploads, startedAt))
      : [touched_at + ABANDONED_AFTER];
    if (Math.min(...times) <= now) dropUpload(store, { key, uploadId: id });
  }
  const last = rows[UPLOADS_A_STEP - 1];
  if (last) return { table: 'uploads', key: last.key, id: last.id };
  return bucket.lifecycle?.some((rule) => rule.enabled)
    ? { table: 'versions', key: '', sequence: 0, newer: 0 }
    : undefined;
}

function versionsStep(
  store: Store,
  after: { key: string; sequence: number; newer: number },
): LifecycleCursor | undefined {
  const rest = store.db.all<VersionRow>(
    'SELECT * FROM versions WHERE key = ? AND sequence < ? ORDER BY sequence DESC LIMIT ?',
    after.key,
    after.sequence,
    VERSIONS_A_STEP,
  );
  const following = store.db.all<VersionRow>(
    'SELECT * FROM versions WHERE key > ? ORDER BY key, sequence DESC LIMIT ?',
    after.key,
    VERSIONS_A_STEP - rest.length,
  );
  let { key, sequence, newer } = after;
  for (const version of [...rest, ...following].map(toVersion)) {
    if (version.key !== key) newer = 0;
    ({ key, sequence } = version);
    const rules = rulesFor(store.bucket.lifecycle, key, version.object);
    if (version.supersededAt === undefined) applyToLatest(store, version, rules);
    else if (!isDisplaced(store, version)) applyToOlder(store, version, rules, newer++);
  }
  return rest.length + following.length < VERSIONS_A_STEP
    ? undefined
    : { table: 'versions', key, sequence, newer };
}

/** While versioning is suspended, the marker that this step has just added takes an older null version's place. */
const isDisplaced = ({ db }: Store, { key, versionId, sequence }: Version): boolean =>
  versionId === NULL_VERSION && findVersion(db, key, versionId)?.sequence !== sequence;

function expire(store: Store, version: Version): void {
  removeVersion(store, version);
  afterExpiry(store, { erased: version });
}

function applyToLatest(store: Store, version: Version, rules: LifecycleRule[]): void {
  const { db, bucket, now } = store;
  const { key, object, sequence } = version;
  const isDue = (timing: Timing | undefined) => dueAt(timing, version.modifiedAt) <= now;
  const expired = rules.some((rule) => isDue(rule.expiration));
  if (!rules.length || !isDelivered(store, key)) return;
  if (!object) {
    const alone = !db.first('SELECT 1 FROM versions WHERE key = ? AND sequence < ? LIMIT 1', key, sequence);
    if (!alone || !(expired || rules.some((rule) => rule.expireMarkers))) return;
    expire(store, version);
    addTombstone(store, key);
    return;
  }
  const displaced = expired ? displacedBy(store, key, version)?.object : undefined;
  if (!expired || (displaced && lockOn(displaced, now))) {
    transition(store, version, rules.flatMap((rule) => rule.transitions).filter(isDue));
    return;
  }
  if (bucket.versioning)
    afterExpiry(store, {
      marker: addVersion(store, version, { key, writeId: newWriteId(), owner: bucket.owner }),
    });
  else expire(store, version);
}

function applyToOlder(store: Store, version: Version, rules: LifecycleRule[], newer: number): void {
  const isDue = (timing: (Timing & { keepNewer?: number }) | undefined) =>
    newer >= (timing?.keepNewer ?? 0) && dueAt(timing, version.supersededAt ?? store.now) <= store.now;
  const locked = version.object && lockOn(version.object, store.now);
  if (!locked && rules.some((rule) => isDue(rule.noncurrentExpiration))) expire(store, version);
  else transition(store, version, rules.flatMap((rule) => rule.noncurrentTransitions).filter(isDue));
}

function transition({ db }: Store, version: Version, due: Transition[]): void {
  const { object } = version;
  let storageClass = object?.storageClass;
  for (const next of due) if (isColder(next.storageClass, storageClass)) storageClass = next.storageClass;
  if (object && storageClass !== object.storageClass)
    updateVersion(db, { ...version, object: { ...object, storageClass } });
}
