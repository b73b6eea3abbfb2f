// Blobs that a recovery found no record of.

import { parseJson } from '../../portable/lib/json.ts';
import { splitOnce } from '../../portable/lib/uri.ts';
import { UNCLAIMED_READ } from '../../portable/model/backup.ts';
import type { Envelope } from '../../portable/model/encryption.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { retrying } from '../blobs/r2.ts';
import { shardAt } from '../catalog/stubs.ts';
import type { Services } from '../operations/services.ts';
import { collect } from '../stream/blocks.ts';
import type { HandlersOf } from './handler.ts';

/** The cursor names a shard and a region, and then the last blob that was looked at. */
async function placeOf({ env, directory, regions }: Services, name: string, cursor = '0:') {
  const bucket = await directory.freshBucket(name);
  const bindings = bucket.pin ? [bucket.pin.binding] : regions.all.map(({ binding }) => binding);
  const [digits, after] = splitOnce(cursor, ':');
  const [index, count] = [Number(digits), bucket.shards * bindings.length];
  const binding =
    (index < count && bindings[index % bindings.length]) ||
    fail('InvalidArgument', 'The cursor is not one that was given out.');
  return {
    shard: shardAt(env, bucket, Math.floor(index / bindings.length)),
    query: { binding, after: after || undefined },
    cursorFor: (last: string | undefined) =>
      last ? `${index}:${last}` : index + 1 < count ? `${index + 1}:` : undefined,
  };
}

export const UNCLAIMED_COMMANDS: HandlersOf<'unclaimed'> = {
  async 'unclaimed.list'(services, { bucket, since, cursor }) {
    const { shard, query, cursorFor } = await placeOf(services, bucket, cursor);
    const { objects, after } = await shard('listUnclaimed', { ...query, since });
    return { objects, cursor: cursorFor(after) };
  },

  async 'unclaimed.delete'(services, { bucket, cursor }) {
    const { shard, query, cursorFor } = await placeOf(services, bucket, cursor);
    const { deleted, kept, after } = await shard('deleteUnclaimed', query);
    return { deleted, kept, cursor: cursorFor(after) };
  },

  async 'unclaimed.read'(
    { directory, regions, keyring },
    { bucket: name, id, size, envelope, ranges, start },
  ) {
    const bucket = await directory.freshBucket(name);
    async function* readStored(from: number, to: number): Blocks {
      for (const { at, binding, blob, offset, length } of ranges) {
        const [first, end] = [Math.max(from, at), Math.min(to, at + length)];
        if (first >= end) continue;
        const range = { offset: offset + first - at, length: end - first };
        const read = async () => (await regions.r2(binding).get(blob, { range }))?.arrayBuffer();
        const bytes = blob.startsWith(`v1/${bucket.id}/`) && (await retrying(read));
        yield new Uint8Array(bytes || fail('NoSuchEntity', 'The bucket has no such blob.'));
      }
    }
    const keys = await keyring.open(bucket, parseJson(envelope) as Envelope | undefined);
    const plainSize = keys.plainSize(size);
    const end = Math.min(plainSize, start + UNCLAIMED_READ);
    const bytes = await collect((await keys.open(id, plainSize, readStored))(start, end));
    return { base64: bytes.toBase64(), next: end < plainSize ? end : undefined };
  },
};
