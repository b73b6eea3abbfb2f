// For each action a request that needs it, and for each condition key the way to give it a value.
import { DAY, ROOT } from '../../support/gateway.ts';
import { CUSTOMER_KEY } from '../../support/objects.ts';
import { customerKeyHeaders, sub, vendor, xml } from '../../support/protocol.ts';

export const BUCKET = 'table-1250000000';
const OBJECT = `${BUCKET}/KEY`;
const inDays = (days) => new Date(Date.now() + days * DAY).toISOString();
const UNTIL = inDays(9.5);
const VERSION = { query: { versionId: 'null' } };
const TAGS = { Tagging: { TagSet: { Tag: { Key: 'Team', Value: 'a' } } } };
const ATTRIBUTES = { 'x-amz-object-attributes': 'ETag' };

// A PUT of a setting has no body, so it fails once it has passed the gate, and changes nothing.
const settings = Object.entries({
  BucketAcl: 'acl',
  BucketCORS: 'cors',
  BucketNotification: 'notification',
  BucketObjectLockConfiguration: 'object-lock',
  BucketOwnershipControls: 'ownershipControls',
  BucketPolicy: 'policy',
  BucketPublicAccessBlock: 'publicAccessBlock',
  BucketRequestPayment: 'requestPayment',
  BucketTagging: 'tagging',
  BucketVersioning: 'versioning',
  EncryptionConfiguration: 'encryption',
  LifecycleConfiguration: 'lifecycle',
}).flatMap(([name, subresource]) => [
  [`Get${name}`, ['GET', BUCKET, sub(subresource)]],
  [`Put${name}`, ['PUT', BUCKET, sub(subresource)]],
]);

const withVersions = Object.entries({
  GetObject: ['GET', OBJECT, {}],
  GetObjectAcl: ['GET', OBJECT, sub('acl')],
  GetObjectAttributes: ['GET', OBJECT, sub('attributes', undefined, { headers: ATTRIBUTES })],
  GetObjectTagging: ['GET', OBJECT, sub('tagging')],
  PutObjectAcl: ['PUT', OBJECT, sub('acl')],
  PutObjectTagging: ['PUT', OBJECT, sub('tagging', TAGS)],
  DeleteObject: ['DELETE', OBJECT, {}],
  DeleteObjectTagging: ['DELETE', OBJECT, sub('tagging')],
}).flatMap(([action, [method, target, options]]) => [
  [action, [method, target, options]],
  [
    action.replace('Object', 'ObjectVersion'),
    [method, target, { ...options, query: { ...options.query, ...VERSION.query } }],
  ],
]);

/** The method, the target and the options, and the dialect if it is not S3. */
export const REQUESTS = {
  ...Object.fromEntries([...settings, ...withVersions]),
  ListAllMyBuckets: ['GET', ''],
  CreateBucket: ['PUT', BUCKET],
  DeleteBucket: ['DELETE', BUCKET],
  DeleteBucketPolicy: ['DELETE', BUCKET, sub('policy')],
  GetBucketLocation: ['GET', BUCKET, sub('location')],
  GetBucketPolicyStatus: ['GET', BUCKET, sub('policyStatus')],
  GetBucketStat: ['GET', BUCKET, sub('stat'), 'oss'],
  ListBucket: ['GET', BUCKET],
  ListBucketVersions: ['GET', BUCKET, sub('versions')],
  ListBucketMultipartUploads: ['GET', BUCKET, sub('uploads')],
  PutObject: ['PUT', OBJECT, { body: 'x' }],
  AbortMultipartUpload: ['DELETE', OBJECT, { query: { uploadId: 'none' } }],
  ListMultipartUploadParts: ['GET', OBJECT, { query: { uploadId: 'none' } }],
  BypassGovernanceRetention: [
    'DELETE',
    OBJECT,
    { ...VERSION, headers: { 'x-amz-bypass-governance-retention': 'true' } },
  ],
  GetObjectLegalHold: ['GET', OBJECT, sub('legal-hold')],
  PutObjectLegalHold: ['PUT', OBJECT, sub('legal-hold', { LegalHold: { Status: 'ON' } })],
  GetObjectRetention: ['GET', OBJECT, sub('retention')],
  PutObjectRetention: [
    'PUT',
    OBJECT,
    sub('retention', { Retention: { Mode: 'GOVERNANCE', RetainUntilDate: UNTIL } }),
  ],
  RestoreObject: ['POST', OBJECT, sub('restore')],
};

const sending = (headers) => ({ headers: vendor('s3', headers) });
const LOCKED = sending({ 'object-lock-mode': 'GOVERNANCE', 'object-lock-retain-until-date': UNTIL });
const [TAGGED, PRIVATE] = [sending({ tagging: 'Team=a' }), sending({ acl: 'private' })];
const COPYING = { ...sending({ 'copy-source': `${BUCKET}/source`, 'metadata-directive': 'COPY' }), body: '' };
const CREATING = { headers: { 'if-none-match': '*' } };
const LISTING = { query: { prefix: 'a/', delimiter: '/', 'max-keys': 5, 'max-uploads': 5 } };
const [SSE, KMS_KEY] = ['server-side-encryption', 'server-side-encryption-aws-kms-key-id'];

