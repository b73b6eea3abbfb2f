// Fuzz targets: XML bodies, JSON policies and administration commands.
import { expect } from 'vitest';
import { DIALECTS, ROOT } from '../../support/gateway.ts';
import { send } from '../../support/http.ts';
import { sendParts, sha256 } from '../../support/objects.ts';
import { arn, policyOf, sub, xml } from '../../support/protocol.ts';

const Tag = { Key: 'a', Value: '1' };
const TAGGING = { Tagging: { TagSet: { Tag: [Tag, { Key: 'b', Value: 'two' }] } } };
const grant = (Grantee, Permission) => ({ Grantee, Permission });
const Grant = [grant({ ID: 'root' }, 'FULL_CONTROL'), grant({ EmailAddress: 'friend@example.com' }, 'READ')];
const ACL = { AccessControlPolicy: { Owner: { ID: 'root' }, AccessControlList: { Grant } } };
const ORIGIN = 'https://app.example.com';
const CORSRule = {
  ID: 'one',
  AllowedOrigin: 'https://*.example.com',
  AllowedMethod: ['GET', 'PUT'],
  AllowedHeader: 'x-*',
  ExposeHeader: 'ETag',
  MaxAgeSeconds: 60,
};
const RULES = [
  { ID: 'one', Status: 'Enabled', Prefix: '', Expiration: { Days: 30 } },
  {
    ID: 'two',
    Status: 'Enabled',
    Filter: { And: { Prefix: 'k', Tag, ObjectSizeGreaterThan: 0 } },
    Expiration: { Date: '2100-01-01T00:00:00Z' },
    Transition: { Days: 3, StorageClass: 'STANDARD_IA' },
    NoncurrentVersionExpiration: { NoncurrentDays: 5, NewerNoncurrentVersions: 2 },
  },
  { ID: 'three', Status: 'Enabled', AbortIncompleteMultipartUpload: { DaysAfterInitiation: 2 } },
];
const encryption = (SSEAlgorithm) => ({
  ApplyServerSideEncryptionByDefault: { SSEAlgorithm, KMSMasterKeyID: 'alias/main' },
});
const statementFor = (bucket) => ({
  Effect: 'Allow',
  Action: ['s3:Get*', 's3:PutObject'],
  Resource: arn(`${bucket}/*`),
  Condition: {
    StringLike: { 'aws:Referer': ['https://*'] },
    NotIpAddress: { 'aws:SourceIp': ['192.0.2.0/24', '2001:db8::/32'] },
    DateLessThan: { 'aws:CurrentTime': '2100-01-01T00:00:00Z' },
    'ForAllValues:NumericLessThanIfExists': { 's3:signatureAge': 600_000 },
    Bool: { 'aws:SecureTransport': false },
  },
});
const VISITOR = { origin: ORIGIN, referer: ORIGIN, 'cf-connecting-ip': '2001:db9::1' };

/** A refusal must leave the setting as it was, and a setting that is taken must be usable. */
const option =
  (name, document, dialects = DIALECTS) =>
  async ({ gateway, bucket, target, memory }, mutate) => {
    const dialect = mutate.pick(dialects);
    const body = mutate.body(typeof document === 'function' ? document(bucket) : xml(document));
    const reply = await gateway.request(dialect, 'PUT', bucket, { query: { [name]: '' }, body });
    const shown = await gateway.request(dialects[0], 'GET', bucket, sub(name));
    if (reply.status >= 300) expect(shown.text).toBe(memory.shown);
    memory.shown = shown.text;
    if (reply.status >= 300) return reply;
    const preflight = { ...VISITOR, 'access-control-request-method': 'PUT' };
    const headers = { ...VISITOR, 'x-amz-tagging': 'a=1' };
    return [
      reply,
      shown,
      await gateway.request('s3', 'PUT', target, { headers, body: 'x' }),
      await gateway.request(dialect, 'GET', target, { headers: VISITOR }),
      await send(gateway.url, { path: `/${target}`, headers: VISITOR }),
      await send(gateway.url, { method: 'OPTIONS', path: `/${target}`, headers: preflight }),
    ];
  };

