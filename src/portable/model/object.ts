import { type Bytes, GiB, utf8Length } from '../lib/bytes.ts';
import type { Acl } from './acl.ts';
import type { Envelope } from './encryption.ts';
import { fail } from './errors.ts';
import type { Charge } from './link.ts';
import type { TypeLimit } from './media-type.ts';

export const MAX_PUT_SIZE = 5 * GiB;
export const MAX_PARTS = 10_000;
export const NULL_VERSION = 'null';
/** The longest in any dialect. */
const MAX_KEY_BYTES = 1024;

/** For a key that has passed no dialect's check, as that of a delete has not. */
export function checkKeyLength(key: string): void {
  if (utf8Length(key) > MAX_KEY_BYTES) fail('KeyTooLong', `A key can have ${MAX_KEY_BYTES} bytes at most.`);
}

export const CHECKSUM_ALGORITHMS = [
  'CRC32',
  'CRC32C',
  'CRC64NVME',
  'MD5',
  'SHA1',
  'SHA256',
  'SHA512',
  'XXHASH64',
  'XXHASH3',
  'XXHASH128',
] as const;
export type ChecksumAlgorithm = (typeof CHECKSUM_ALGORITHMS)[number];
export type ChecksumType = 'FULL_OBJECT' | 'COMPOSITE';

export interface Checksum {
  algorithm: ChecksumAlgorithm;
  /** Base64; a composite one ends in `-PARTS`. */
  value: string;
  type: ChecksumType;
}

export type R2Class = 'Standard' | 'InfrequentAccess';

/** What R2 keeps about a piece, for recovery without the catalog. */
export interface PieceLabel {
  key: string;
  /** For a part or a later append: the id of its upload or first piece, and its number there. */
  content?: string;
  number?: number;
  /** How many times it is encrypted. */
  layers?: number;
  /** Its `Envelope` in JSON, so that it can be read even if its record never reaches the journal. */
  envelope?: string;
}

/** A pack, and the offset at which a piece was first written in it. */
export interface PackPlace {
  id: string;
  offset: number;
}

/** The blob that holds a pack now. Compaction replaces it. */
export interface PackBlob {
  id: string;
  size: number;
  md5: string;
}

/**
 * A run of a piece's stored bytes. It is a blob of its own in R2, named by the piece's id and its place in the list,
 * unless the piece is small: then its only segment is first `held` by the shard, and later part of a `pack`.
 */
export interface Segment {
  binding: string;
  size: number;
  /** Of the stored bytes. */
  md5: string;
  held?: {
    label: PieceLabel;
    r2Class: R2Class;
    /**
     * Only on the way to the shard. For some minutes after a deploy, a shard may be of a release that knows no packs.
     * It cannot put a bigint into JSON, so it fails the commit, and does not record a piece whose bytes it dropped.
     */
    rider?: { bytes: Bytes; format: 2n };
  };
  pack?: PackPlace;
}

export const hasOwnBlob = (segment: Segment): boolean => !segment.held && !segment.pack;

export interface Digested {
  size: number;
  /** Lower-case hex, unquoted. */
  etag: string;
  /** CRC-64/XZ in decimal. */
  crc64: string;
  checksum?: Checksum;
}

/** The bytes of one request: a PUT, a part or an append. Encrypted as a unit, and cut into segments after. */
export interface Piece extends Digested {
  id: string;
  segments: Segment[];
}

export interface Part extends Piece {
  number: number;
  modifiedAt: number;
}

export interface PlacedPiece extends Piece {
  number: number;
  /** Its offset in the object. */
  start: number;
  /** The stored bytes in base64, while the shard holds them. */
  heldBytes?: string;
  /** Where a packed piece lay when it was looked up. */
  packedIn?: PackBlob & { offset: number };
}

export interface Content extends Digested {
  /** The id of the first piece, or of the multipart upload. */
  id: string;
  kind: 'single' | 'multipart' | 'appendable';
  pieces: number;
  envelope?: Envelope;
  /** The region of the first segment. */
  binding?: string;
  /** The ETag that it had at the origin that it was copied from. It is also `etag`, until bytes are appended. */
  originEtag?: string;
  /** The ETag is an origin's, and is not the MD5 of the bytes. */
  foreignEtag?: boolean;
  /** It was taken over from the version before, which may still have it too. */
  shared?: true;
}

