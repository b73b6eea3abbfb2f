// Blobs that a recovery found no record of.
import { splitOnce } from '../../portable/lib/uri.ts';
import { fail } from '../../portable/model/errors.ts';
import { retrying } from '../blobs/r2.ts';
import { shardAt } from '../catalog/stubs.ts';
import type { Services } from '../operations/services.ts';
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

  async 'unclaimed.read'({ directory, regions }, { bucket, binding, blob, offset, length }) {
    const { id } = await directory.freshBucket(bucket);
    const isOwn = blob.startsWith(`v1/${id}/`) && regions.all.some((region) => region.binding === binding);
    const read = async () =>
      (await regions.r2(binding).get(blob, { range: { offset, length } }))?.arrayBuffer();
    const bytes = (isOwn && (await retrying(read))) || fail('NoSuchEntity', 'The bucket has no such blob.');
    return { base64: new Uint8Array(bytes).toBase64() };
  },
};
