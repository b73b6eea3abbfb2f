// `putgate verify`, on every kind of version.

import { beforeAll, expect, test } from 'vitest';
import { workspace } from '../cli/support/cli.ts';
import { ROOT, useGateway } from '../support/gateway.ts';
import { append, bytesOf, encryptionsOf, KiB, MiB, md5, putParts, sendParts } from '../support/objects.ts';
import { NO_PACKS } from '../support/packs.ts';

const gateway = useGateway({ vars: NO_PACKS });
const cli = workspace({ PUTGATE_ACCESS_KEY: ROOT.accessKeyId, PUTGATE_SECRET_KEY: ROOT.secretAccessKey });
beforeAll(() => gateway.admin('kms.create', { account: 'root', name: 'main' }));

async function verify(bucket) {
  const env = { PUTGATE_ENDPOINT: gateway.url };
  const { code, stdout } = await cli.run(`verify ${bucket} --json`, { env });
  const { versions, problems } = JSON.parse(stdout);
  const named = problems.map(({ key, versionId, outcome }) => `${key} ${versionId} ${outcome}`);
  return { code, versions, named: named.sort() };
}

const under = (kind) => encryptionsOf('s3').find((encryption) => encryption.kind === kind).write;
const put = (target, body, headers) => gateway.ok('s3', 'PUT', target, { body, headers });
const BODY = bytesOf('body', 70_000);
const PARTS = [bytesOf(1, 100 * KiB), bytesOf(2, 100 * KiB), bytesOf(3, 9)];

async function appendAll(target, pieces, headers) {
  let [position, reply] = [0];
  for (const piece of pieces) {
    reply = await append(gateway, 's3', target, position, piece, headers);
    expect(reply.status).toBe(200);
    position += piece.length;
  }
  return reply;
}

/** Each gives the reply that names its version. */
const KINDS = {
  plain: (target) => put(target, BODY, { 'x-amz-sdk-checksum-algorithm': 'SHA256' }),
  managed: (target) => put(target, BODY, under('AES256')),
  kms: (target) => put(target, BODY, under('aws:kms')),
  double: (target) => put(target, BODY, under('aws:kms:dsse')),
  customer: (target) => put(target, BODY, under('customer')),
  archived: (target) => put(target, BODY, { 'x-amz-storage-class': 'GLACIER' }),
  'of-several-blobs': (target) => put(target, [bytesOf('long', MiB + KiB)]),
  multipart: (target) => putParts(gateway, 'oss', target, PARTS),
  'multipart-kms': (target) =>
    putParts(gateway, 'oss', target, PARTS, { write: { 'x-oss-server-side-encryption': 'KMS' } }),
  appended: (target) => appendAll(target, PARTS),
  'appended-customer': (target) => appendAll(target, PARTS, under('customer')),
  noncurrent: (target) => put(target, BODY),
  deleted: (target) => put(target, BODY),
};
const SOUND_VERSIONS = 2;

/** A bucket with one version of each kind, and the last blob of each, which a partial check would miss. */
async function everyKind() {
  const bucket = await gateway.newBucket({ versioning: 'Enabled' });
  const versions = [];
  for (const [key, write] of Object.entries(KINDS)) {
    const { headers } = await write(`${bucket}/${key}`);
    const { name } = (await gateway.blobs(bucket))
      .filter(({ metadata }) => metadata.key === key)
      .sort((a, b) => (a.metadata.number ?? 1) - (b.metadata.number ?? 1))
      .at(-1);
    versions.push({ key, id: headers['x-amz-version-id'] ?? headers['x-oss-version-id'], name });
  }
  await put(`${bucket}/noncurrent`, 'newer');
  await gateway.ok('s3', 'DELETE', `${bucket}/deleted`);
  await put(`${bucket}/empty`, '');
  await sendParts(gateway, 'oss', `${bucket}/unfinished`, ['not a version']);
  return { bucket, versions };
}

async function flipBit(name) {
  const before = await gateway.readBlob(name);
  const after = Buffer.from(before).fill(before.at(-1) ^ 1, before.length - 1);
  await gateway.writeBlob(name, after);
  return [md5(before), md5(after)];
}

test('a sound bucket passes', async () => {
  const { bucket, versions } = await everyKind();
  expect(await verify(bucket)).toEqual({ code: 0, versions: versions.length + SOUND_VERSIONS, named: [] });
});

test.each([
  ['is gone', 'missing', (name) => gateway.control('deleteBlob', { binding: 'BLOBS', name })],
  ['has a flipped bit', 'damaged', flipBit],
  [
    'is cut short',
    'damaged',
    async (name) => gateway.writeBlob(name, (await gateway.readBlob(name)).subarray(1)),
  ],
  [
    'has no record',
    'missing',
    (name, bucket) => gateway.query(bucket, 'DELETE FROM writes WHERE instr(?, id)', name),
  ],
])('each version with a blob that %s is named as %s, and no other', async (_, outcome, damage) => {
  const { bucket, versions } = await everyKind();
  for (const { name } of versions) await damage(name, bucket);
  expect(await verify(bucket)).toEqual({
    code: 1,
    versions: versions.length + SOUND_VERSIONS,
    named: versions.map(({ key, id }) => `${key} ${id} ${outcome}`).sort(),
  });
});

test("the bytes are read, so damage is found though R2's ETag is the recorded one", async () => {
  const { bucket, versions } = await everyKind();
  // Under a customer's key the recorded MD5 is all that there is to check, and this rewrites it.
  const readable = versions.filter(({ key }) => !key.includes('customer'));
  for (const { name } of readable) {
    const [from, to] = (await flipBit(name)).map((hash) => `"md5":"${hash}"`);
    await gateway.query(
      bucket,
      'UPDATE writes SET piece = replace(piece, ?, ?) WHERE instr(?, id)',
      from,
      to,
      name,
    );
  }
  expect((await verify(bucket)).named).toEqual(readable.map(({ key, id }) => `${key} ${id} damaged`).sort());
});

test('an object of more pieces than one call checks is checked to its end', async () => {
  const bucket = await gateway.newBucket();
  await appendAll(`${bucket}/log`, Array(102).fill('line'));
  expect(await verify(bucket)).toEqual({ code: 0, versions: 1, named: [] });
  await flipBit((await gateway.blobs(bucket)).find(({ metadata }) => metadata.number === '102').name);
  expect((await verify(bucket)).named).toEqual(['log null damaged']);
});

test('a version under a disabled KMS key is unreadable, and not damaged', async () => {
  const bucket = await gateway.newBucket();
  const key = { account: 'root', name: 'retired' };
  await gateway.admin('kms.create', key);
  await put(`${bucket}/k`, BODY, {
    ...under('aws:kms'),
    'x-amz-server-side-encryption-aws-kms-key-id': key.name,
  });
  await gateway.admin('kms.disable', key);
  expect(await verify(bucket)).toEqual({ code: 1, versions: 1, named: ['k null unreadable'] });
});
