// An entry of the outbox keeps its version's bytes from collection, and a mirror from being rolled back.

import type { Mirror, MirrorTask } from '../../../../portable/model/mirror.ts';
import { mirrorsOf } from '../../../../portable/model/mirror.ts';
import type { ObjectVersion, Version } from '../../../../portable/model/object.ts';
import { entriesOf } from '../../outbox/entries.ts';
import { discardContent } from '../pieces.ts';
import { isContentShared } from '../shared-content.ts';
import type { Store } from '../store.ts';

/** Finds a version's row by its content, since a key that was deleted starts its sequence again. */
export const THIS_VERSION = "key = ? AND sequence = ? AND object ->> '$.content.id' = ?";
export const valuesOf = ({ key, sequence, object }: ObjectVersion) => [key, sequence, object.content.id];

/** The columns of `versions` that are about mirrors. */
export interface MirroredRow {
  mirrored: number;
  mirrored_to: string | null;
  outdated_for: string | null;
}

export const hasReached = (row: MirroredRow, { id }: Mirror): boolean =>
  row.mirrored === 1 && (row.mirrored_to?.includes(id) ?? true);

/** The entries of all mirrors that owe the version's content. */
export const entriesOwing = ({ db, bucket }: Store, { key, object }: Version, mirrors = bucket.mirrors) =>
  mirrorsOf(mirrors, key)
    .flatMap(({ id }) => entriesOf<MirrorTask>(db, id, key))
    .filter(({ item }) => item.action === 'put' && item.version.object.content.id === object?.content.id);

export const isPinned = (store: Store, version: Version): boolean =>
  store.bucket.mirrors.length > 0 && entriesOwing(store, version).length > 0;

/** After an entry has gone: discards the content if it was only there for the entry's sake. */
export function unpin(store: Store, version: ObjectVersion): void {
  const { db } = store;
  if (db.first(`SELECT 1 FROM versions WHERE ${THIS_VERSION}`, ...valuesOf(version))) return;
  if (isPinned(store, version) || isContentShared(db, version)) return;
  const { content } = version.object;
  // It may have been appended to since the entry was made.
  const hasSeveralPieces = db.first('SELECT 1 FROM writes WHERE content = ? LIMIT 1', content.id);
  discardContent(store, hasSeveralPieces ? { ...content, kind: 'multipart' } : content);
}

/**
 * Before a version is erased. A mirror without `deletes` keeps that version, so the next older one is marked, and
 * is not sent to it should it become the latest again.
 */
export function markOlderVersion(store: Store, erased: Version): void {
  const { db, bucket } = store;
  const { key, sequence } = erased;
  const keeping = mirrorsOf(bucket.mirrors, key).filter(({ deletes }) => !deletes);
  if (!keeping.length) return;
  const row = db.first<MirroredRow>(
    'SELECT mirrored, mirrored_to, outdated_for FROM versions WHERE key = ? AND sequence = ?',
    key,
    sequence,
  );
  const isAhead = (mirror: Mirror) =>
    (row && (hasReached(row, mirror) || row.outdated_for?.includes(mirror.id))) ||
    entriesOwing(store, erased, [mirror]).length;
  const ids = keeping
    .filter(isAhead)
    .map(({ id }) => `${id},`)
    .join('');
  if (!ids) return;
  db.run(
    `UPDATE versions SET outdated_for = coalesce(outdated_for, '') || ?1
     WHERE key = ?2 AND NOT instr(coalesce(outdated_for, ''), ?1) AND sequence = (SELECT max(sequence) FROM versions WHERE key = ?2 AND sequence < ?3)`,
    ids,
    key,
    sequence,
  );
}

/** Whether the mirror has a newer version than this one, which has been deleted here. */
export const isOutdatedFor = ({ db }: Store, mirrorId: string, { key, sequence }: Version): boolean =>
  db.first(
    'SELECT 1 FROM versions WHERE key = ? AND sequence = ? AND instr(outdated_for, ?)',
    key,
    sequence,
    mirrorId,
  ) !== undefined;
