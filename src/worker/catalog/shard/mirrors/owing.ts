// What each kind of change owes to a mirror.
import { MiB } from '../../../../portable/lib/bytes.ts';
import { SECOND } from '../../../../portable/lib/time.ts';
import { type Mirror, type MirrorTask, mirrorsOf } from '../../../../portable/model/mirror.ts';
import type { ObjectVersion, Version } from '../../../../portable/model/object.ts';
import { publicAccessTo } from '../../../access/public.ts';
import { entriesOf, removeEntry } from '../../outbox/entries.ts';
import type { Replacement } from '../../outbox/outbox.ts';
import { isLeftToOrigin } from '../read-through/tombstones.ts';
import type { Store } from '../store.ts';
import { latestVersion } from '../versions.ts';
import { mirrorDestination } from './destination.ts';
import { isOutdatedFor } from './pins.ts';

/** An append sends the whole object again, so it first waits a second for each of this many bytes. */
const APPEND_BYTES_A_SECOND = 4 * MiB;
const SHORTEST_APPEND_DELAY = 2 * SECOND;
/** Appends that keep coming put the delivery off by this many delays at most. */
const MOST_APPEND_DELAYS = 10;

export const hasObject = (version: Version | undefined): version is ObjectVersion => Boolean(version?.object);

export function owe(store: Store, mirror: Mirror, key: string, task: MirrorTask, how?: Replacement): void {
  store.outbox.replace(mirrorDestination(store, mirror), key, task, how);
}

export const lastOwed = ({ db }: Store, { id }: Mirror, key: string): MirrorTask | undefined =>
  entriesOf<MirrorTask>(db, id, key).at(-1)?.item;

export function oweWrite(store: Store, mirror: Mirror, version: ObjectVersion, stamps?: string[]): void {
  owe(store, mirror, version.key, { action: 'put', version, stamps });
}

export function oweAppend(store: Store, mirror: Mirror, version: ObjectVersion, stamps?: string[]): void {
  const { size } = version.object.content;
  const delay = mirror.wait
    ? 0
    : Math.ceil(Math.max(SHORTEST_APPEND_DELAY, (size / APPEND_BYTES_A_SECOND) * SECOND));
  const dueAt = (owedAt: number) => Math.min(store.now + delay, owedAt + MOST_APPEND_DELAYS * delay);
  owe(store, mirror, version.key, { action: 'put', version, stamps }, { dueAt });
}

/** The latest version's tags or access have changed. A newer version at the origin can only be made private. */
export function oweAmendment(store: Store, mirror: Mirror, version: ObjectVersion): void {
  const { key, object } = version;
  if (!isOutdatedFor(store, mirror.id, version)) oweWrite(store, mirror, version);
  else if (mirror.acls && publicAccessTo(store.bucket, key, object.acl) === 'private')
    if (!lastOwed(store, mirror, key)) owe(store, mirror, key, { action: 'make private' });
}

/** Makes the origin's copy equal to whatever is the latest here, as far as the mirror lets deletes through. */
function oweLatest(store: Store, mirror: Mirror, key: string, stamps?: string[], how?: Replacement): void {
  const version = latestVersion(store.db, key);
  if (hasObject(version) && !isOutdatedFor(store, mirror.id, version))
    owe(store, mirror, key, { action: 'put', version, stamps }, how);
  else if (mirror.deletes) owe(store, mirror, key, { action: 'delete', stamps }, how);
}

/** The latest version has gone, or is hidden by a delete marker. */
export function oweRemoval(store: Store, mirror: Mirror, key: string, stamps?: string[]): void {
  if (isLeftToOrigin(store, key)) withdrawDeletes(store, mirror, key);
  else if (mirror.deletes) oweLatest(store, mirror, key, stamps);
  else forgetSkipped(store, mirror, key);
}

/** Removing a marker has uncovered the origin's object, so a delete would now take the only copy of a live one. */
function withdrawDeletes(store: Store, mirror: Mirror, key: string): void {
  const entries = entriesOf<MirrorTask>(store.db, mirror.id, key);
  if (entries.at(-1)?.item.action !== 'delete') return;
  for (const entry of entries) removeEntry(store.db, mirrorDestination(store, mirror), entry);
}

/** What could never be sent is no longer worth reporting, or keeping, once it has been deleted. */
export function forgetSkipped(store: Store, mirror: Mirror, key: string): void {
  for (const entry of entriesOf(store.db, mirror.id, key))
    if (entry.state === 'skipped') removeEntry(store.db, mirrorDestination(store, mirror), entry);
}

/**
 * A mirror that is no more has sent, or still owes, a request for this key. If one of ours now writes to the same
 * remote bucket, it takes the key over, and this returns true. The endpoint is not compared: it has many spellings.
 */
export function takeOverKey(
  { remoteBucket, key, action }: { remoteBucket: string; key: string; action: string },
  store: Store,
): boolean {
  // Taking over a key that is not here would turn a change of its ACL into a delete.
  if (action === 'make private' && !hasObject(latestVersion(store.db, key))) return false;
  const heirs = mirrorsOf(store.bucket.mirrors, key).filter((mirror) => mirror.remoteBucket === remoteBucket);
  for (const mirror of heirs) {
    const task = lastOwed(store, mirror, key);
    if (task) owe(store, mirror, key, task, { needsRecheck: true });
    // A key that is missing here may have expired, and the origin then has its only copy.
    else if (!store.bucket.lifecycle || hasObject(latestVersion(store.db, key)))
      oweLatest(store, mirror, key, undefined, { needsRecheck: true });
  }
  return heirs.length > 0;
}
