// The Worker's side of a small body that rides with its commit, and that the shard later writes to R2 in a pack.
import type { Bytes } from '../../portable/lib/bytes.ts';
import { BoundedCache } from '../../portable/lib/cache.ts';
import { SECOND } from '../../portable/lib/time.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Segment } from '../../portable/model/object.ts';
import type { Destination } from './writer.ts';

/** The shards that have lately said that they are behind, so that not every upload has to ask. */
const behind = new BoundedCache<true>(1000, 5 * SECOND);

export const isShardBehind = ({ prefix }: Destination): boolean => behind.get(prefix) ?? false;
export const noteShardBehind = ({ prefix }: Destination): true => behind.set(prefix, true);

export function ridingSegment(
  { bindings, label, r2Class }: Destination,
  stored: Bytes,
  md5: string,
): Segment {
  const binding = bindings[0] ?? fail('ServiceUnavailable', 'No region can take the upload.');
  // RPC would copy all of the buffer behind a view.
  const bytes = stored.length === stored.buffer.byteLength ? stored : stored.slice();
  return { binding, size: bytes.length, md5, held: { label, r2Class, rider: { bytes, format: 2n } } };
}
