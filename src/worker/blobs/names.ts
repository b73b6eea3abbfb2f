import type { BucketSettings } from '../../portable/model/bucket.ts';
import { shardOf } from '../../portable/model/ids.ts';

/** All of a shard's blobs are under this, in order of time. */
export const shardPrefix = (bucketId: string, shard: number): string => `v1/${bucketId}/${shard}/`;

export const prefixForKey = (bucket: BucketSettings, key: string): string =>
  shardPrefix(bucket.id, shardOf(key, bucket.shards));

export const blobName = (prefix: string, pieceId: string, segment: number): string =>
  `${prefix}${pieceId}.${segment}`;

export const packName = (prefix: string, blobId: string): string => `${prefix}${blobId}.pack`;

/** The id of a pack's blob. Undefined for any other name. */
export const parsePackName = (prefix: string, name: string): string | undefined =>
  /^([0-9a-f]{36})\.pack$/.exec(name.slice(prefix.length))?.[1];

/** Undefined for a name that is not a segment's. */
export function parseBlobName(
  prefix: string,
  name: string,
): { pieceId: string; segment: number } | undefined {
  const [, pieceId, segment] = /^([0-9a-f]{36})\.(\d+)$/.exec(name.slice(prefix.length)) ?? [];
  return pieceId ? { pieceId, segment: Number(segment) } : undefined;
}
