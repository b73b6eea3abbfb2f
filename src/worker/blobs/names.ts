import type { BucketSettings } from '../../portable/model/bucket.ts';
import { shardOf } from '../../portable/model/ids.ts';

/** All of a shard's blobs are under this, in order of time. */
export const shardPrefix = (bucketId: string, shard: number): string => `v1/${bucketId}/${shard}/`;

export const prefixForKey = (bucket: BucketSettings, key: string): string =>
  shardPrefix(bucket.id, shardOf(key, bucket.shards));

export const blobName = (prefix: string, pieceId: string, segment: number): string =>
  `${prefix}${pieceId}.${segment}`;

/** Undefined for a name that we did not make. */
export function parseBlobName(
  prefix: string,
  name: string,
): { pieceId: string; segment: number } | undefined {
  const [, pieceId, segment] = /^([0-9a-f]{36})\.(\d+)$/.exec(name.slice(prefix.length)) ?? [];
  return pieceId ? { pieceId, segment: Number(segment) } : undefined;
}
