// The one way that bytes get stored: pace, digest, encrypt, R2, verify, commit.

import { backoff, sleep } from '../../portable/lib/time.ts';
import { fail, isKind } from '../../portable/model/errors.ts';
import { newWriteId } from '../../portable/model/ids.ts';
import type { Piece, StorageClass } from '../../portable/model/object.ts';
import { blobName, prefixForKey } from '../blobs/names.ts';
import { MAX_SEGMENT, PieceWriter } from '../blobs/writer.ts';
import { blocksOf, collect } from '../stream/blocks.ts';
import { Digests } from '../stream/digest.ts';
import { type Incoming, SMALL_BODY } from '../stream/incoming.ts';
import { transferShare } from '../stream/shares.ts';
import type { DataKeys } from '../vault/data-keys.ts';
import type { Call } from './call.ts';

const COMMIT_ATTEMPTS = 5;

export interface SavePlan<Result> {
  keys: DataKeys;
  storageClass: StorageClass | undefined;
  /** Where the piece goes in an object of several. R2 keeps it, for recovery without the catalog. */
  place?: { content: string; number: number };
  /** Runs before a long body is read, to refuse early what the commit would refuse. */
  precheck?(): Promise<unknown>;
  /** Runs again, under the new settings, if they have changed since the request was admitted. */
  commit(piece: Piece): Promise<Result>;
}

function writerFor(
  call: Call,
  pieceId: string,
  { keys, place, storageClass }: SavePlan<unknown>,
): PieceWriter {
  const { bucket, key, services } = call;
  const prefix = prefixForKey(bucket, key);
  // A probe's blob is named like any other, so the sweep finds one that is left behind.
  for (const probe of services.regions.probe(() => blobName(prefix, newWriteId(), 0))) call.background(probe);
  return new PieceWriter({
    regions: services.regions,
    bindings: services.regions.choose(bucket, call.client),
    prefix,
    pieceId,
    options: {
      customMetadata: {
        bucket: bucket.name,
        key,
        ...(place && { content: place.content, number: String(place.number) }),
        ...(keys.layers && { layers: String(keys.layers) }),
      },
      storageClass: (storageClass?.tier ?? 'standard') === 'standard' ? 'Standard' : 'InfrequentAccess',
    },
  });
}

async function writePiece(
  call: Call,
  incoming: Incoming,
  keys: DataKeys,
  id: string,
  writer: PieceWriter,
): Promise<Piece> {
  const { whole, size } = incoming;
  // R2 takes the MD5 of each blob anyway.
  const isOnePlainBlob = !keys.layers && size !== undefined && size > 0 && size <= MAX_SEGMENT;
  const digests = new Digests(incoming.declared, { md5: !isOnePlainBlob });
  if (whole) {
    await digests.takeWhole(whole);
    await writer.writeBytes(keys.layers ? await collect(await keys.seal(id, blocksOf(whole))) : whole);
  } else {
    const stored = await keys.seal(id, digests.take(incoming.stream()));
    const length = { size: keys.storedSize(incoming.leastSize), isExact: size !== undefined };
    await writer.writeBlocks(stored, length, call.lease);
  }
  const { md5, ...digested } = digests.verify(writer.segments[0]?.md5);
  return { id, ...digested, etag: await keys.etag(md5), segments: writer.segments };
}

async function commitUnderCurrentSettings<Result>(
  call: Call,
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

export async function save<Result>(call: Call, incoming: Incoming, plan: SavePlan<Result>): Promise<Result> {
  incoming.limitTo(call.guard.maxSize);
  const isLong = (incoming.size ?? 0) > SMALL_BODY;
  if (isLong) await plan.precheck?.();
  if (!call.principal) call.lease.assign(transferShare(call));
  await incoming.gather(call.lease, plan.keys.layers);
  if (!isLong && !incoming.whole) await plan.precheck?.();

  const id = newWriteId();
  const writer = writerFor(call, id, plan);
  let mayBeRecorded = false;
  try {
    const piece = await writePiece(call, incoming, plan.keys, id, writer);
    return await commitUnderCurrentSettings(call, async () => {
      const { catalog } = call;
      try {
        return await plan.commit(piece);
      } finally {
        mayBeRecorded ||= catalog.doubted;
      }
    });
  } catch (error) {
    if (!mayBeRecorded) await writer.discard();
    throw error;
  }
}
