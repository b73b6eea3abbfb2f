// A role is what a vendor's header is for. Most roles are spelled as the header is, after its prefix.

const SHARED = [
  'acl',
  'copy-source',
  'copy-source-if-match',
  'copy-source-if-modified-since',
  'copy-source-if-none-match',
  'copy-source-if-unmodified-since',
  'copy-source-range',
  'copy-source-version-id',
  'delete-marker',
  'expiration',
  'metadata-directive',
  'replication-status',
  'restore',
  'server-side-encryption',
  'storage-class',
  'tagging',
  'tagging-count',
  'tagging-directive',
  'version-id',
] as const;

export const GRANT_ROLES = [
  'grant-read',
  'grant-write',
  'grant-read-acp',
  'grant-write-acp',
  'grant-full-control',
] as const;

export const CUSTOMER_KEY_ROLES = [
  'server-side-encryption-customer-algorithm',
  'server-side-encryption-customer-key',
  'server-side-encryption-customer-key-md5',
  'copy-source-server-side-encryption-customer-algorithm',
  'copy-source-server-side-encryption-customer-key',
  'copy-source-server-side-encryption-customer-key-md5',
] as const;

export const CHECKSUM_ROLES = [
  'checksum-algorithm',
  'checksum-crc32',
  'checksum-crc32c',
  'checksum-crc64nvme',
  'checksum-mode',
  'checksum-sha1',
  'checksum-sha256',
  'checksum-type',
  'sdk-checksum-algorithm',
] as const;

export type Role =
  | (typeof SHARED | typeof GRANT_ROLES | typeof CUSTOMER_KEY_ROLES | typeof CHECKSUM_ROLES)[number]
  | 'appended-md5'
  | 'bucket-object-lock-enabled'
  | 'bucket-region'
  | 'bypass-governance-retention'
  | 'decoded-content-length'
  | 'expected-bucket-owner'
  | 'forbid-overwrite'
  | 'hash-crc64ecma'
  | 'kms-key-id'
  | 'max-parts'
  | 'mp-object-size'
  | 'mp-parts-count'
  | 'next-append-position'
  | 'object-acl'
  | 'object-attributes'
  | 'object-lock-legal-hold'
  | 'object-lock-mode'
  | 'object-lock-retain-until-date'
  | 'object-ownership'
  | 'object-size'
  | 'part-number-marker'
  | 'range-behavior'
  | 'request-charged'
  | 'request-payer'
  | 'server-side-encryption-bucket-key-enabled'
  | 'server-side-encryption-context'
  | 'source-expected-bucket-owner'
  | 'traffic-limit'
  | 'trailer'
  | 'write-offset-bytes';

/** The shared roles and `extra` under their own names, and `renamed` under others. */
export function headerNames(
  prefix: string,
  extra: readonly Role[],
  renamed: Partial<Record<Role, string>>,
): Partial<Record<Role, string>> {
  const suffixes = [...[...SHARED, ...extra].map((role) => [role, role]), ...Object.entries(renamed)];
  return Object.fromEntries(suffixes.map(([role, suffix]) => [role, prefix + suffix]));
}
