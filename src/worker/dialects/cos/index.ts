// Tencent Cloud Object Storage.

import { MiB, randomHex } from '../../../portable/lib/bytes.ts';
import { isoDate } from '../../../portable/lib/time.ts';
import { plainPayload } from '../codecs/bodies.ts';
import type { Dialect } from '../dialect.ts';
import { encryptionOption } from '../options/encryption.ts';
import { lifecycleOption } from '../options/lifecycle.ts';
import { OBJECT_LOCK } from '../options/object-lock.ts';
import { CUSTOMER_KEY_ROLES, GRANT_ROLES, headerNames } from '../roles.ts';
import { aclRoutes, grantListReply } from '../routes/acl.ts';
import { RETENTION_ROUTES } from '../routes/amend.ts';
import { COMMON_ROUTES } from '../routes/table.ts';
import { appendAtPosition } from '../routes/write.ts';
import { listCosBuckets } from './list-buckets.ts';

const prefix = 'x-cos-';
const CANNED = {
  private: 'private',
  'public-read': 'public-read',
  'authenticated-read': 'authenticated-read',
} as const;

export const cos: Dialect = {
  name: 'cos',
  prefix,
  headers: headerNames(
    prefix,
    [
      ...GRANT_ROLES,
      ...CUSTOMER_KEY_ROLES,
      'callback',
      'callback-var',
      'content-sha1',
      'forbid-overwrite',
      'hash-crc64ecma',
      'mime-limit',
      'next-append-position',
      'object-lock-mode',
      'object-lock-retain-until-date',
      'return-body',
      'server-side-encryption-context',
      'traffic-limit',
    ],
    {
      'bucket-tagging': 'tagging',
      'object-acl': 'acl',
      'kms-key-id': 'server-side-encryption-cos-kms-key-id',
    },
  ),
  unprefixed: ['pic-operations'],
  inert: ['x-cos-security-token', 'x-cos-sdk-retry', 'x-cos-sdk-log-debug'],
  fields: {
    refusesUnsigned: [],
    misplaced: { AppendObject: ['mime-limit'], CopyObject: ['mime-limit'], UploadPartCopy: ['mime-limit'] },
  },
  hosts: [/^(.+)\.cos(?:-internal)?\.[a-z0-9-]+\.(?:myqcloud\.com|tencentcos\.cn)$/],
  regions: {
    inHost: /\.cos(?:-internal)?\.(\w{1,10}-[a-z0-9-]{1,29})\.(?:myqcloud\.com|tencentcos\.cn)$/,
    fallback: 'auto',
  },
  routes: {
    ...COMMON_ROUTES,
    ...aclRoutes((dialect, owner, acl, headers) =>
      grantListReply(dialect, owner, acl, { ...headers, 'x-cos-acl': acl ? undefined : 'default' }),
    ),
    ...RETENTION_ROUTES,
    ...OBJECT_LOCK,
    ...encryptionOption({ 'cos/kms': 'KMS' }),
    ...lifecycleOption({ flat: false }),
    'GET service': listCosBuckets,
    'POST object?append': appendAtPosition,
  },
  payload: plainPayload,

  requestId: () => btoa(randomHex(9)),
  replyHeaders: (id) => ({ 'x-cos-request-id': id }),
  objectHeaders: ({ kind }) => ({ 'x-cos-object-type': kind === 'appendable' ? kind : undefined }),
  timestamp: isoDate,
  errors: {
    InvalidStorageClass: ['InvalidArgument'],
    InvalidWriteOffset: ['PositionNotEqualToLength', 409],
    ObjectLockConfigurationNotFoundError: ['NoSuchObjectLockConfiguration'],
    ServerSideEncryptionConfigurationNotFoundError: ['NoSuchEncryptionConfiguration'],
  },
  errorFields: ({ requestId, host, resource }) => ({
    Resource: host + resource,
    RequestId: requestId,
    TraceId: requestId,
  }),

  limits: {
    keyBytes: 850,
    metadataBytes: 4096,
    metadataEntryBytes: 2048,
    metadataName: [/^[a-z0-9!#$%&'*+.^`|~-]+$/, "the characters of a header's name, without underscores"],
    tagName: 127,
    tagValue: 255,
    tagText: [/^[\p{L}\p{M}\p{N} +=._:/@-]*$/u, 'letters, digits, spaces and + - = . _ : / @'],
    minPartSize: MiB,
    defaultPage: 1000,
  },
  defaultContentType: 'application/octet-stream',
  classes: {
    STANDARD: 'standard',
    MAZ_STANDARD: 'standard',
    INTELLIGENT_TIERING: 'standard',
    MAZ_INTELLIGENT_TIERING: 'standard',
    STANDARD_IA: 'infrequent',
    MAZ_STANDARD_IA: 'infrequent',
    ARCHIVE: 'archive',
    MAZ_ARCHIVE: 'archive',
    DEEP_ARCHIVE: 'deep-archive',
  },
  encryption: {
    AES256: { mode: 'managed', opaqueEtag: false },
    'cos/kms': { mode: 'kms', opaqueEtag: true },
  },
  lockModes: ['COMPLIANCE'],
  acl: {
    object: {
      ...CANNED,
      default: 'inherit',
      'bucket-owner-read': 'bucket-owner-read',
      'bucket-owner-full-control': 'bucket-owner-full-control',
    },
    bucket: { ...CANNED, 'public-read-write': 'public-read-write' },
    objectDefault: 'inherit',
    addsGrants: true,
    groups: {
      'http://cam.qcloud.com/groups/global/AllUsers': 'everyone',
      'http://cam.qcloud.com/groups/global/AuthenticatedUsers': 'authenticated',
      'qcs::cam::anyone:anyone': 'everyone',
    },
    accountId: (account, parent = account) => `qcs::cam::uin/${parent}:uin/${account}`,
    parseAccountId(id) {
      const [, parent = id, account = parent] =
        /^qcs::cam::uin\/([^:/]+):(?:root|uin\/([^:/]+))$/.exec(id) ?? /^([^:/]+)\/([^:/]+)$/.exec(id) ?? [];
      return parent === account ? { account } : { account, parent };
    },
  },
  quirks: {
    hostedCopySource: true,
    copyMustDiffer: true,
    typeFromExtension: true,
    classesInAnyCase: true,
    reportsResponseVary: true,
  },
};
