import { fail, isKind } from '../../portable/model/errors.ts';
import {
  type Content,
  MAX_PUT_SIZE,
  type ObjectVersion,
  type Piece,
  type StoredObject,
} from '../../portable/model/object.ts';
import type { Payload } from '../../portable/model/payload.ts';
import { asksForAcl, type Description } from '../../portable/model/requests.ts';
import { checkUnlocked } from '../../portable/model/retention.ts';
import { combineChecksums, combineCrc64, combineEtags } from '../stream/combine.ts';
import { amendVersion } from './amend.ts';
import { attributesFor } from './attributes.ts';
import { causeOf } from './cause.ts';
import type { OperationContext } from './context.ts';
import { checkSameKmsKey } from './kms-key.ts';
import { LinkLimits } from './link-limits.ts';
import { awaitMirrors, type NewObject, type Written, writeObject } from './put.ts';
import { save } from './save.ts';

interface AppendInput extends NewObject {
  position: number;
  payload: Payload;
  /** Whether an object that was not made by appending can be appended to. */
  toAnyObject: boolean;
  /** Whether a later append's class and tags are ignored, and it can make the object private. */
  isLoose?: boolean;
}

interface Appended extends Written {
  /** Of the bytes that this request added. */
  pieceEtag: string;
  /** Set if the caller may not be told the digests of the whole object. */
  withheld?: boolean;
}

const wrongPosition = (position: number, size: number): never =>
  fail('InvalidWriteOffset', `The position is ${position}, but the object has ${size} bytes.`, { size });

async function create(context: OperationContext, input: AppendInput): Promise<Appended> {
  if (input.position) wrongPosition(input.position, 0);
  const conditions = { ...input.conditions, createOnly: true };
  try {
    const written = await writeObject(
      context,
      context.receive(input.payload),
      { ...input, conditions },
      'appendable',
    );
    return { ...written, pieceEtag: written.object.content.etag };
  } catch (error) {
    if (!isKind(error, 'FileAlreadyExists')) throw error;
    const { version } = await context.catalog.of(context.key)('find', { key: context.key });
    return wrongPosition(0, version?.object?.content.size ?? 0);
  }
}

async function extended(before: Content, piece: Piece): Promise<Content> {
  const pieces = before.pieces + 1;
  return {
    ...before,
    kind: 'appendable',
    pieces,
    size: before.size + piece.size,
    etag: await combineEtags([before.etag, piece.etag], pieces),
    crc64: combineCrc64([before, piece]),
    checksum: piece.checksum && (await combineChecksums([before, piece], piece.checksum)),
    binding: before.binding ?? piece.segments[0]?.binding,
  };
}

/** The first call describes the object. A later one may repeat that, but cannot go without what it asks for. */
async function checkNothingNew(
  context: OperationContext,
  description: Description,
  object: StoredObject,
): Promise<void> {
  const asked = await attributesFor(context, description);
  const differs = (name: 'acl' | 'tags' | 'retention' | 'legalHold') =>
    JSON.stringify(asked[name]) !== JSON.stringify(object[name]);
  const { encryption, storageClass } = description;
  if (
    (encryption && encryption.mode !== object.content.envelope?.mode) ||
    (storageClass && storageClass.tier !== (object.storageClass?.tier ?? 'standard')) ||
    (asksForAcl(description.acl) && differs('acl')) ||
    (asked.tags.length && differs('tags')) ||
    (asked.retention && differs('retention')) ||
    (asked.legalHold && differs('legalHold'))
  ) {
    fail('InvalidRequest', "Only the first append sets an object's ACL, encryption, class, tags and lock.");
  }
}

/** All of an object's pieces are encrypted as its first was. */
async function checkEncryption(
  context: OperationContext,
  { encryption }: Description,
  { envelope }: Content,
): Promise<void> {
  if (context.bucket.encryption && !envelope) {
    fail(
      'InvalidRequest',
      'The bucket now encrypts what it stores, and this object is not encrypted. Append to a new key.',
    );
  }
  await checkSameKmsKey(context, envelope, encryption);
}

/** `withheld`: the caller must not learn the object's size, so each guess at it costs a real append. */
async function extend(
  context: OperationContext,
  input: AppendInput,
  version: ObjectVersion,
  withheld: boolean,
): Promise<Appended> {
  const { key, bucket } = context;
  const { position, description } = input;
  const { object } = version;
  // A version that was written whole never changes.
  if (object.content.kind !== 'appendable' && !(input.toAnyObject && !bucket.versioning)) {
    fail('ObjectNotAppendable', 'The object was not made by appending.');
  }
  // Otherwise the shard refuses it, after every other check.
  if (!withheld && position !== object.content.size) wrongPosition(position, object.content.size);
  context.admitAppend(object);
  checkUnlocked(object, Date.now());
  const closes =
    input.isLoose && description.acl.canned === 'private' && object.owner === context.principal?.account;
  const binding = input.isLoose
    ? { ...description, storageClass: undefined, tags: [], ...(closes && { acl: {} }) }
    : description;
  await checkNothingNew(context, binding, object);
  await checkEncryption(context, description, object.content);
  const customerKey = description.encryption?.mode === 'customer' ? description.encryption : undefined;
  const keys = await context.services.keyring.open(bucket, object.content.envelope, customerKey);
  const acl = closes ? (await attributesFor(context, description)).acl : object.acl;
  const change = JSON.stringify(acl) === JSON.stringify(object.acl) ? undefined : { acl };
  const incoming = context.receive(input.payload);
  incoming.limitTo(Math.max(0, Math.min(MAX_PUT_SIZE, context.guard.maxSize ?? MAX_PUT_SIZE) - position));
  return save(context, incoming, {
    keys,
    limits: LinkLimits.of(context, { kind: 'append' }),
    storageClass: object.storageClass,
    place: { content: object.content.id, number: object.content.pieces + 1 },
    async commit(piece) {
      if (withheld && !piece.size)
        fail('AccessDenied', 'An empty append needs s3:GetObject or s3:ListBucket.');
      const content = piece.size ? await extended(object.content, piece) : object.content;
      const conditions = { ...input.conditions, ...context.guard };
      const write = {
        writeId: piece.id,
        key,
        position,
        piece,
        content,
        change,
        cause: causeOf(context),
        conditions,
      };
      // There are no bytes to commit, but the conditions must still hold.
      if (!piece.size) await context.catalog.of(key)('precheck', { key, conditions });
      if (!piece.size && change) await amendVersion(context, version, change);
      const { versionId, modifiedAt } = piece.size ? await context.catalog.of(key)('append', write) : version;
      return {
        versionId,
        modifiedAt,
        object: { ...object, ...change, content },
        pieceEtag: piece.etag,
        withheld,
      };
    },
  });
}

export async function appendObject(context: OperationContext, input: AppendInput): Promise<Appended> {
  const { version } = await context.catalog.of(context.key)('find', { key: context.key });
  const object = version?.object;
  const withheld = !context.mayInspect(context.key, object);
  const written = await (object
    ? extend(context, input, { ...version, object }, withheld)
    : create(context, input)
  ).catch((error) => {
    if (!withheld || !isKind(error, 'InvalidWriteOffset')) throw error;
    return fail('InvalidWriteOffset', `The position ${input.position} is not the object's size.`);
  });
  await awaitMirrors(context, written.object.content.size);
  return written;
}
