// A role is what a vendor's header is for. Most roles are spelled as the header is, after its prefix.
import { keysOf } from '../../portable/lib/json.ts';

/**
 * - `power`: it changes the operation, access, retention, tags, class or encryption, so it must be signed.
 * - `plain`: it describes the upload, shapes the reply or only narrows the request.
 * - `reply`: only replies have it.
 */
export type Effect = 'power' | 'plain' | 'reply';

/** The roles that every dialect has. */
const SHARED = {
  acl: 'power',
  'copy-source': 'power',
  'copy-source-if-match': 'plain',
  'copy-source-if-modified-since': 'plain',
  'copy-source-if-none-match': 'plain',
  'copy-source-if-unmodified-since': 'plain',
  'copy-source-range': 'power',
  'copy-source-version-id': 'reply',
  'bucket-region': 'reply',
  'delete-marker': 'reply',
  expiration: 'reply',
  'metadata-directive': 'power',
  'replication-status': 'reply',
  'request-id': 'reply',
  restore: 'reply',
  'server-side-encryption': 'power',
  'storage-class': 'power',
  tagging: 'power',
  'tagging-count': 'reply',
  'tagging-directive': 'power',
  'version-id': 'reply',
} as const;

const GRANTS = {
  'grant-read': 'power',
  'grant-write': 'power',
  'grant-read-acp': 'power',
  'grant-write-acp': 'power',
  'grant-full-control': 'power',
} as const;

const CUSTOMER_KEYS = {
  'server-side-encryption-customer-algorithm': 'power',
  'server-side-encryption-customer-key': 'power',
  'server-side-encryption-customer-key-md5': 'power',
  'copy-source-server-side-encryption-customer-algorithm': 'power',
  'copy-source-server-side-encryption-customer-key': 'power',
  'copy-source-server-side-encryption-customer-key-md5': 'power',
} as const;

const CHECKSUMS = {
  'checksum-algorithm': 'plain',
  'checksum-crc32': 'plain',
  'checksum-crc32c': 'plain',
  'checksum-crc64nvme': 'plain',
  'checksum-md5': 'plain',
  'checksum-mode': 'plain',
  'checksum-sha1': 'plain',
  'checksum-sha256': 'plain',
  'checksum-sha512': 'plain',
  'checksum-type': 'plain',
  'checksum-xxhash128': 'plain',
  'checksum-xxhash3': 'plain',
  'checksum-xxhash64': 'plain',
  'sdk-checksum-algorithm': 'plain',
} as const;

export const EFFECTS = {
  ...SHARED,
  ...GRANTS,
  ...CUSTOMER_KEYS,
  ...CHECKSUMS,
  'bucket-object-lock-enabled': 'power',
  'bucket-tagging': 'power',
  'bypass-governance-retention': 'power',
  callback: 'power',
  'callback-var': 'plain',
  'complete-all': 'power',
  'content-sha1': 'plain',
  'decoded-content-length': 'plain',
  'expected-bucket-owner': 'plain',
  'forbid-overwrite': 'plain',
  'hash-crc64ecma': 'reply',
  'hash-sha1': 'plain',
  'kms-key-id': 'power',
  'max-parts': 'plain',
  'mime-limit': 'plain',
  'mp-object-size': 'plain',
  'mp-parts-count': 'reply',
  'next-append-position': 'reply',
  'object-acl': 'power',
  'object-attributes': 'plain',
  'object-lock-legal-hold': 'power',
  'object-lock-mode': 'power',
  'object-lock-retain-until-date': 'power',
  'object-ownership': 'power',
  'object-size': 'reply',
  'part-number-marker': 'plain',
  'range-behavior': 'plain',
  'request-charged': 'reply',
  'request-payer': 'power',
  'return-body': 'plain',
  'server-side-encryption-bucket-key-enabled': 'power',
  'server-side-encryption-context': 'power',
  'source-expected-bucket-owner': 'plain',
  'traffic-limit': 'plain',
  trailer: 'plain',
  'transition-default-minimum-object-size': 'power',
  'website-redirect-location': 'power',
  'write-offset-bytes': 'power',
} as const satisfies Record<string, Effect>;

export type Role = keyof typeof EFFECTS;

export const GRANT_ROLES = keysOf(GRANTS);
export const CUSTOMER_KEY_ROLES = keysOf(CUSTOMER_KEYS);
export const CHECKSUM_ROLES = keysOf(CHECKSUMS);

/** The shared roles and `extra` under their own names, and `renamed` under others. */
export function headerNames(
  prefix: string,
  extra: readonly Role[],
  renamed: Partial<Record<Role, string>>,
): Partial<Record<Role, string>> {
  const suffixes = [...[...keysOf(SHARED), ...extra].map((role) => [role, role]), ...Object.entries(renamed)];
  return Object.fromEntries(suffixes.map(([role, suffix]) => [role, prefix + suffix]));
}
