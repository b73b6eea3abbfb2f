// The one way that bytes get stored: pace, digest, encrypt, R2, verify, commit. A small body skips R2.

import { type Bytes, toHex } from '../../portable/lib/bytes.ts';
import { isKind } from '../../portable/model/errors.ts';
import { newWriteId } from '../../portable/model/ids.ts';
import type { Piece, PieceLabel, StorageClass } from '../../portable/model/object.ts';
import { r2ClassOf } from '../../portable/model/object.ts';
import { blobName, prefixForKey } from '../blobs/names.ts';
import { isShardBehind, noteShardBehind, ridingSegment } from '../blobs/riding.ts';
import { type Destination, MAX_SEGMENT, PieceWriter } from '../blobs/writer.ts';
import { blocksOf, collect } from '../stream/blocks.ts';
import { Digests, digestOf } from '../stream/digest.ts';
import { inspected } from '../stream/file-type.ts';
import type { Incoming } from '../stream/incoming.ts';
import { transferShare } from '../stream/shares.ts';
import type { DataKeys } from '../vault/data-keys.ts';
import type { OperationContext } from './context.ts';
import { unlessRefused } from './early-check.ts';
import type { LinkLimits } from './link-limits.ts';
import { commitUnderCurrentSettings, OutdatedBytes } from './settings-change.ts';

/** What a write needs of its request. A copy from an origin has no request, and makes its own. */
export type SaveContext = Pick<
  OperationContext,
  'services' | 'bucket' | 'catalog' | 'key' | 'lease' | 'client' | 'background' | 'decideAgain'
>;

export interface SavePlan<Result> {
  keys: DataKeys;
  storageClass: StorageClass | undefined;
  /** Where the piece goes in an object of several. R2 keeps it, for recovery without the catalog. */
  place?: { content: string; number: number };
  /** Those of the request's link or token, if it has any. */
  limits?: LinkLimits;
  /** The id of the KMS key that `keys` rest on, for the shard to check. */
  kmsKeyId?: string;
  /** Stores a streamed piece once more, when it turns out to have been written under outdated settings. */
  storeAgain?(piece: Piece): Promise<Result>;
  /** Runs beside a long body, to refuse early what the commit would refuse. */
  precheck?(): Promise<unknown>;
  /** Runs again, under the new settings, if they have changed since the request was admitted. */
  commit(piece: Piece): Promise<Result>;
}

/** R2 takes 8,192 bytes of metadata, and the object's key can have 1,024 of them. */
const LONGEST_ENVELOPE = 2000;

function encryptionLabelOf({ layers, envelope }: DataKeys): Pick<PieceLabel, 'layers' | 'envelope'> {
  const json = envelope && envelope.mode !== 'customer' ? JSON.stringify(envelope) : undefined;
  return json && json.length <= LONGEST_ENVELOPE ? { layers, envelope: json } : { layers };
}

function destinationOf(context: SaveContext, { keys, place, storageClass }: SavePlan<unknown>): Destination {
  const { bucket, key, services } = context;
  const prefix = prefixForKey(bucket, key);
  // A probe's blob is named like any other, so the sweep finds one that is left behind.
  for (const probe of services.regions.probe(() => blobName(prefix, newWriteId(), 0)))
    context.background(probe);
  return {
    regions: services.regions,
    bindings: services.regions.choose(bucket, context.client),
    prefix,
    pieceId: newWriteId(),
    bucket: bucket.name,
    label: { key, ...place, ...(keys.layers && encryptionLabelOf(keys)) },
    r2Class: r2ClassOf(storageClass),
  };
}

const sealWhole = async (keys: DataKeys, id: string, whole: Bytes): Promise<Bytes> =>
  collect(await keys.seal(id, blocksOf(whole)));

