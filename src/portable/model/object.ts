import { GiB, utf8Length } from '../lib/bytes.ts';
import type { Acl } from './acl.ts';
import type { Envelope } from './encryption.ts';
import { fail } from './errors.ts';

export const MAX_PUT_SIZE = 5 * GiB;
export const MAX_PARTS = 10_000;
export const NULL_VERSION = 'null';
/** The longest in any dialect. */
const MAX_KEY_BYTES = 1024;

/** For a key that has passed no dialect's check, as that of a delete has not. */
export function checkKeyLength(key: string): void {
  if (utf8Length(key) > MAX_KEY_BYTES) fail('KeyTooLong', `A key can have ${MAX_KEY_BYTES} bytes at most.`);
}

export const CHECKSUM_ALGORITHMS = ['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256'] as const;
export type ChecksumAlgorithm = (typeof CHECKSUM_ALGORITHMS)[number];
export type ChecksumType = 'FULL_OBJECT' | 'COMPOSITE';

export interface Checksum {
  algorithm: ChecksumAlgorithm;
  /** Base64; a composite one ends in `-PARTS`. */
  value: string;
  type: ChecksumType;
}

/** One blob in R2. Its name follows from its piece's id and its place in the list. */
export interface Segment {
  binding: string;
  size: number;
  /** Of the stored bytes, as R2 reported it. */
  md5: string;
}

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
}

export interface Content extends Digested {
  /** The id of the first piece, or of the multipart upload. */
  id: string;
  kind: 'single' | 'multipart' | 'appendable';
  pieces: number;
  envelope?: Envelope;
  /** The region of the first segment. */
  binding?: string;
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
}

export interface StoredObject extends Attributes {
  content: Content;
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

export interface Upload {
  key: string;
  id: string;
  initiator: string;
  startedAt: number;
  attributes: Attributes;
  envelope?: Envelope;
  checksum?: Omit<Checksum, 'value'>;
  conditions: WriteConditions;
  /** What policies were told about the request that started it. They are told the same about its parts. */
  facts: Facts;
  /** The traffic limit that it was started with, in bytes a second. */
  rate?: number;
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
  maxSize?: number;
}

export const isArchived = ({ storageClass }: Attributes): boolean =>
  storageClass?.tier === 'archive' || storageClass?.tier === 'deep-archive';

export const needsRestore = (object: Attributes, now: number): boolean =>
  isArchived(object) && (object.restoredUntil ?? 0) <= now;

export const etagIsMd5 = ({ kind, envelope }: Content): boolean => kind === 'single' && !envelope?.opaqueEtag;

export const matchesEtag = (etags: readonly string[], etag: string): boolean =>
  etags.includes('*') || etags.includes(etag);
