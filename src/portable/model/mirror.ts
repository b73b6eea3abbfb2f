import type { MirrorSummary } from './admin.ts';
import type { ObjectVersion, PlacedPiece } from './object.ts';

/**
 * For a bucket, and also the most deliveries that one shard has under way. They share the shard's six
 * connections, and each holds one to its origin while it needs another to R2.
 */
export const MAX_MIRRORS = 5;
/** Of the keys that a mirror is stuck on. */
export const PROBLEMS_SHOWN = 10;

export interface Mirror extends MirrorSummary {
  /** Random, so that a mirror added again under its old name starts afresh. */
  id: string;
  sealedSecret: string;
  /** Rises each time a backfill is asked for. */
  backfills: number;
}

/** One stamp for each gateway that a write has passed through. */
export type Trail = string[];

/** A multipart upload at the origin, part of the way through. */
export interface Progress {
  generation: number;
  uploadId: string;
  parts: { etag: string; md5: string }[];
}

/** Make the origin's copy of `key` equal to ours. */
export interface Delivery {
  key: string;
  /** Rises with each write to the key. */
  generation: number;
  /** Absent: the key has been deleted. */
  version?: ObjectVersion;
  /** The version's only piece, if it was written in one. */
  piece?: PlacedPiece;
  trail: Trail;
  progress?: Progress;
}

export type DeliveryOutcome =
  | { kind: 'delivered' }
  /** Not finished; call again with this progress. */
  | { kind: 'partial'; progress: Progress }
  | {
      /** `failed`: the origin or the way to it. `refused`: this object. `skipped`: it can never be sent. */
      kind: 'failed' | 'refused' | 'skipped';
      error: string;
      /** The request may yet take effect at the origin. */
      inDoubt?: boolean;
      progress?: Progress;
    };

export interface Replication {
  status: 'PENDING' | 'COMPLETED' | 'FAILED';
  error?: string;
}

/** The mirrors that a write to `key` goes on to. */
export const mirrorsOf = (mirrors: readonly Mirror[], key: string): Mirror[] =>
  mirrors.filter((mirror) => !mirror.readOnly && key.startsWith(mirror.prefix));

/** The bucket's read-through mirror, of which it can have one. With a key, only if it covers that key. */
export function readThroughOf({ mirrors }: { mirrors: readonly Mirror[] }, key?: string): Mirror | undefined {
  if (!mirrors.length) return undefined;
  return mirrors.find((mirror) => mirror.readThrough && (key === undefined || key.startsWith(mirror.prefix)));
}
