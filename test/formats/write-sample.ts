// Writes one of every kind of record, and a list of requests with the answers that they must always get.

import { mirrorInput } from '../mirror/support.ts';
import { collect, OBJECT, under } from '../support/faults.ts';
import { HOUR, MINUTE } from '../support/gateway.ts';
import { append, bytesOf, encryptionsOf, KiB, md5, putParts, sendParts } from '../support/objects.ts';
import { PACKED_BYTES, pack } from '../support/packs.ts';
import { arn, CHECKSUMS, policyOf, sub } from '../support/protocol.ts';
import { crc64Of } from '../support/reference-crc.ts';
import { access } from './access-sample.ts';
import { links } from './links-sample.ts';
import { readThrough } from './read-through-sample.ts';
import { ORIGIN, WEBHOOK_URL } from './store.ts';

const [PLAIN, VERSIONED, SETTINGS, MIRRORED] = ['plain', 'versioned', 'settings', 'mirrored'];
const PACKED = 'packed';
const FAR = '2099-01-01T00:00:00.000Z';

class Sample {
  checks = [];

  constructor(gateway) {
    this.gateway = gateway;
  }

  /** `answer` has any of `status`, `md5`, `headers` and `contains`. */
  expect(request, answer) {
    this.checks.push({ request, answer: { status: 200, ...answer } });
  }

  holds(target, bytes, options = {}, headers = {}) {
    this.expect(['s3', 'GET', target, options], { md5: md5(bytes), headers });
    if (bytes.length < 2) return;
    const from = bytes.length >> 1;
    const ranged = { ...options, headers: { ...options.headers, range: `bytes=${from}-` } };
    this.expect(['s3', 'GET', target, ranged], { status: 206, md5: md5(bytes.subarray(from)) });
  }

  async put(dialect, target, size, headers = {}, options = {}) {
    const body = bytesOf(`${target} ${this.checks.length}`, size);
    return { body, reply: await this.gateway.ok(dialect, 'PUT', target, { body, headers, ...options }) };
  }

  async setting(name, document, ...contains) {
    await this.gateway.ok('s3', 'PUT', SETTINGS, sub(name, document));
    this.expect(['s3', 'GET', SETTINGS, sub(name)], { contains });
  }
}

/** A pack that has been compacted, with more to cut out of it, a piece that is still held, and quotas. */
async function packed(sample) {
  const { gateway } = sample;
  const as = await gateway.newKey({ account: 'tenant' });
  await gateway.ok('s3', 'PUT', PACKED, { as });
  await gateway.admin('quota.account', { account: 'tenant', bytes: 1e6 });
  const keys = Array.from({ length: 12 }, (_, at) => `${PACKED}/${at}`);
  const bodies = [];
  for (const key of keys) bodies.push((await sample.put('s3', key, 100, {}, { as })).body);
  await pack(gateway, PACKED);
  for (const key of keys.slice(0, 8)) await gateway.ok('s3', 'DELETE', key, { as });
  for (const wait of [20 * MINUTE, 2 * HOUR]) await collect(gateway, PACKED, wait);
  await gateway.ok('s3', 'DELETE', keys[8], { as });
  await collect(gateway, PACKED, 20 * MINUTE);
  for (const at of [9, 10, 11]) sample.holds(keys[at], bodies[at], { as });
  sample.holds(`${PACKED}/held`, (await sample.put('s3', `${PACKED}/held`, 50, {}, { as })).body, { as });
  await gateway.admin('quota.bucket', { bucket: PACKED, objects: 4 });
  sample.expect(['s3', 'PUT', `${PACKED}/more`, { as }], { status: 403, contains: ['QuotaExceeded'] });
  sample.expect(['oss', 'GET', PACKED, sub('stat', undefined, { as })], { contains: ['<Storage>350<'] });
}

