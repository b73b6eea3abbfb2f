// The calls that read and change objects. The shard runs each change in one transaction.

import type { Cause } from '../../../portable/model/cause.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Replication } from '../../../portable/model/mirror.ts';
import {
  type Attributes,
  type Content,
  checkKeyLength,
  MAX_PARTS,
  NULL_VERSION,
  type ObjectVersion,
  type Pair,
  type Piece,
  type PlacedPiece,
  type Retention,
  type StoredObject,
  type Version,
  type WriteConditions,
} from '../../../portable/model/object.ts';
import type { ByteRange } from '../../../portable/model/requests.ts';
import { checkRetentionChange, checkUnlocked, defaultRetention } from '../../../portable/model/retention.ts';
import { type Outcome, refusalOf } from '../rpc.ts';
import {
  afterAmendment,
  afterAppend,
  afterDelete,
  afterImport,
  afterWrite,
  beforeRemoval,
} from './changes.ts';
import { checkConditions, checkFinalSize } from './conditions.ts';
import { chargeWrite } from './links/use.ts';
import { replicationOf } from './mirrors/status.ts';
import { keepReceipt, pieceById, piecesIn, placePiece, recordPiece } from './pieces.ts';
import { addTombstone, isLeftToOrigin } from './read-through/tombstones.ts';
import type { Store } from './store.ts';
import { checkQuota } from './usage/quota.ts';
import {
  addVersion,
  displacedBy,
  findVersion,
  latestVersion,
  removeVersion,
  updateVersion,
} from './versions.ts';

export interface Found {
  version?: Version;
  /** The only piece of an object that was written in one. */
  piece?: PlacedPiece;
  /** Of an object in several pieces, a page of those that hold the range that was asked for. */
  firstPieces?: PlacedPiece[];
  replication?: Replication;
  /** The bucket reads through, and it is for the origin to say whether there is such an object. */
  askOrigin?: true;
}

export interface Receipt {
  versionId: string;
  modifiedAt: number;
}

export interface Write {
  key: string;
  conditions: WriteConditions;
  cause?: Cause;
  /** Only on a copy of an origin's object. */
  originDate?: number;
}

/** An origin's object is its key's null version. */
const namesOrigin = (store: Store, key: string, versionId = NULL_VERSION): boolean =>
  versionId === NULL_VERSION && isLeftToOrigin(store, key);

function piecesOfRange({ id, size }: Content, { first, last }: ByteRange, store: Store): PlacedPiece[] {
  const start = first ?? Math.max(0, size - (last ?? size));
  const end = first === undefined || last === undefined ? size : last + 1;
  return piecesIn({ content: id, start, end }, store);
}

/** `range` is what the caller is about to read. It saves a download a second call. */
export function find(
  { key, versionId, range }: { key: string; versionId?: string; range?: ByteRange },
  store: Store,
): Found {
  const version = findVersion(store.db, key, versionId);
  if (!version && namesOrigin(store, key, versionId)) return { askOrigin: true };
  const content = version?.object?.content;
  return {
    version,
    piece: content?.kind === 'single' ? pieceById(store.db, content.id) : undefined,
    firstPieces:
      range && content && content.kind !== 'single' ? piecesOfRange(content, range, store) : undefined,
    replication: version && replicationOf(store, version),
  };
}

export const findTags = (names: { key: string; versionId?: string }[], { db }: Store): Pair[][] =>
  names.map(({ key, versionId }) => findVersion(db, key, versionId)?.object?.tags ?? []);

/** Refuses now what the commit would refuse after a long body. */
export function precheck({ key, conditions }: Write, store: Store): void {
  const latest = latestVersion(store.db, key);
  checkConditions(store, key, latest, conditions);
  const replaced = displacedBy(store, key, latest)?.object;
  checkUnlocked(replaced, store.now);
  if (!replaced) checkQuota(store, 'objects');
}

export function publish(
  store: Store,
  { key, conditions, cause, originDate }: Write,
  given: StoredObject,
  writeId = given.content.id,
): Receipt {
  const latest = latestVersion(store.db, key);
  checkConditions(store, key, latest, conditions);
  checkFinalSize(given.content.size, conditions);
  const object = { ...given, retention: given.retention ?? defaultRetention(store.bucket.lock, store.now) };
  const version = addVersion(store, latest, {
    key,
    writeId,
    owner: object.owner,
    object,
    originDate,
  });
  if (originDate === undefined) afterWrite(store, version as ObjectVersion, cause);
  else afterImport(store, version as ObjectVersion);
  const { versionId, modifiedAt } = version;
  return { versionId, modifiedAt };
}

export function commit(
  input: Write & { writeId: string; object: StoredObject; piece: Piece },
  store: Store,
): Receipt {
  const { object, piece } = input;
  const receipt = publish(store, input, object);
  const place = object.content.kind === 'single' ? undefined : { content: piece.id, number: 1, start: 0 };
  recordPiece(store, piece, receipt, place);
  chargeWrite(store, input.conditions.charge, 1, object.content.size);
  return receipt;
}