const amendment =
  (name, document, dialects = DIALECTS, method = 'PUT') =>
  async ({ gateway, bucket }, mutate) => {
    const [dialect, target, query] = [mutate.pick(dialects), `${bucket}/archived`, { [name]: '' }];
    const headers = name === 'retention' ? { 'x-amz-bypass-governance-retention': 'true' } : {};
    const body = mutate.body(xml(document));
    const reply = await gateway.request(dialect, method, target, { query, headers, body });
    if (reply.status >= 300) return reply;
    return [reply, await gateway.request(dialect, 'GET', target, method === 'PUT' ? { query } : {})];
  };

async function completion({ gateway, target }, mutate) {
  const { query, body } = await sendParts(gateway, 's3', target, ['x']);
  return gateway.request(mutate.pick(DIALECTS), 'POST', target, { query, body: mutate.body(body) });
}

function deletion({ gateway, bucket, versionId }, mutate) {
  const objects = [{ Key: 'gone' }, { Key: 'other', VersionId: versionId, ETag: '"abc"' }];
  const body = mutate.body(xml({ Delete: { Quiet: false, Object: objects } }));
  return gateway.request(mutate.pick(DIALECTS), 'POST', bucket, { query: { delete: '' }, body });
}

async function creation({ gateway, bucket, key }, mutate) {
  const document = {
    CreateBucketConfiguration: { LocationConstraint: 'eu-west-1', StorageClass: 'STANDARD' },
  };
  const options = { headers: { 'x-putgate-shards': 1 }, body: mutate.body(xml(document)) };
  const reply = await gateway.request(mutate.pick(['s3', 'cos']), 'PUT', `${key}-${bucket}`, options);
  const found = await gateway.request('s3', 'HEAD', `${key}-${bucket}`);
  expect(found.status).toBe(reply.status === 200 ? 200 : 404);
  return reply;
}

function runCommand(gateway, name, body) {
  const headers = { 'x-amz-content-sha256': sha256(body) };
  return gateway.request('s3', 'POST', `_putgate/admin/${name}`, { headers, body });
}

/** `inputs` gives a good input for each of some commands. The first must succeed. */
const commands = (inputs) => (context, mutate) => {
  const [name, input] = mutate.pick(Object.entries(inputs(context)));
  return runCommand(context.gateway, name, mutate.body(JSON.stringify(input)));
};

async function keyPolicy({ gateway, bucket, target }, mutate) {
  const input = { account: 'root', policy: mutate.text(policyOf(statementFor(bucket))) };
  const reply = await runCommand(gateway, 'key.create', JSON.stringify(input));
  if (reply.status !== 200) return reply;
  const options = { as: JSON.parse(reply.text), headers: VISITOR, body: 'x' };
  return [reply, await gateway.request('s3', 'PUT', target, options)];
}

/** The origin is always this gateway: its address is never damaged, and never has a bucket put before it. */
async function newMirror({ gateway, bucket, key }, mutate) {
  const input = {
    bucket,
    name: key,
    dialect: 's3',
    remoteBucket: bucket,
    region: 'auto',
    prefix: 'none/',
    ...ROOT,
  };
  const field = mutate.pick(Object.keys(input));
  const body = { ...input, [field]: mutate.text(input[field]), endpoint: gateway.url, pathStyle: true };
  // JSON can carry half of a surrogate pair, which no URL can.
  const reply = await runCommand(
    gateway,
    'mirror.add',
    JSON.stringify(body).replaceAll('\\\\ud800', '\\ud800'),
  );
  if (reply.status === 200) await gateway.admin('mirror.remove', { bucket, name: body.name });
  return reply;
}

