export type DialectName = 's3' | 'cos' | 'oss';

export const ROOT_ACCOUNT = 'root';

/** With it, the root key acts for the account that it names. */
export const ACCOUNT_HEADER = 'x-putgate-account';

export interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

export interface Account {
  id: string;
  email?: string;
}

export interface AccountSummary extends Account {
  /** Those that are not revoked. */
  keys: number;
  buckets: number;
}

/** What `putgate key list` shows of a key. */
export interface KeySummary {
  accessKeyId: string;
  account: string;
  createdAt: number;
  revokedAt?: number;
  /** The owner's note of what it is for. */
  label?: string;
  /** After a rotation, when the secret before stops working. */
  previousSecretUntil?: number;
  /** JSON in any vendor's grammar, as given. */
  policy?: string;
  requestsPerSecond?: number;
  bytesPerSecond?: number;
}

export interface KeyRecord extends KeySummary {
  sealedSecret: string;
  sealedPreviousSecret?: string;
  /** New with each change to the record, so that a shard can tell a Worker's copy is out of date. */
  revision?: string;
  /** When an earlier key with this id was revoked. Its tokens stay dead. */
  tokensValidFrom?: number;
}

/** What a security token narrows its parent key to. */
export interface TokenScope {
  bucket: string;
  prefix: string;
  /** The prefix is a whole key, and no other key is covered. */
  exact?: boolean;
  /** `presigned` is for a token that only signs one URL or form, so its secret is never handed out. */
  access: 'upload' | 'read' | 'read-write' | 'presigned';
  /** The largest object, in bytes. */
  maxSize?: number;
  /** False: an upload may only create a key that does not exist. */
  overwrite: boolean;
  /** It cannot find unfinished uploads, so strangers who share it cannot touch each other's. */
  unlisted?: boolean;
  /** The media types that it may upload, such as `image/*`. */
  types?: string[];
  /** Its budget: how many files it may ever upload, and how many bytes in all. */
  maxFiles?: number;
  maxTotal?: number;
  /** The gateway replaces each key with a new one under the prefix. */
  pickKey?: boolean;
  /** Text that comes back in the events about its uploads. */
  appData?: string;
  /** For `putgate link list`. */
  label?: string;
  /** For the upload page. */
  title?: string;
  message?: string;
}

export interface KmsKeySummary {
  id: string;
  account: string;
  name: string;
  createdAt: number;
  isDefault: boolean;
  enabled: boolean;
  /** Counts from 1, and rises with each rotation. */
  version: number;
}

export interface KmsKey extends KmsKeySummary {
  /** The key material of each version, sealed by the master key. */
  sealedVersions: string[];
}