/** A small piece that needs no R2 call: its commit carries the bytes. */
async function ridingPiece(
  incoming: Incoming,
  whole: Bytes,
  keys: DataKeys,
  to: Destination,
): Promise<Piece> {
  const digests = new Digests(incoming.declared, { md5: true });
  await digests.takeWhole(whole);
  const { md5, ...digested } = digests.verify();
  const stored = keys.layers ? await sealWhole(keys, to.pieceId, whole) : whole;
  const segment = ridingSegment(to, stored, keys.layers ? toHex(await digestOf('MD5', stored)) : md5);
  return { id: to.pieceId, ...digested, etag: await keys.etag(md5), segments: [segment] };
}

async function writePiece(
  context: SaveContext,
  incoming: Incoming,
  { keys, limits }: SavePlan<unknown>,
  id: string,
  writer: PieceWriter,
): Promise<Piece> {
  const { whole, size } = incoming;
  // R2 takes the MD5 of each blob anyway.
  const isOnePlainBlob = !keys.layers && size !== undefined && size > 0 && size <= MAX_SEGMENT;
  const digests = new Digests(incoming.declared, { md5: !isOnePlainBlob });
  if (whole) {
    await digests.takeWhole(whole);
    await writer.writeBytes(keys.layers ? await sealWhole(keys, id, whole) : whole);
  } else {
    const blocks = limits?.inspect ? inspected(incoming.stream(), limits.inspect) : incoming.stream();
    const stored = await keys.seal(id, digests.take(blocks));
    const length = { size: keys.storedSize(incoming.leastSize), isExact: size !== undefined };
    await writer.writeBlocks(stored, length, context.lease);
  }
  const { md5, ...digested } = digests.verify(writer.segments[0]?.md5);
  return { id, ...digested, etag: await keys.etag(md5), segments: writer.segments };
}

export function save<Result>(
  context: OperationContext,
  incoming: Incoming,
  plan: SavePlan<Result>,
): Promise<Result> {
  incoming.limitTo(context.guard.maxSize);
  if (!context.principal) context.lease.assign(transferShare(context));
  return saveAdmitted(context, incoming, plan);
}

export async function saveAdmitted<Result>(
  context: SaveContext,
  incoming: Incoming,
  plan: SavePlan<Result>,
): Promise<Result> {
  const { bucket, services } = context;
  // So that the isolate's next write hears of a rotation.
  if (plan.kmsKeyId) context.background(services.directory.kmsKeys(bucket.owner, 'recent'));
  await incoming.gather(context.lease, plan.keys.layers);

  const { limits } = plan;
  if (limits) await limits.checkBody(incoming);

  const to = destinationOf(context, plan);
  let mayBeRecorded = false;
  const commit = (piece: Piece) =>
    commitUnderCurrentSettings(context, bucket, async () => {
      const { catalog } = context;
      if (plan.kmsKeyId) catalog.keys.kmsKey = services.directory.kmsKeyStamp(bucket.owner, plan.kmsKeyId);
      try {
        return await (limits ? limits.spend(piece.size, () => plan.commit(piece)) : plan.commit(piece));
      } finally {
        mayBeRecorded ||= catalog.hasLostReply;
      }
    });

  const { whole } = incoming;
  if (whole?.length && whole.length <= services.settings.packedBytes && !isShardBehind(to)) {
    try {
      return await commit(await ridingPiece(incoming, whole, plan.keys, to));
    } catch (error) {
      if (!isKind(error, 'ShardBehind')) throw error;
      noteShardBehind(to);
    }
  }
  const writer = new PieceWriter(to);
  const writing = writePiece(context, incoming, plan, to.pieceId, writer);
  let piece: Piece | undefined;
  try {
    piece = await (plan.precheck && !whole ? unlessRefused(context, plan.precheck, writing) : writing);
    return await commit(piece);
  } catch (error) {
    // After an early refusal the body may still be streaming.
    incoming.stop(error);
    try {
      if (piece && !whole && plan.storeAgain && error instanceof OutdatedBytes)
        return await plan.storeAgain(piece);
      throw error;
    } finally {
      if (!piece || !mayBeRecorded) await writer.discard();
    }
  }
}
