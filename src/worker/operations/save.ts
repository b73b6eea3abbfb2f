// The one way that bytes get stored: pace, digest, encrypt, R2, verify, commit. A small body skips R2.

import { type Bytes, toHex } from '../../portable/lib/bytes.ts';
import { backoff, sleep } from '../../portable/lib/time.ts';
import { fail, isKind } from '../../portable/model/errors.ts';
import { newWriteId } from '../../portable/model/ids.ts';
import type { Piece, StorageClass } from '../../portable/model/object.ts';
import { blobName, prefixForKey } from '../blobs/names.ts';
import { isShardBehind, noteShardBehind, ridingSegment } from '../blobs/riding.ts';
import { type Destination, MAX_SEGMENT, PieceWriter } from '../blobs/writer.ts';
import { blocksOf, collect } from '../stream/blocks.ts';
import { Digests, digestOf } from '../stream/digest.ts';
import { inspected } from '../stream/file-type.ts';
import { type Incoming, SMALL_BODY } from '../stream/incoming.ts';
import { transferShare } from '../stream/shares.ts';
import type { DataKeys } from '../vault/data-keys.ts';
import type { Call } from './call.ts';
import type { LinkLimits } from './link-limits.ts';

const COMMIT_ATTEMPTS = 5;

/** What a write needs of its request. A copy from an origin has no request, and makes its own. */
export type SaveContext = Pick<
  Call,
  'services' | 'bucket' | 'catalog' | 'key' | 'lease' | 'client' | 'background' | 'decideAgain'
>;

export interface SavePlan<Result> {
  keys: DataKeys;
  storageClass: StorageClass | undefined;
  /** Where the piece goes in an object of several. R2 keeps it, for recovery without the catalog. */
  place?: { content: string; number: number };
  /** Those of the request's link or token, if it has any. */
  limits?: LinkLimits;
  /** Runs before a long body is read, to refuse early what the commit would refuse. */
  precheck?(): Promise<unknown>;
  /** Runs again, under the new settings, if they have changed since the request was admitted. */
  commit(piece: Piece): Promise<Result>;
}

function destinationOf(call: SaveContext, { keys, place, storageClass }: SavePlan<unknown>): Destination {
  const { bucket, key, services } = call;
  const prefix = prefixForKey(bucket, key);
  // A probe's blob is named like any other, so the sweep finds one that is left behind.
  for (const probe of services.regions.probe(() => blobName(prefix, newWriteId(), 0))) call.background(probe);
  return {
    regions: services.regions,
    bindings: services.regions.choose(bucket, call.client),
    prefix,
    pieceId: newWriteId(),
    bucket: bucket.name,
    label: { key, ...place, ...(keys.layers && { layers: keys.layers }) },
    r2Class: (storageClass?.tier ?? 'standard') === 'standard' ? 'Standard' : 'InfrequentAccess',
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
  call: SaveContext,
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
    await writer.writeBlocks(stored, length, call.lease);
  }
  const { md5, ...digested } = digests.verify(writer.segments[0]?.md5);
  return { id, ...digested, etag: await keys.etag(md5), segments: writer.segments };
}

async function commitUnderCurrentSettings<Result>(
  call: SaveContext,
  commit: () => Promise<Result>,
): Promise<Result> {
  const { id, encryption } = call.bucket;
  for (let attempt = 1; ; attempt++) {
    try {
      return await commit();
    } catch (error) {
      if (!isKind(error, 'StaleSettings') || attempt === COMMIT_ATTEMPTS) throw error;
      if (attempt > 1) await sleep(backoff(attempt, 10, 500));
      await call.decideAgain();
      // The bytes were written for another bucket, or under another default encryption.
      if (call.bucket.id !== id || JSON.stringify(call.bucket.encryption) !== JSON.stringify(encryption)) {
        fail('StaleSettings', "The bucket's settings changed during the upload. Send it again.");
      }
    }
  }
}

export function save<Result>(call: Call, incoming: Incoming, plan: SavePlan<Result>): Promise<Result> {
  incoming.limitTo(call.guard.maxSize);
  if (!call.principal) call.lease.assign(transferShare(call));
  return saveAdmitted(call, incoming, plan);
}

export async function saveAdmitted<Result>(
  call: SaveContext,
  incoming: Incoming,
  plan: SavePlan<Result>,
): Promise<Result> {
  const isLong = (incoming.size ?? 0) > SMALL_BODY;
  if (isLong) await plan.precheck?.();
  await incoming.gather(call.lease, plan.keys.layers);
  if (!isLong && !incoming.whole) await plan.precheck?.();

  const { limits } = plan;
  if (limits) await limits.checkBody(incoming);

  const to = destinationOf(call, plan);
  let mayBeRecorded = false;
  const commit = (piece: Piece) =>
    commitUnderCurrentSettings(call, async () => {
      const { catalog } = call;
      try {
        return await (limits ? limits.spend(piece.size, () => plan.commit(piece)) : plan.commit(piece));
      } finally {
        mayBeRecorded ||= catalog.doubted;
      }
    });

  const { whole } = incoming;
  if (whole?.length && whole.length <= call.services.settings.packedBytes && !isShardBehind(to)) {
    try {
      return await commit(await ridingPiece(incoming, whole, plan.keys, to));
    } catch (error) {
      if (!isKind(error, 'ShardBehind')) throw error;
      noteShardBehind(to);
    }
  }
  const writer = new PieceWriter(to);
  try {
    return await commit(await writePiece(call, incoming, plan, to.pieceId, writer));
  } catch (error) {
    if (!mayBeRecorded) await writer.discard();
    throw error;
  }
}
