// Copying objects from a read-through mirror's origin: one when it is first read, or all of them in an import.
import type { Envelope } from './encryption.ts';
import type { Attributes, Checksum, Content } from './object.ts';

/** What an origin's listing says of an object. */
export interface OriginEntry {
  key: string;
  /** Unquoted and in lower case. */
  etag: string;
  size: number;
}

/** An object as its origin describes it. */
export interface OriginObject extends OriginEntry {
  /** As the origin spells it, for If-Match. */
  quotedEtag: string;
  /** The origin's encryption makes the ETag say nothing about the bytes. */
  opaqueEtag: boolean;
  kind: Content['kind'];
  modifiedAt: number;
  isEncrypted: boolean;
  crc64?: string;
  checksum?: Checksum;
  /** Absent where the origin may have tags that it does not count. */
  tagCount?: number;
  attributes: Omit<Attributes, 'owner' | 'acl' | 'tags'>;
}

/** A copy in several pieces, part of the way through. */
export interface CopyProgress {
  /** Of the content that the pieces will make. */
  id: string;
  source: OriginObject;
  envelope?: Envelope;
  /** The origin's count of parts, if each piece is one of them. */
  parts?: number;
  pieces: number;
  bytes: number;
}

export interface QueuedCopy {
  key: string;
  bytesPerSecond?: number;
  progress?: CopyProgress;
}

export type CopyOutcome =
  /** `done`: copied, or no longer wanted. `partial`: its turn ended first. */
  | { kind: 'done' | 'partial' }
  | {
      /** `outage`: no fault of this object. `failed`: worth another try. `refused`: not worth one. */
      kind: 'outage' | 'failed' | 'refused';
      error: string;
      /** The pieces copied so far are of no use. */
      restart?: boolean;
    };

export interface Amount {
  objects: number;
  bytes: number;
}

/** The origin's keys, by how they stand here. */
export interface Comparison {
  /** With the origin's size and ETag. */
  same: number;
  writtenHere: number;
  deletedHere: number;
  /** Copied, and changed at the origin afterwards. */
  changedAtOrigin: number;
  missing: number;
}

export const emptyComparison = (): Comparison => ({
  same: 0,
  writtenHere: 0,
  deletedHere: 0,
  changedAtOrigin: 0,
  missing: 0,
});

/** An import, as the bucket's first shard keeps it. A cursor is the last key seen, and is absent at the end. */
export interface ImportState {
  id: string;
  phase: 'copying' | 'comparing' | 'done' | 'stopped';
  startedAt: number;
  endedAt?: number;
  bytesPerSecond?: number;
  /** When the next step is to be taken. */
  dueAt: number;
  total: Amount;
  countCursor?: string;
  queueCursor?: string;
  compareCursor?: string;
  /** Under a rate limit, when the objects queued so far will have had their time. */
  bookedUntil: number;
  /** A comparison that finds new keys is followed by another round of copying. */
  round: number;
  newKeys: number;
  comparison: Comparison;
  failures: number;
  error?: string;
}

export const isRunning = (state: Pick<ImportState, 'phase'> | undefined): boolean =>
  state?.phase === 'copying' || state?.phase === 'comparing';

/** What has been copied since the last import began. */
export interface CopyCounts extends Amount {
  /** The origin gave no CRC, checksum or ETag that the bytes could be held to. */
  unchecked: number;
  /** The origin's key may not read their tags. */
  withoutTags: number;
}

export interface ImportStatus
  extends Pick<ImportState, 'phase' | 'startedAt' | 'endedAt' | 'bytesPerSecond' | 'total'> {
  /** Whether `total`, which is what was left at the start, is still growing. */
  counting: boolean;
  copied: CopyCounts;
  /** Objects that could not be taken. */
  failed: number;
  comparison?: Comparison;
  /** What the import is waiting out. */
  error?: string;
}

export interface ImportProblem {
  key: string;
  error: string;
}