/** `content` is what the object becomes if it still has `position` bytes. `change` is made in the same step. */
export function append(
  input: Write & {
    writeId: string;
    position: number;
    piece: Piece;
    content: Content;
    change?: Pick<Attributes, 'acl'>;
  },
  store: Store,
): Receipt {
  const { key, position, piece, content } = input;
  const latest = latestVersion(store.db, key);
  checkConditions(store, key, latest, input.conditions);
  const before = latest?.object?.content;
  if (!latest?.object || before?.id !== content.id || before.size !== position) {
    fail('InvalidWriteOffset', 'The object changed while the body was sent.', { size: before?.size ?? 0 });
  }
  if (before.kind !== 'appendable' && store.bucket.versioning) {
    fail(
      'ObjectNotAppendable',
      'Versioning was turned on, and a version that was written whole never changes.',
    );
  }
  checkUnlocked(latest.object, store.now);
  checkFinalSize(content.size, input.conditions);
  if (content.pieces > MAX_PARTS) fail('TooManyParts', `An object can have ${MAX_PARTS} pieces at most.`);
  if (before.kind === 'single') placePiece(store, content.id, { content: content.id, number: 1, start: 0 });
  const receipt = { versionId: latest.versionId, modifiedAt: Math.max(store.now, latest.modifiedAt) };
  const version = { ...latest, ...receipt, object: { ...latest.object, ...input.change, content } };
  updateVersion(store.db, version);
  recordPiece(store, piece, receipt, { content: content.id, number: content.pieces, start: position });
  chargeWrite(store, input.conditions.charge, 1, piece.size);
  afterAppend(store, version, input.cause);
  if (input.change) afterAmendment(store, version, true);
  return receipt;
}

export interface Removal {
  key: string;
  versionId?: string;
  conditions: WriteConditions;
  bypass: boolean;
}

export interface Removed {
  versionId?: string;
  /** Whether a delete marker was made, or was what was removed. */
  marker: boolean;
}

function removeOne(store: Store, removal: Removal, { writeId, owner, cause }: RemoveInput): Removed {
  const { key, versionId, conditions, bypass } = removal;
  const version = findVersion(store.db, key, versionId);
  const isOrigins = !version && namesOrigin(store, key, versionId);
  const exists = isOrigins ? conditions.atOrigin !== null : version?.object;
  // What is already gone meets any If-Match, so that a delete can be repeated.
  checkConditions(store, key, version, exists ? conditions : { aclGuard: conditions.aclGuard });
  beforeRemoval(store, version);
  if (versionId === undefined && store.bucket.versioning) {
    checkKeyLength(key);
    const marker = addVersion(store, version, { key, writeId, owner });
    afterDelete(store, key, { marker }, cause);
    return { versionId: marker.versionId, marker: true };
  }
  if (version) removeVersion(store, version, bypass);
  if (isOrigins) addTombstone(store, key);
  // Unless the origin was asked, it is taken to have had the object: a spare event is better than a lost one.
  const erased =
    isOrigins && exists ? { key, versionId: NULL_VERSION, sequence: 1, modifiedAt: 0, owner } : version;
  if (version || versionId === undefined || isOrigins) afterDelete(store, key, erased && { erased }, cause);
  return { versionId, marker: version !== undefined && !version.object };
}

interface RemoveInput {
  writeId: string;
  owner: string;
  cause?: Cause;
  removals: Removal[];
}

export function remove(input: RemoveInput, store: Store): Outcome<Removed>[] {
  const outcomes = input.removals.map((removal) => {
    try {
      return { value: store.db.transaction(() => removeOne(store, removal, input)) };
    } catch (error) {
      return refusalOf(error);
    }
  });
  keepReceipt(store, input.writeId, outcomes);
  return outcomes;
}

export type Amendment = Partial<Pick<Attributes, 'acl' | 'tags' | 'legalHold' | 'restoredUntil'>> & {
  retention?: Retention | undefined;
};

/** Changes the version that was authorized, and no other that has taken its place. */
export function amend(
  input: {
    writeId: string;
    version: Pick<ObjectVersion, 'key' | 'versionId'>;
    contentId: string;
    change: Amendment;
    bypass: boolean;
  },
  store: Store,
): true {
  const { change } = input;
  const version = findVersion(store.db, input.version.key, input.version.versionId);
  if (version?.object?.content.id !== input.contentId) {
    fail('OperationAborted', 'The object was replaced or deleted meanwhile.');
  }
  if ('retention' in change) checkRetentionChange(version.object, change.retention, store.now, input.bypass);
  const amended = { ...version, object: { ...version.object, ...change, copiedFrom: undefined } };
  updateVersion(store.db, amended);
  if ('tags' in change || 'acl' in change) afterAmendment(store, amended, !('tags' in change));
  keepReceipt(store, input.writeId, true);
  return true;
}