async function accounts(sample) {
  const { gateway } = sample;
  const policy = policyOf({ Effect: 'Allow', Action: 's3:GetObject', Resource: arn(`${PLAIN}/*`) });
  const limits = { requestsPerSecond: 1000, bytesPerSecond: 1e8 };
  const as = await gateway.newKey({ account: 'reader', email: 'reader@example.com', policy, ...limits });
  const revoked = await gateway.newKey({ account: 'reader' });
  await gateway.admin('key.revoke', { accessKeyId: revoked.accessKeyId });
  const target = `${PLAIN}/granted`;
  const { body } = await sample.put('s3', target, 10, { 'x-amz-grant-full-control': 'id="reader"' });
  sample.holds(target, body, { as });
  sample.expect(['s3', 'GET', target, sub('acl', undefined, { as })], { status: 403 });
  sample.expect(['s3', 'GET', target, { as: revoked }], { status: 403, contains: ['InvalidAccessKeyId'] });
}

async function objects(sample) {
  const { gateway } = sample;
  const described = {
    'content-type': 'text/x-sample',
    'content-disposition': 'attachment',
    'x-amz-meta-city': '北京',
    'x-amz-storage-class': 'STANDARD_IA',
  };
  const name = `${PLAIN}/照片/a b.txt`;
  const { body } = await sample.put('s3', name, 100, { ...described, 'x-amz-tagging': 'kind=sample' });
  sample.holds(name, body, {}, { ...described, etag: `"${md5(body)}"` });
  sample.expect(['s3', 'GET', name, sub('tagging')], { contains: ['<Key>kind</Key><Value>sample</Value>'] });
  sample.expect(['cos', 'HEAD', name], { headers: { 'x-cos-hash-crc64ecma': crc64Of(body) } });
  sample.holds(`${PLAIN}/empty/`, (await sample.put('cos', `${PLAIN}/empty/`, 0)).body);
  const open = await sample.put('oss', `${PLAIN}/public`, 10, { 'x-oss-object-acl': 'public-read' });
  sample.holds(`${PLAIN}/public`, open.body, { as: null });
  const inParis = { unsigned: { 'x-test-cf': '{"continent":"EU"}' } };
  const far = await sample.put('s3', `${PLAIN}/europe`, 10, {}, inParis);
  sample.holds(`${PLAIN}/europe`, far.body, {}, { 'x-putgate-region': 'europe' });

  for (const [algorithm, checksumOf] of Object.entries(CHECKSUMS)) {
    const [target, bytes] = [`${PLAIN}/${algorithm}`, bytesOf(algorithm, 10)];
    const headers = { [`x-amz-checksum-${algorithm}`]: checksumOf(bytes) };
    await gateway.ok('s3', 'PUT', target, { body: bytes, headers });
    sample.expect(['s3', 'GET', target, { headers: { 'x-amz-checksum-mode': 'ENABLED' } }], { headers });
  }

  await sample.put('s3', `${PLAIN}/archived`, 10, { 'x-amz-storage-class': 'GLACIER' });
  sample.expect(['s3', 'GET', `${PLAIN}/archived`], { status: 403, contains: ['InvalidObjectState'] });
  const restored = await sample.put('s3', `${PLAIN}/restored`, 10, { 'x-amz-storage-class': 'GLACIER' });
  await gateway.ok('s3', 'POST', `${PLAIN}/restored`, sub('restore', { RestoreRequest: { Days: 30 } }));
  sample.holds(`${PLAIN}/restored`, restored.body);

  // Several segments, which compress well.
  const long = Buffer.alloc(1100 * KiB, 'putgate');
  await gateway.ok('s3', 'PUT', `${PLAIN}/chunked`, { body: [long] });
  sample.holds(`${PLAIN}/chunked`, long);
  await append(gateway, 'oss', `${PLAIN}/log`, 0, 'one', { 'x-oss-server-side-encryption': 'AES256' });
  await append(gateway, 'oss', `${PLAIN}/log`, 3, 'two');
  sample.holds(`${PLAIN}/log`, Buffer.from('onetwo'));
}