/** The key, an operator, a value that the request matches, one that it does not, and what the request must carry. */
export const KEYS = [
  ['aws:CurrentTime', 'DateLessThan', inDays(1), inDays(-1)],
  ['aws:EpochTime', 'NumericGreaterThan', 1e9, 1e10],
  ['aws:PrincipalAccount', 'StringEquals', 'root', 'other'],
  ['aws:PrincipalArn', 'ArnEquals', 'arn:aws:iam::root:root', 'arn:aws:iam::other:root'],
  ['aws:userid', 'StringEquals', 'root', 'other'],
  ['aws:username', 'StringEquals', ROOT.accessKeyId, 'other'],
  ['aws:Referer', 'StringEquals', 'a', 'b', { headers: { referer: 'a' } }],
  ['aws:SecureTransport', 'Bool', false, true],
  [
    'aws:SourceIp',
    'IpAddress',
    '192.0.2.0/24',
    '192.0.3.0/24',
    { headers: { 'cf-connecting-ip': '192.0.2.1' } },
  ],
  ['aws:UserAgent', 'StringEquals', 'a', 'b', { headers: { 'user-agent': 'a' } }],
  ['s3:authType', 'StringEquals', 'REST-HEADER', 'POST'],
  ['s3:signatureAge', 'NumericLessThan', 600_000, -600_000],
  ['s3:signatureversion', 'StringLike', '*4-HMAC-SHA256', 'AWS'],
  ['s3:VersionId', 'StringEquals', 'null', 'other', VERSION],
  ['s3:if-match', 'StringEquals', 'abc', 'def', { headers: { 'if-match': '"abc"' } }],
  ['s3:if-none-match', 'Null', false, true, CREATING],
  ['s3:ObjectCreationOperation', 'Bool', true, false],
  ['s3:x-amz-acl', 'StringEquals', 'private', 'public-read', PRIVATE],
  ...['read', 'write', 'read-acp', 'write-acp', 'full-control'].map((name) => [
    `s3:x-amz-grant-${name}`,
    'StringEquals',
    'id=root',
    'id=other',
    sending({ [`grant-${name}`]: 'id=root' }),
  ]),
  [
    's3:x-amz-storage-class',
    'StringEquals',
    'STANDARD_IA',
    'STANDARD',
    sending({ 'storage-class': 'STANDARD_IA' }),
  ],
  ['s3:x-amz-copy-source', 'StringLike', '*/source', '*/other', COPYING],
  ['s3:x-amz-metadata-directive', 'StringEquals', 'COPY', 'REPLACE', COPYING],
  [`s3:x-amz-${SSE}`, 'StringEquals', 'AES256', 'aws:kms', sending({ [SSE]: 'AES256' })],
  [`s3:x-amz-${KMS_KEY}`, 'StringEquals', 'a', 'b', sending({ [SSE]: 'aws:kms', [KMS_KEY]: 'a' })],
  [
    `s3:x-amz-${SSE}-customer-algorithm`,
    'Null',
    false,
    true,
    { headers: customerKeyHeaders('s3', CUSTOMER_KEY) },
  ],
  ['s3:RequestObjectTag/Team', 'StringEquals', 'a', 'b', TAGGED],
  ['s3:RequestObjectTagKeys', 'ForAnyValue:StringEquals', 'Team', 'team', TAGGED],
  ['s3:ExistingObjectTag/Team', 'StringEquals', 'a', 'b'],
  ['s3:object-lock-mode', 'StringEquals', 'GOVERNANCE', 'COMPLIANCE', LOCKED],
  ['s3:object-lock-retain-until-date', 'DateGreaterThan', inDays(9), inDays(10), LOCKED],
  ['s3:object-lock-remaining-retention-days', 'NumericGreaterThan', 9, 10, LOCKED],
  ['s3:object-lock-legal-hold', 'StringEquals', 'ON', 'OFF', sending({ 'object-lock-legal-hold': 'ON' })],
  ['s3:prefix', 'StringEquals', 'a/', 'b/', LISTING],
  ['s3:delimiter', 'StringEquals', '/', '-', LISTING],
  ['s3:max-keys', 'NumericEquals', 5, 6, LISTING],
  [
    's3:LocationConstraint',
    'StringEquals',
    'eu',
    'us',
    { body: xml({ CreateBucketConfiguration: { LocationConstraint: 'eu' } }) },
  ],
  [
    's3:x-amz-object-ownership',
    'StringEquals',
    'ObjectWriter',
    'BucketOwnerEnforced',
    sending({ 'object-ownership': 'ObjectWriter' }),
  ],

  ['cos:content-length', 'numeric_equal', 1, 2],
  ['cos:content-type', 'string_like', 'image/*', 'text/*', { headers: { 'content-type': 'image/png' } }],
  ['cos:x-cos-acl', 'string_equal', 'private', 'default', PRIVATE],
  ['cos:x-cos-forbid-overwrite', 'string_equal', 'true', 'false', CREATING],
  ['qcs:request_tag', 'for_any_value:string_equal', 'Team&a', 'Team&b', TAGGED],
  ['acs:AccessId', 'StringEquals', ROOT.accessKeyId, 'other'],
  ['acs:MFAPresent', 'Bool', false, true],
  ['oss:x-oss-acl', 'StringEquals', 'private', 'public-read', PRIVATE],
  ['oss:x-oss-object-acl', 'StringEquals', 'private', 'public-read', PRIVATE],
];