export const DOCUMENTS = {
  'a new bucket': creation,
  "a bucket's ACL": option('acl', ACL, ['s3', 'cos']),
  "a bucket's tags": option('tagging', TAGGING),
  'CORS rules': option('cors', { CORSConfiguration: { CORSRule } }),
  'lifecycle rules': option('lifecycle', { LifecycleConfiguration: { Rule: RULES } }, ['s3', 'cos']),
  "OSS's lifecycle rules": option(
    'lifecycle',
    {
      LifecycleConfiguration: {
        Rule: {
          ...RULES[0],
          Expiration: { CreatedBeforeDate: '2100-01-01' },
          AbortMultipartUpload: { Days: 1 },
        },
      },
    },
    ['oss'],
  ),
  'a default encryption': option(
    'encryption',
    { ServerSideEncryptionConfiguration: { Rule: { ...encryption('aws:kms'), BucketKeyEnabled: true } } },
    ['s3'],
  ),
  "OSS's default encryption": option('encryption', { ServerSideEncryptionRule: encryption('KMS') }, ['oss']),
  versioning: option('versioning', { VersioningConfiguration: { Status: 'Enabled', MfaDelete: 'Disabled' } }),
  'a default retention': option(
    'object-lock',
    {
      ObjectLockConfiguration: {
        ObjectLockEnabled: 'Enabled',
        Rule: { DefaultRetention: { Mode: 'COMPLIANCE', Days: 1 } },
      },
    },
    ['s3', 'cos'],
  ),
  'who pays': option('requestPayment', { RequestPaymentConfiguration: { Payer: 'Requester' } }, [
    's3',
    'oss',
  ]),
  ownership: option(
    'ownershipControls',
    { OwnershipControls: { Rule: { ObjectOwnership: 'ObjectWriter' } } },
    ['s3'],
  ),
  'a public access block': option(
    'publicAccessBlock',
    { PublicAccessBlockConfiguration: { BlockPublicAcls: true, RestrictPublicBuckets: false } },
    ['s3'],
  ),
  "a bucket's policy": option('policy', (bucket) =>
    policyOf({ ...statementFor(bucket), Principal: { AWS: ['*', 'arn:aws:iam::friend:root'] } }),
  ),
  "a key's policy": keyPolicy,
  "an object's ACL": amendment('acl', ACL, ['s3', 'cos']),
  "an object's tags": amendment('tagging', TAGGING),
  'a retention': amendment(
    'retention',
    { Retention: { Mode: 'GOVERNANCE', RetainUntilDate: '2100-01-01T00:00:00Z' } },
    ['s3'],
  ),
  'a legal hold': amendment('legal-hold', { LegalHold: { Status: 'ON' } }, ['s3']),
  'a restore': amendment(
    'restore',
    { RestoreRequest: { Days: 2, GlacierJobParameters: { Tier: 'Bulk' } } },
    DIALECTS,
    'POST',
  ),
  'a list of parts': completion,
  'a batch delete': deletion,
  'a key command': commands(({ key }) => ({
    'key.create': {
      account: key,
      email: `${key}@example.com`,
      accessKeyId: `KEY${key}`,
      secretAccessKey: 'a-secret-for-tests',
      requestsPerSecond: 10,
      bytesPerSecond: 2048,
    },
    'key.list': { account: 'friend' },
    'key.revoke': { accessKeyId: 'KEYk0' },
  })),
  'a KMS command': commands(({ key }) => ({
    'kms.create': { account: 'friend', name: key },
    'kms.list': { account: 'friend' },
    'kms.rotate': { account: 'friend', name: 'k0' },
    'kms.disable': { account: 'friend', name: 'k0' },
    'kms.enable': { account: 'friend', name: 'k0' },
  })),
  'a command with a cursor': commands(({ bucket, versionId }) => ({
    'verify.check': { bucket, key: 'source', versionId, part: 0 },
    'verify.list': { bucket, cursor: `${versionId}:source` },
    'master.rewrap': { cursor: 'buckets:zz' },
  })),
  'a new mirror': newMirror,
  'another mirror command': commands(({ bucket }) => ({
    'mirror.list': { bucket },
    ...Object.fromEntries(
      ['status', 'retry', 'backfill', 'remove'].map((name) => [`mirror.${name}`, { bucket, name: 'none' }]),
    ),
  })),
};