async function encrypted(sample) {
  const { gateway } = sample;
  await gateway.admin('kms.create', { account: 'root', name: 'first' });
  for (const { kind, write, read } of encryptionsOf('s3')) {
    const target = `${PLAIN}/${kind}`;
    // More than one frame.
    sample.holds(target, (await sample.put('s3', target, 65 * KiB, write)).body, { headers: read });
  }
  await gateway.admin('kms.rotate', { account: 'root', name: 'first' });
  const bound = {
    'x-cos-server-side-encryption': 'cos/kms',
    'x-cos-server-side-encryption-context': btoa('{"a":"b"}'),
  };
  sample.holds(`${PLAIN}/rotated`, (await sample.put('cos', `${PLAIN}/rotated`, 10, bound)).body);
  const parts = [bytesOf(1, 100 * KiB), bytesOf(2, 10)];
  await putParts(gateway, 'oss', `${PLAIN}/parts`, parts, encryptionsOf('oss')[1]);
  sample.holds(`${PLAIN}/parts`, Buffer.concat(parts));
}

async function versions(sample) {
  const { gateway } = sample;
  const target = `${VERSIONED}/k`;
  await gateway.ok('s3', 'PUT', VERSIONED, {
    body: '<CreateBucketConfiguration><LocationConstraint>europe</LocationConstraint></CreateBucketConfiguration>',
  });
  sample.holds(target, (await sample.put('s3', target, 10)).body, { query: { versionId: 'null' } });
  await gateway.setVersioning(VERSIONED, 'Enabled');
  const Rule = { DefaultRetention: { Mode: 'GOVERNANCE', Years: 50 } };
  await gateway.ok(
    's3',
    'PUT',
    VERSIONED,
    sub('object-lock', { ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled', Rule } }),
  );
  const lock = {
    'x-amz-object-lock-mode': 'COMPLIANCE',
    'x-amz-object-lock-retain-until-date': FAR,
    'x-amz-object-lock-legal-hold': 'ON',
  };
  const { body, reply } = await sample.put('s3', target, 10, lock);
  const query = { versionId: reply.headers['x-amz-version-id'] };
  const marker = (await gateway.ok('s3', 'DELETE', target)).headers['x-amz-version-id'];
  sample.holds(target, body, { query }, lock);
  sample.expect(['s3', 'DELETE', target, { query }], { status: 403 });
  sample.expect(['s3', 'GET', target], { status: 404, headers: { 'x-amz-delete-marker': 'true' } });
  sample.expect(['s3', 'GET', VERSIONED, sub('versions')], { contains: [marker, query.versionId, '>null<'] });
  sample.expect(['s3', 'GET', VERSIONED, sub('object-lock')], { contains: ['<Years>50</Years>'] });
  sample.expect(['s3', 'GET', VERSIONED, sub('location')], { contains: ['>europe<'] });
}

/** Two versions that share their bytes, of which the first has been deleted, and what newer requests record. */
async function sharedBytes(sample) {
  const { gateway } = sample;
  const [bucket, target] = ['shared', 'shared/k'];
  await gateway.ok('cos', 'PUT', bucket, { host: `${bucket}.cos.ap-beijing.myqcloud.com` });
  sample.expect(['cos', 'GET', bucket, sub('location')], { contains: ['>ap-beijing<'] });
  await gateway.setVersioning(bucket, 'Enabled');
  const { body, reply } = await sample.put('s3', target, 100, { 'x-amz-sdk-checksum-algorithm': 'XXHASH3' });
  const redirect = { 'x-amz-website-redirect-location': '/elsewhere' };
  await gateway.ok('s3', 'PUT', target, { headers: { 'x-amz-copy-source': target, ...redirect }, body: '' });
  await gateway.ok('s3', 'DELETE', target, { query: { versionId: reply.headers['x-amz-version-id'] } });
  sample.holds(target, body, {}, redirect);
  sample.expect(['s3', 'GET', bucket], { contains: ['>XXHASH3<'] });
}

async function settings(sample) {
  await sample.gateway.ok('s3', 'PUT', SETTINGS);
  const deny = {
    Effect: 'Deny',
    Principal: '*',
    Action: 's3:PutObject',
    Resource: arn(`${SETTINGS}/shut/*`),
  };
  await sample.setting('policy', policyOf(deny), '/shut/*');
  sample.expect(['s3', 'PUT', `${SETTINGS}/shut/k`, { body: 'x' }], { status: 403 });
  const CORSRule = { AllowedOrigin: 'https://app.example', AllowedMethod: 'PUT' };
  await sample.setting('cors', { CORSConfiguration: { CORSRule } }, 'https://app.example');
  await sample.setting('tagging', { Tagging: { TagSet: { Tag: { Key: 'team', Value: 'blue' } } } }, '>blue<');
  const expiry = { Status: 'Enabled', Filter: { Prefix: 'tmp/' }, Expiration: { Days: 9 } };
  await sample.setting('lifecycle', { LifecycleConfiguration: { Rule: expiry } }, '>tmp/<', '<Days>9<');
  const byDefault = { ApplyServerSideEncryptionByDefault: { SSEAlgorithm: 'aws:kms' } };
  await sample.setting('encryption', { ServerSideEncryptionConfiguration: { Rule: byDefault } }, 'aws:kms');
  const ObjectOwnership = 'BucketOwnerEnforced';
  await sample.setting(
    'ownershipControls',
    { OwnershipControls: { Rule: { ObjectOwnership } } },
    ObjectOwnership,
  );
  const block = { PublicAccessBlockConfiguration: { BlockPublicAcls: true } };
  await sample.setting('publicAccessBlock', block, '<BlockPublicAcls>true<');
  await sample.setting(
    'requestPayment',
    { RequestPaymentConfiguration: { Payer: 'Requester' } },
    '>Requester<',
  );
}

/** Work that a later release must finish: an open upload, a queued delivery, garbage and an orphan. */
async function unfinished(sample) {
  const { gateway } = sample;
  const part = bytesOf('open', 10);
  const target = `${PLAIN}/open`;
  const completion = await sendParts(gateway, 's3', target, [part], encryptionsOf('s3')[0]);
  sample.expect(['s3', 'POST', target, completion], {});
  sample.holds(target, part);

  await sample.put('s3', `${PLAIN}/replaced`, 10);
  sample.holds(`${PLAIN}/replaced`, (await sample.put('s3', `${PLAIN}/replaced`, 20)).body);
  await under(gateway, { on: 'SHARDS.commit', error: OBJECT.broken }, () =>
    gateway.request('s3', 'PUT', `${PLAIN}/orphan`, { body: Buffer.alloc(PACKED_BYTES + 1) }),
  );
  sample.expect(['s3', 'GET', `${PLAIN}/orphan`], { status: 404 });

  await gateway.ok('s3', 'PUT', MIRRORED);
  await gateway.admin('mirror.add', mirrorInput(MIRRORED, 'https://origin.test', 'remote', ORIGIN));
  const { body } = await sample.put('s3', `${MIRRORED}/owed`, 10);
  const hook = { bucket: MIRRORED, name: 'app', url: WEBHOOK_URL, events: ['ObjectRemoved:*'] };
  const { secret } = await gateway.admin('webhook.add', hook);
  const deleted = { md5: md5((await sample.put('s3', `${MIRRORED}/deleted`, 20)).body), secret };
  await gateway.ok('s3', 'DELETE', `${MIRRORED}/deleted`);
  return { bucket: MIRRORED, url: 'https://remote.origin.test/owed', md5: md5(body), deleted };
}

export async function writeSample(gateway) {
  const sample = new Sample(gateway);
  await gateway.ok('s3', 'PUT', PLAIN);
  for (const write of [
    packed,
    accounts,
    objects,
    encrypted,
    versions,
    sharedBytes,
    settings,
    readThrough,
    links,
  ])
    await write(sample);
  await access(sample);
  const owed = await unfinished(sample);
  const buckets = [MIRRORED, PLAIN, SETTINGS, VERSIONED];
  sample.expect(['s3', 'GET', ''], { contains: buckets.map((name) => `<Name>${name}</Name>`) });
  return { writtenAt: gateway.now(), withGarbage: PLAIN, owed, checks: sample.checks };
}
