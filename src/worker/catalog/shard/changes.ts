// The one place where a change to an object tells the mirrors and webhooks. Each runs in the change's transaction.
import type { Cause } from '../../../portable/model/cause.ts';
import { mirrorsOf, originAddress } from '../../../portable/model/mirror.ts';
import type { ObjectVersion, Version } from '../../../portable/model/object.ts';
import { queueEvent } from './events.ts';
import { forgetSkipped, hasObject, oweAmendment, oweAppend, oweRemoval, oweWrite } from './mirrors/owing.ts';
import { awaitsBackfill, backfillVersion } from './mirrors/scans.ts';
import type { Store } from './store.ts';

const mirrorsFor = ({ bucket }: Store, key: string) =>
  bucket.mirrors.length ? mirrorsOf(bucket.mirrors, key) : bucket.mirrors;

export function afterWrite(store: Store, version: ObjectVersion, cause: Cause | undefined): void {
  for (const mirror of mirrorsFor(store, version.key)) oweWrite(store, mirror, version, cause?.stamps);
  queueEvent(store, cause?.createdAs ?? 'ObjectCreated:Put', version, cause?.request);
}

/** A copy of an origin's object is no event, and is not sent back to where it came from. */
export function afterImport(store: Store, version: ObjectVersion): void {
  for (const mirror of mirrorsFor(store, version.key))
    if (originAddress(mirror) !== version.object.copiedFrom) oweWrite(store, mirror, version);
}

export function afterAppend(store: Store, version: ObjectVersion, cause: Cause | undefined): void {
  const { key, sequence } = version;
  const mirrors = mirrorsFor(store, key);
  const query =
    'UPDATE versions SET outdated_for = NULL WHERE key = ? AND sequence = ? AND outdated_for NOT NULL';
  if (mirrors.length) store.db.run(query, key, sequence);
  for (const mirror of mirrors) oweAppend(store, mirror, version, cause?.stamps);
  queueEvent(store, 'ObjectCreated:Append', version, cause?.request);
}

/** `isOnlyAcl`: nothing has changed that a mirror without `acls` is sent. */
export function afterAmendment(store: Store, version: ObjectVersion, isOnlyAcl: boolean): void {
  if (version.supersededAt !== undefined) return;
  for (const mirror of mirrorsFor(store, version.key))
    if (mirror.acls || !isOnlyAcl) oweAmendment(store, mirror, version);
}

/** Before the key's latest version is erased or hidden: a backfill that has not got this far is still owed it. */
export function beforeRemoval(store: Store, version: Version | undefined): void {
  if (!hasObject(version) || version.supersededAt !== undefined) return;
  for (const mirror of mirrorsFor(store, version.key))
    if (!mirror.deletes && awaitsBackfill(store.db, mirror, version.key))
      backfillVersion(store, mirror, version);
}

/** A delete marker that was added, or a version that was erased. */
export type Removal = { marker: Version; erased?: undefined } | { marker?: undefined; erased: Version };

/** `removal` is undefined if there was nothing to delete here, which an origin may still have. */
export function afterDelete(
  store: Store,
  key: string,
  removal: Removal | undefined,
  cause: Cause | undefined,
) {
  if (removal?.erased?.supersededAt === undefined)
    for (const mirror of mirrorsFor(store, key)) oweRemoval(store, mirror, key, cause?.stamps);
  if (removal?.marker) queueEvent(store, 'ObjectRemoved:DeleteMarkerCreated', removal.marker, cause?.request);
  else if (removal) queueEvent(store, 'ObjectRemoved:Delete', removal.erased, cause?.request);
}

/** Expiry is not mirrored: an origin has lifecycle rules of its own. */
export function afterExpiry(store: Store, { marker, erased }: Removal): void {
  const version = marker ?? erased;
  if (version.supersededAt === undefined)
    for (const mirror of mirrorsFor(store, version.key)) forgetSkipped(store, mirror, version.key);
  queueEvent(
    store,
    marker ? 'LifecycleExpiration:DeleteMarkerCreated' : 'LifecycleExpiration:Delete',
    version,
  );
}
