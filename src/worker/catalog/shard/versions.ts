// The `versions` table.

import { sequenceOf, versionIdOf } from '../../../portable/model/ids.ts';
import {
  type ChecksumAlgorithm,
  type ChecksumType,
  type Content,
  NULL_VERSION,
  type StorageClass,
  type StoredObject,
  type Version,
} from '../../../portable/model/object.ts';
import { checkUnlocked } from '../../../portable/model/retention.ts';
import { type Database, fromJson, toJson } from '../database.ts';
import { isPinned, markOlderVersion } from './mirrors/pins.ts';
import { discardContent } from './pieces.ts';
import { addTombstone } from './read-through/tombstones.ts';
import { isContentShared } from './shared-content.ts';
import type { Store } from './store.ts';
import { Counters, countedOf } from './usage/counters.ts';
import { checkQuota } from './usage/quota.ts';

export interface VersionRow {
  key: string;
  sequence: number;
  version_id: string;
  modified_at: number;
  superseded_at: number | null;
  owner: string;
  object: string | null;
}

export type Summary = [
  size: number,
  etag: string,
  kind: Content['kind'],
  storageClass?: StorageClass | null,
  algorithm?: ChecksumAlgorithm,
  type?: ChecksumType,
];

function summaryOf(object: StoredObject | undefined): Summary | undefined {
  if (!object) return undefined;
  const { size, etag, kind, checksum } = object.content;
  if (checksum) return [size, etag, kind, object.storageClass ?? null, checksum.algorithm, checksum.type];
  return object.storageClass ? [size, etag, kind, object.storageClass] : [size, etag, kind];
}

export const toVersion = (row: VersionRow): Version => ({
  key: row.key,
  versionId: row.version_id,
  sequence: row.sequence,
  modifiedAt: row.modified_at,
  supersededAt: row.superseded_at ?? undefined,
  owner: row.owner,
  object: fromJson(row.object),
});

function select(db: Database, clauses: string, ...values: (string | number)[]): Version | undefined {
  const row = db.first<VersionRow>(`SELECT * FROM versions ${clauses}`, ...values);
  return row && toVersion(row);
}

/** Without the `+`, SQLite compiles the statement again for each key, which takes as long as running it. */
export const latestVersion = (db: Database, key: string): Version | undefined =>
  select(db, 'WHERE key = +? ORDER BY sequence DESC LIMIT 1', key);

function nullVersion(db: Database, key: string, latest: Version | undefined): Version | undefined {
  if (!latest || latest.versionId === NULL_VERSION) return latest;
  return select(
    db,
    "INDEXED BY buried_null_versions WHERE key = ? AND version_id = 'null' AND superseded_at IS NOT NULL",
    key,
  );
}

/** Without an id, the latest. */
export function findVersion(db: Database, key: string, versionId: string | undefined): Version | undefined {
  if (versionId === undefined) return latestVersion(db, key);
  if (versionId === NULL_VERSION) return nullVersion(db, key, latestVersion(db, key));
  return select(
    db,
    'WHERE key = ? AND sequence = ? AND version_id = ?',
    key,
    sequenceOf(versionId) ?? 0,
    versionId,
  );
}

/** The version that the next write would replace for good. */
export const displacedBy = (
  { db, bucket }: Store,
  key: string,
  latest: Version | undefined,
): Version | undefined => (bucket.versioning === 'Enabled' ? undefined : nullVersion(db, key, latest));

/** `successor` is the object that is about to take its place. */
function erase(store: Store, version: Version, bypass: boolean, successor?: StoredObject): void {
  checkUnlocked(version.object, store.now, bypass);
  if (store.bucket.versioning) markOlderVersion(store, version);
  store.db.run('DELETE FROM versions WHERE key = ? AND sequence = ?', version.key, version.sequence);
  const { object } = version;
  if (!object || object.content.id === successor?.content.id || isPinned(store, version)) return;
  const mayShare = object.content.shared || version.supersededAt !== undefined;
  if (!mayShare || !isContentShared(store.db, { ...version, object })) discardContent(store, object.content);
}

export function removeVersion(store: Store, version: Version, bypass = false): void {
  const counters = new Counters(store.db).countVersion(countedOf(version), -1);
  erase(store, version, bypass);
  // Removing a marker undoes a delete, so it may uncover the origin's object. Removing an object must not.
  if (version.object) addTombstone(store, version.key);
  const uncovered = version.supersededAt === undefined && latestVersion(store.db, version.key);
  if (uncovered) setSuperseded(store.db, counters, uncovered, undefined);
  counters.save();
}

function setSuperseded(db: Database, counters: Counters, version: Version, at: number | undefined): void {
  const { key, sequence } = version;
  db.run('UPDATE versions SET superseded_at = ? WHERE key = ? AND sequence = ?', at ?? null, key, sequence);
  counters.recountVersion(version, { ...version, supersededAt: at });
}

interface NewVersion {
  key: string;
  writeId: string;
  owner: string;
  object?: StoredObject;
  /** For a copy of an origin's object, which keeps its date and is the null version, as it was before. */
  originDate?: number;
}

/** Makes an object, or without one a delete marker, the key's latest version. */
export function addVersion(
  store: Store,
  latest: Version | undefined,
  { key, writeId, owner, object, originDate }: NewVersion,
): Version {
  const { db, bucket, now } = store;
  const displaced = displacedBy(store, key, latest);
  if (object && !displaced?.object) checkQuota(store, 'objects');
  const counters = new Counters(db);
  if (displaced) {
    erase(store, displaced, false, object);
    counters.countVersion(countedOf(displaced), -1);
  }
  if (latest && latest !== displaced) setSuperseded(db, counters, latest, now);
  const sequence = (latest?.sequence ?? 0) + 1;
  const isNumbered = bucket.versioning === 'Enabled' && originDate === undefined;
  const versionId = isNumbered ? versionIdOf(sequence, writeId) : NULL_VERSION;
  if (!object && !isNumbered) addTombstone(store, key);
  // The counter orders versions. This only keeps their times from contradicting it.
  const modifiedAt = originDate ?? Math.max(now, latest?.modifiedAt ?? 0);
  const version = { key, versionId, sequence, modifiedAt, owner, object };
  db.run(
    `INSERT INTO versions (key, sequence, version_id, modified_at, owner, summary, object, usage)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
    key,
    sequence,
    versionId,
    modifiedAt,
    owner,
    toJson(summaryOf(object)),
    toJson(object),
    counters.countVersion(countedOf(version), 1).carried(),
  );
  return version;
}

export function updateVersion(db: Database, version: Version): void {
  const { key, sequence, modifiedAt, object } = version;
  const before = select(db, 'WHERE key = ? AND sequence = ?', key, sequence);
  if (before && JSON.stringify(countedOf(before)) !== JSON.stringify(countedOf(version)))
    new Counters(db).recountVersion(before, version).save();
  db.run(
    'UPDATE versions SET modified_at = ?, summary = ?, object = ? WHERE key = ? AND sequence = ?',
    modifiedAt,
    toJson(summaryOf(object)),
    toJson(object),
    key,
    sequence,
  );
}
