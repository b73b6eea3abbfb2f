import type { MirrorSummary } from './admin.ts';
import type { ObjectVersion } from './object.ts';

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

/** A multipart upload at the origin, part of the way through. */
export interface Progress {
  generation: number;
  uploadId: string;
  parts: { etag: string; md5: string }[];
}

/** What a mirror is owed for one key. `stamps` are those of the gateways that the write has passed through. */
export type MirrorTask =
  | { action: 'put'; version: ObjectVersion; stamps?: string[] }
  | { action: 'delete'; stamps?: string[] }
  | { action: 'make private' };

export interface Replication {
  status: 'PENDING' | 'COMPLETED' | 'FAILED';
  error?: string;
}

/** The mirrors that a write to `key` goes on to. */
export const mirrorsOf = (mirrors: readonly Mirror[], key: string): Mirror[] =>
  mirrors.filter((mirror) => !mirror.readOnly && key.startsWith(mirror.prefix));

export const originAddress = ({ endpoint, remoteBucket }: Mirror): string => `${endpoint}/${remoteBucket}`;

/** The bucket's read-through mirror, of which it can have one. With a key, only if it covers that key. */
export function readThroughOf({ mirrors }: { mirrors: readonly Mirror[] }, key?: string): Mirror | undefined {
  if (!mirrors.length) return undefined;
  return mirrors.find((mirror) => mirror.readThrough && (key === undefined || key.startsWith(mirror.prefix)));
}
