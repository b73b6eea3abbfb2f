// Aliyun Object Storage Service.

import { fromHex, KiB, randomHex, toBase64, utf8 } from '../../../portable/lib/bytes.ts';
import { isoDate, wholeSeconds } from '../../../portable/lib/time.ts';
import { etagIsMd5 } from '../../../portable/model/object.ts';
import { plainPayload } from '../codecs/bodies.ts';
import type { Dialect } from '../dialect.ts';
import { headerNames } from '../roles.ts';
import { OSS_ROUTES } from './routes.ts';

const prefix = 'x-oss-';
const CANNED = {
  private: 'private',
  'public-read': 'public-read',
  'public-read-write': 'public-read-write',
} as const;
const objectTypes = { single: 'Normal', multipart: 'Multipart', appendable: 'Appendable' };

export const oss: Dialect = {
  name: 'oss',
  prefix,
  headers: headerNames(
    prefix,
    [
      'callback',
      'callback-var',
      'bucket-tagging',
      'complete-all',
      'forbid-overwrite',
      'hash-crc64ecma',
      'hash-sha1',
      'next-append-position',
      'object-acl',
      'range-behavior',
      'request-charged',
      'request-payer',
      'traffic-limit',
    ],
    { 'kms-key-id': 'server-side-encryption-key-id' },
  ),
  inert:
    'access-key-id additional-headers content-sha256 credential date expires security-token signature signature-version user-agent'
      .split(' ')
      .map((name) => prefix + name),
  fields: { refusesUnsigned: ['header', 'parameter'], misplaced: { CompleteUpload: ['hash-sha1'] } },
  hosts: [/^(.+)\.oss-[a-z0-9-]+\.aliyuncs\.com$/],
  // ali-oss does, given an IP address and `sldEnable`.
  repeatsBucket: true,
  regions: { inHost: /\.(oss-\w{1,10}-[a-z0-9-]{1,25}?)(?:-internal)?\.aliyuncs\.com$/, fallback: 'auto' },
  routes: OSS_ROUTES,
  payload: plainPayload,

  requestId: () => randomHex(12).toUpperCase(),
  replyHeaders: (id, elapsedMs) => ({ 'x-oss-request-id': id, 'x-oss-server-time': String(elapsedMs) }),
  objectTypes,
  objectHeaders: (content) => ({
    'x-oss-object-type': objectTypes[content.kind],
    'content-md5': etagIsMd5(content) ? toBase64(fromHex(content.etag)) : undefined,
  }),
  partHeaders: (md5) => ({ 'content-md5': md5 && toBase64(fromHex(md5)) }),
  // The Python SDK reads no other fraction than `.000`.
  timestamp: (ms) => isoDate(wholeSeconds(ms)),
  errors: {
    BadDigest: ['InvalidDigest'],
    BucketAlreadyOwnedByYou: ['BucketAlreadyExists'],
    EntityTooLarge: ['InvalidArgument'],
    ExpiredToken: ['SecurityTokenExpired', 403],
    InvalidEncryptionAlgorithm: ['InvalidEncryptionAlgorithmError'],
    InvalidKey: ['InvalidObjectName'],
    InvalidStorageClass: ['InvalidArgument'],
    InvalidToken: ['InvalidSecurityToken', 403],
    InvalidWriteOffset: ['PositionNotEqualToLength', 409],
    KeyTooLong: ['InvalidObjectName'],
    NoSuchLifecycleConfiguration: ['NoSuchLifecycle'],
    ObjectLocked: ['FileImmutable', 409],
    ServerSideEncryptionConfigurationNotFoundError: ['NoSuchServerSideEncryptionRule'],
  },
  errorFields: ({ requestId, host }) => ({ RequestId: requestId, HostId: host }),
  errorHeaders: (document) => ({ 'x-oss-err': toBase64(utf8(document)) }),

  limits: {
    keyBytes: 1023,
    badKey: [/^[/\\]/, 'cannot start with a slash or a backslash'],
    metadataBytes: 8 * KiB,
    metadataName: [/^[a-z0-9-]+$/, 'letters, digits and hyphens'],
    tagName: 128,
    tagValue: 256,
    tagText: [/^[\p{L}\p{M}\p{N} +=._:/-]*$/u, 'letters, digits, spaces and + - = . _ : /'],
    bucketTagText: [/^\P{Cc}*$/u, 'text without control characters'],
    minPartSize: 100 * KiB,
    defaultPage: 100,
  },
  upperCaseEtags: true,
  defaultContentType: 'application/octet-stream',
  classes: {
    Standard: 'standard',
    IA: 'infrequent',
    Archive: 'archive',
    ColdArchive: 'deep-archive',
    DeepColdArchive: 'deep-archive',
  },
  encryption: {
    AES256: { mode: 'managed', opaqueEtag: false },
    KMS: { mode: 'kms', opaqueEtag: false },
  },
  lockModes: [],
  acl: {
    object: { ...CANNED, default: 'inherit' },
    bucket: CANNED,
    objectDefault: 'inherit',
    governsWrites: true,
    unlisted: true,
    groups: {},
  },
  quirks: {
    repeatedCreate: 'update',
    createSetsEncryption: true,
    reportsResponseVary: true,
    copyEchoesHeaders: true,
    copyOntoItselfUpdates: true,
    completeSetsAcl: true,
    appendsLoosely: true,
    reportsNullVersion: true,
    formTypeFromFile: true,
    formChecksTemplates: true,
    formCallbackUnsigned: true,
    optionsAnswer200: true,
    restoreAlwaysAccepted: true,
    plusIsSpaceInCopySource: true,
    openCopyRange: true,
    listsEmptyElements: true,
  },
};
