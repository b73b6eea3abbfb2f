// The Worker's side of a small body that rides with its commit, and that the shard later writes to R2 in a pack.
import type { Bytes } from '../../portable/lib/bytes.ts';
import { BoundedCache } from '../../portable/lib/cache.ts';
import { SECOND } from '../../portable/lib/time.ts';
import type { PieceLabel, R2Class, Segment } from '../../portable/model/object.ts';

/** The shards that have lately said that they are behind, so that not every upload has to ask. */
const behind = new BoundedCache<true>(1000, 5 * SECOND);

export const isShardBehind = (prefix: string): boolean => behind.get(prefix) ?? false;
export const noteShardBehind = (prefix: string): true => behind.set(prefix, true);

export function ridingSegment(
  { binding, label, r2Class }: { binding: string; label: PieceLabel; r2Class: R2Class },
  stored: Bytes,
  md5: string,
): Segment {
  // RPC would copy all of the buffer behind a view.
  const bytes = stored.length === stored.buffer.byteLength ? stored : stored.slice();
  return { binding, size: bytes.length, md5, held: { label, r2Class, rider: { bytes, format: 2n } } };
}
