// The administration commands of the journal and of recovery. docs/storage.md describes both.
import * as v from 'valibot';
import { MINUTE } from '../lib/time.ts';
import { JURISDICTIONS, LOCATIONS } from './settings.ts';

/** What was acknowledged longer ago than this is promised to be in the journal. */
export const JOURNAL_PROMISE = 2 * MINUTE;

/** In the order in which a recovery opens them, so that revocations hold before any bucket is served. */
export const JOURNAL_KINDS = ['registry', 'key', 'bucket', 'shard'] as const;

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const cursor = v.optional(v.string());

/** Names a Durable Object, and the R2 bucket that has its journal. */
const JournalAddress = v.strictObject({
  kind: v.picklist(JOURNAL_KINDS),
  name: v.pipe(v.string(), v.nonEmpty(), v.maxLength(256)),
  binding: v.string(),
  location: v.optional(v.picklist(LOCATIONS)),
  jurisdiction: v.optional(v.picklist(JURISDICTIONS)),
});
export type JournalAddress = v.InferOutput<typeof JournalAddress>;

/** A file of a journal that cannot be used, and what is lost with it. */
const Damage = v.strictObject({
  file: v.string(),
  problem: v.picklist(['missing', 'damaged']),
  cost: v.string(),
});
export type Damage = v.InferOutput<typeof Damage>;

/** How far a journal has been read. */
const ReadProgress = v.strictObject({
  /** The snapshot's next part. */
  part: count,
  /** The last entry that was read or found lost. */
  position: count,
  /** When the last entry that was read was made. */
  asOf: count,
  /** The files of held bytes that belong to `position`, and are still to be read. */
  heldFiles: count,
  bytes: count,
  damage: v.array(Damage),
  done: v.boolean(),
});
export type ReadProgress = v.InferOutput<typeof ReadProgress>;

/**
 * `lost`: there is a journal, but no records. `conflict`: there are records, but the journal was written from
 * other ones. `behind`: the journal lacks a change that it is promised to have.
 */
export const WORST_FIRST = ['lost', 'recovering', 'conflict', 'behind', 'current'] as const;
export type JournalState = (typeof WORST_FIRST)[number];

export interface JournalStatus {
  state: JournalState;
  writtenAt?: number;
  /** The age of the oldest change that the journal lacks. */
  lagMs: number;
  /** Why the last write failed. */
  failure?: string;
}

/** The worst of a bucket's journals or, without `bucket`, of those of accounts and keys. */
export interface BackupStatus extends JournalStatus {
  bucket?: string;
}

export interface FoundJournal {
  address: JournalAddress;
  state: JournalState;
  bucket?: string;
  /** About how much there is to read. */
  bytes?: number;
  /** None of the gateway's master keys opens it. */
  hasWrongKey?: boolean;
}

/** The body of one request, which is in R2 though no record names it. */
export interface UnclaimedObject {
  id: string;
  key: string;
  /** As stored. */
  size: number;
  writtenAt: number;
  encrypted: boolean;
  /** Its wrapped data keys. Without them, an encrypted body cannot be read. */
  envelope?: string;
  /** For a part or an append: the upload or object that it belongs to, and its number there. */
  content?: string;
  number?: number;
  ranges: { segment: number; binding: string; blob: string; offset: number; length: number }[];
}

export const UNCLAIMED_READ = 2 * 1024 * 1024;

const atAddress = { address: JournalAddress };
const flag = v.optional(v.boolean(), false);

export const BACKUP_INPUTS = {
  'backup.status': v.strictObject({ bucket: v.optional(v.string()), cursor }),
  'backup.write': v.strictObject({ bucket: v.optional(v.string()), cursor, snapshot: flag }),
  'recovery.list': v.strictObject({ bucket: v.optional(v.string()), cursor }),
  'recovery.check': v.strictObject({ ...atAddress, progress: v.optional(ReadProgress) }),
  'recovery.load': v.strictObject({ ...atAddress, overwrite: flag }),
  'recovery.open': v.strictObject(atAddress),
  'recovery.keep': v.strictObject(atAddress),
  'unclaimed.list': v.strictObject({ bucket: v.string(), since: v.optional(count, 0), cursor }),
  'unclaimed.delete': v.strictObject({ bucket: v.string(), cursor }),
  'unclaimed.read': v.strictObject({
    bucket: v.string(),
    id: v.string(),
    size: count,
    envelope: v.optional(v.string()),
    /** Those of the object's ranges that are near `start`, each with its place in the stored body. */
    ranges: v.array(
      v.strictObject({ at: count, binding: v.string(), blob: v.string(), offset: count, length: count }),
    ),
    start: count,
  }),
};

/** Where there is a `cursor`, call again with it until there is none. */
export interface BackupResults {
  'backup.status': { journals: BackupStatus[]; cursor?: string };
  /** Writes what the journals lack, now. */
  'backup.write': { journals: BackupStatus[]; cursor?: string };
  'recovery.list': { journals: FoundJournal[]; cursor?: string };
  /** Reads some of a journal, and changes nothing. Call again with the result as `progress` until it is `done`. */
  'recovery.check': ReadProgress;
  /** Restores some of a journal. Call again until it is `done`. */
  'recovery.load': ReadProgress;
  /** Puts loaded records into service. `shards` are those that a bucket should have. */
  'recovery.open': { shards?: JournalAddress[] };
  /** Settles a conflict in favour of the records: their snapshot replaces the journal. */
  'recovery.keep': JournalStatus;
  'unclaimed.list': { objects: UnclaimedObject[]; cursor?: string };
  /** `kept` blobs are so new that a request could still claim them. */
  'unclaimed.delete': { deleted: number; kept: number; cursor?: string };
  /** Up to `UNCLAIMED_READ` bytes, decrypted. Call again with `start: next` until there is no `next`. */
  'unclaimed.read': { base64: string; next?: number };
}