export const CONTENT_HEADERS = [
  'content-type',
  'cache-control',
  'content-disposition',
  'content-encoding',
  'content-language',
  'expires',
] as const;
export type ContentHeaders = Partial<Record<(typeof CONTENT_HEADERS)[number], string>>;

export type Pair = [name: string, value: string];
export type Tier = 'standard' | 'infrequent' | 'archive' | 'deep-archive';

export interface StorageClass {
  tier: Tier;
  /** The client's word for it, echoed to clients that know it. */
  label: string;
}

export interface Retention {
  mode: 'GOVERNANCE' | 'COMPLIANCE';
  until: number;
}

export interface Attributes {
  owner: string;
  headers: ContentHeaders;
  metadata: Pair[];
  tags: Pair[];
  /** Absent: the bucket's ACL applies. */
  acl?: Acl;
  /** Absent: standard. */
  storageClass?: StorageClass;
  retention?: Retention;
  legalHold?: boolean;
  restoredUntil?: number;
  /** S3's website redirect. It is only read back, since no websites are served. */
  redirect?: string;
}

export interface StoredObject extends Attributes {
  content: Content;
  /** The address of the origin that it was copied from, until its tags, ACL or lock are changed here. */
  copiedFrom?: string;
}

export interface Version {
  key: string;
  versionId: string;
  /** Rises with each version of the key. */
  sequence: number;
  modifiedAt: number;
  /** When a newer version arrived; absent on the latest. */
  supersededAt?: number;
  /** Absent on a delete marker. */
  object?: StoredObject;
  owner: string;
}

export type ObjectVersion = Version & { object: StoredObject };

/** The credential that started an upload. Both ids are absent for an unsigned request. */
export interface Starter {
  accessKeyId?: string;
  tokenId?: string;
}

export interface Upload {
  key: string;
  id: string;
  initiator: string;
  /** Absent in format 1, whose uploads are bound to their initiator's account alone. */
  starter?: Starter;
  startedAt: number;
  attributes: Attributes;
  envelope?: Envelope;
  checksum?: Omit<Checksum, 'value'>;
  conditions: WriteConditions;
  /** What policies were told about the request that started it. They are told the same about its parts. */
  facts: Facts;
  /** The traffic limit that it was started with, in bytes a second. */
  rate?: number;
  /** The link or token that started it, if its use is counted. */
  link?: string;
  /** Its type is checked on part 1, so it must begin with that part. */
  needsFirstPart?: boolean;
  typeLimit?: TypeLimit;
}

/** Values of policy condition keys, by the key's name in lower case. */
export type Facts = Record<string, string[]>;

/** What must hold for the current object at the moment of the commit. */
export interface WriteConditions {
  /** ETags, or `*`. */
  ifMatch?: string[];
  ifNoneMatch?: string[];
  /** Void once the bucket has had versioning. */
  forbidOverwrite?: boolean;
  /** The credential may only create. */
  createOnly?: boolean;
  /** The right to write rests on an ACL, and the object's own may take it away or be all that gives it. */
  aclGuard?: 'unless-closed' | 'only-if-open';
  /** The tags that a policy was told the current object has. With others, the write must be decided again. */
  existingTags?: Pair[];
  minSize?: number;
  maxSize?: number;
  /** The link or token whose use the write counts towards. */
  charge?: Charge;
  /** The ETag at the bucket's origin, or null for no object. It counts while the key is left to the origin. */
  atOrigin?: string | null;
}

export const r2ClassOf = (storageClass: StorageClass | undefined): R2Class =>
  (storageClass?.tier ?? 'standard') === 'standard' ? 'Standard' : 'InfrequentAccess';

export const isArchived = ({ storageClass }: Attributes): boolean =>
  storageClass?.tier === 'archive' || storageClass?.tier === 'deep-archive';

export const needsRestore = (object: Attributes, now: number): boolean =>
  isArchived(object) && (object.restoredUntil ?? 0) <= now;

export const etagIsMd5 = ({ kind, envelope, foreignEtag }: Content): boolean =>
  kind === 'single' && !envelope?.opaqueEtag && !foreignEtag;

/** Whether it is a copy of an origin's object, with nothing appended. */
export const isOriginCopy = ({ etag, originEtag }: Content): boolean => etag === originEtag;

export const testsExistence = (conditions: WriteConditions): boolean =>
  Boolean(
    conditions.ifMatch || conditions.ifNoneMatch || conditions.forbidOverwrite || conditions.createOnly,
  );

export const matchesEtag = (etags: readonly string[], etag: string): boolean =>
  etags.includes('*') || etags.includes(etag);
