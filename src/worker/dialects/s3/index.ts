// Amazon S3, and its clones JD Cloud and QStorage.

import { MiB, randomHex } from '../../../portable/lib/bytes.ts';
import { isoDate } from '../../../portable/lib/time.ts';
import type { Dialect } from '../dialect.ts';
import { CHECKSUM_ROLES, CUSTOMER_KEY_ROLES, GRANT_ROLES, headerNames } from '../roles.ts';
import { s3Payload } from './payload.ts';
import { S3_ROUTES } from './routes.ts';

const prefix = 'x-amz-';

const CANNED = {
  private: 'private',
  'public-read': 'public-read',
  'public-read-write': 'public-read-write',
  'authenticated-read': 'authenticated-read',
  'aws-exec-read': 'aws-exec-read',
  'bucket-owner-read': 'bucket-owner-read',
  'bucket-owner-full-control': 'bucket-owner-full-control',
} as const;

export const s3: Dialect = {
  name: 's3',
  prefix,
  headers: headerNames(
    prefix,
    [
      ...GRANT_ROLES,
      ...CUSTOMER_KEY_ROLES,
      ...CHECKSUM_ROLES,
      'bucket-object-lock-enabled',
      'bypass-governance-retention',
      'decoded-content-length',
      'expected-bucket-owner',
      'max-parts',
      'mp-object-size',
      'mp-parts-count',
      'object-attributes',
      'object-lock-legal-hold',
      'object-lock-mode',
      'object-lock-retain-until-date',
      'object-ownership',
      'object-size',
      'part-number-marker',
      'request-charged',
      'request-payer',
      'server-side-encryption-bucket-key-enabled',
      'server-side-encryption-context',
      'source-expected-bucket-owner',
      'trailer',
      'transition-default-minimum-object-size',
      'website-redirect-location',
      'write-offset-bytes',
    ],
    { 'object-acl': 'acl', 'kms-key-id': 'server-side-encryption-aws-kms-key-id' },
  ),
  inert:
    'algorithm api-version content-sha256 credential date expires security-token signature signedheaders te user-agent'
      .split(' ')
      .map((name) => prefix + name),
  fields: {
    refusesUnsigned: ['header', 'parameter', 'form field'],
    misplaced: {
      GetObject: ['server-side-encryption', 'kms-key-id'],
      UploadPartCopy: ['metadata-directive'],
    },
  },
  hosts: [
    /^(.+)\.s3(?:[.-][a-z0-9-]+){0,2}\.amazonaws\.com(?:\.cn)?$/,
    /^(.+)\.s3\.[a-z0-9-]+\.(?:jcloudcs|jdcloud-oss)\.com$/,
    /^(.+)\.qstorage\.quilibrium\.com$/,
  ],
  regions: { fallback: 'us-east-1' },
  routes: S3_ROUTES,
  payload: s3Payload,

  xmlns: 'http://s3.amazonaws.com/doc/2006-03-01/',
  requestId: () => randomHex(8).toUpperCase(),
  replyHeaders: (id) => ({ 'x-amz-request-id': id, 'x-amz-id-2': btoa(id) }),
  timestamp: isoDate,
  errors: {
    FileAlreadyExists: ['PreconditionFailed', 412],
    KeyTooLong: ['KeyTooLongError'],
    KmsKeyDisabled: ['KMS.DisabledException'],
    KmsKeyNotFound: ['KMS.NotFoundException'],
    KmsServiceNotEnabled: ['KMS.NotFoundException', 400],
    ObjectNotAppendable: ['InvalidRequest', 400],
    PayloadHashMismatch: ['XAmzContentSHA256Mismatch'],
  },
  errorFields: ({ requestId, resource }) => ({
    Resource: resource,
    RequestId: requestId,
    HostId: btoa(requestId),
  }),

  limits: {
    keyBytes: 1024,
    metadataBytes: 2048,
    metadataName: [/^[\w!#$%&'*+.^`|~-]+$/, "the characters of a header's name"],
    tagName: 128,
    tagValue: 256,
    tagText: [/^[\p{L}\p{M}\p{N}\p{Zs}+=._:/@-]*$/u, 'letters, digits, spaces and + - = . _ : / @'],
    minPartSize: 5 * MiB,
    defaultPage: 1000,
  },
  defaultContentType: 'binary/octet-stream',
  classes: {
    STANDARD: 'standard',
    REDUCED_REDUNDANCY: 'standard',
    INTELLIGENT_TIERING: 'standard',
    STANDARD_IA: 'infrequent',
    ONEZONE_IA: 'infrequent',
    GLACIER_IR: 'infrequent',
    GLACIER: 'archive',
    DEEP_ARCHIVE: 'deep-archive',
  },
  encryption: {
    AES256: { mode: 'managed', opaqueEtag: false },
    'aws:kms': { mode: 'kms', opaqueEtag: true },
    'aws:kms:dsse': { mode: 'double', opaqueEtag: true },
    // QStorage's names. Its ETag is always the MD5.
    verenc: { mode: 'kms', opaqueEtag: false },
    'verenc:dsse': { mode: 'double', opaqueEtag: false },
  },
  lockModes: ['GOVERNANCE', 'COMPLIANCE'],
  acl: {
    object: CANNED,
    bucket: CANNED,
    objectDefault: 'private',
    groups: {
      'http://acs.amazonaws.com/groups/global/AllUsers': 'everyone',
      'http://acs.amazonaws.com/groups/global/AuthenticatedUsers': 'authenticated',
    },
  },
  quirks: {
    repeatedCreate: 'same',
    lockNeedsVersioning: true,
    copyMustDiffer: true,
    plusIsSpaceInCopySource: true,
  },
};
