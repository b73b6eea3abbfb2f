// Reads of objects that are only at the origin: conditions, access, copies and the origin's failures.
import { beforeAll, expect, test } from 'vitest';
import { drained, mirrorInput, refuse } from '../mirror/support.ts';
import { expectCleanAfterCollection, until } from '../support/faults.ts';
import { useGateway } from '../support/gateway.ts';
import { bytesOf, encryptionsOf, etagOf, KiB, MiB, md5, startUpload } from '../support/objects.ts';
import { policyOf, sub } from '../support/protocol.ts';
import { READ_ONLY, removeMirror, storedKeys, useOrigin } from './support.ts';

const gateway = useGateway();
const link = useOrigin(gateway);

beforeAll(() => gateway.admin('kms.create', { account: 'root', name: 'main' }));

const get = (target, options) => gateway.request('s3', 'GET', target, options);

test('conditions and ranges are decided on the origin’s object, and a refusal copies nothing', async () => {
  const { bucket } = await link.bucketOver({ k: '0123456789', empty: '' });
  const statusWith = async (headers) => (await get(`${bucket}/k`, { headers })).status;
  expect(await statusWith({ 'if-none-match': `"${md5('0123456789')}"` })).toBe(304);
  expect(await statusWith({ 'if-match': '"other"' })).toBe(412);
  expect(await statusWith({ 'if-unmodified-since': 'Thu, 01 Jan 2015 00:00:00 GMT' })).toBe(412);
  expect(link.downloads()).toEqual([]);
  const part = await get(`${bucket}/k`, { headers: { range: 'bytes=2-4' } });
  expect([part.status, part.text, part.headers['content-range']]).toEqual([206, '234', 'bytes 2-4/10']);
  expect(await statusWith({ range: 'bytes=10-' })).toBe(416);
  expect((await get(`${bucket}/empty`)).status).toBe(200);
  expect(await storedKeys(gateway, bucket)).toEqual(['empty', 'k']);
});

test('concurrent misses fetch the object once', async () => {
  const body = bytesOf('once', 300 * KiB);
  const { bucket } = await link.bucketOver({ k: body });
  const replies = await Promise.all(Array.from({ length: 12 }, () => get(`${bucket}/k`)));
  expect(new Set(replies.map(({ bytes }) => md5(bytes)))).toEqual(new Set([md5(body)]));
  expect(link.downloads()).toHaveLength(1);
});

test("access is the bucket's, never the origin's, and a refused request does not reach the origin", async () => {
  const { bucket, remote } = await link.bucketOver({ closed: 'x', closed2: 'x' });
  await gateway.ok('s3', 'PUT', `${remote}/open`, { body: 'x', headers: { 'x-amz-acl': 'public-read' } });
  const stranger = await gateway.newKey();
  for (const as of [null, stranger]) {
    for (const target of [`${bucket}/open`, bucket])
      expect((await get(target, { as })).code).toBe('AccessDenied');
    const headers = { 'if-none-match': '*' };
    expect((await gateway.request('s3', 'PUT', `${bucket}/open`, { as, headers })).code).toBe('AccessDenied');
  }
  expect(link.relay.seen).toEqual([]);
  await gateway.ok('s3', 'GET', `${bucket}/open`);
  expect((await get(`${bucket}/open`, { as: null })).code).toBe('AccessDenied');
  await gateway.ok('s3', 'PUT', bucket, { query: { acl: '' }, headers: { 'x-amz-acl': 'public-read' } });
  expect((await get(`${bucket}/closed`, { as: null })).text).toBe('x');
});

test("a policy sees the tags of the origin's objects", async () => {
  const { bucket, remote } = await link.bucketOver({ untagged: 'x' });
  await gateway.ok('s3', 'PUT', `${remote}/tagged`, {
    body: 'x',
    headers: { 'x-amz-tagging': 'public=yes' },
  });
  const body = policyOf({
    Effect: 'Allow',
    Principal: '*',
    Action: 's3:GetObject',
    Resource: `arn:aws:s3:::${bucket}/*`,
    Condition: { StringEquals: { 's3:ExistingObjectTag/public': 'yes' } },
  });
  await gateway.ok('s3', 'PUT', bucket, { query: { policy: '' }, body });
  expect((await get(`${bucket}/tagged`, { as: null })).status).toBe(200);
  expect((await get(`${bucket}/untagged`, { as: null })).status).toBe(403);
});

test('a copy, a part copy and a copy onto itself read their source at the origin', async () => {
  const large = bytesOf('large', 9 * MiB);
  const { bucket } = await link.bucketOver({ a: 'first', b: 'second', large });
  const other = await gateway.newBucket();
  await gateway.ok('s3', 'PUT', `${other}/a`, { headers: { 'x-amz-copy-source': `${bucket}/a` } });
  expect((await get(`${other}/a`)).text).toBe('first');
  const replace = { 'x-amz-metadata-directive': 'REPLACE', 'x-amz-meta-new': '1' };
  await gateway.ok('s3', 'PUT', `${bucket}/b`, {
    headers: { 'x-amz-copy-source': `${bucket}/b`, ...replace },
  });
  expect(await get(`${bucket}/b`)).toMatchObject({ text: 'second', headers: { 'x-amz-meta-new': '1' } });
  const uploadId = await startUpload(gateway, 's3', `${other}/parts`);
  const part = await gateway.ok('s3', 'PUT', `${other}/parts`, {
    query: { uploadId, partNumber: 1 },
    headers: { 'x-amz-copy-source': `${bucket}/large`, 'x-amz-copy-source-range': 'bytes=5-1004' },
  });
  expect(part.all('ETag')).toEqual([`"${md5(large.subarray(5, 1005))}"`]);
  await until(() => storedKeys(gateway, bucket)).toEqual(['a', 'b', 'large']);
});

test.for([
  ['drops the connection', (_, response) => response.destroy()],
  ['answers 500', (_, response) => refuse(response, 500, 'InternalError')],
  ['refuses the key', (_, response) => refuse(response, 403, 'AccessDenied')],
  ['has lost the bucket', (_, response) => refuse(response, 404, 'NoSuchBucket')],
  ["is behind a proxy's 404 page", (_, response) => response.writeHead(404).end('<html>Not found</html>')],
  ['is behind a login page', (_, response) => response.writeHead(200).end('<html>Sign in</html>')],
  ['redirects', (_, response) => response.writeHead(307, { location: link.relay.url }).end()],
])('an origin that %s gives 503, and what is here still works', async ([, intercept]) => {
  const { bucket } = await link.bucketOver({ k: 'x' });
  link.relay.intercept = intercept;
  const replies = [
    await get(`${bucket}/k`),
    await gateway.request('cos', 'HEAD', `${bucket}/absent`),
    await gateway.request('oss', 'GET', bucket),
    await gateway.request('s3', 'PUT', `${bucket}/k`, { body: 'y', headers: { 'if-none-match': '*' } }),
  ];
  expect(replies.map(({ status }) => status)).toEqual([503, 503, 503, 503]);
  expect(replies[0].text).not.toContain(new URL(link.relay.url).host);
  await gateway.ok('s3', 'PUT', `${bucket}/new`, { body: 'y' });
  expect((await get(`${bucket}/new`)).text).toBe('y');
  await gateway.ok('s3', 'DELETE', `${bucket}/k`);
  expect((await get(`${bucket}/k`)).status).toBe(404);
});

test.for([
  ['s3', 'etag', `"${md5('other')}"`],
  ['s3', 'x-amz-checksum-crc32', 'AAAAAA=='],
  ['cos', 'x-cos-hash-crc64ecma', '1'],
  ['oss', 'x-oss-hash-crc64ecma', '1'],
])(
  'bytes that do not have the %s origin’s %s are neither served nor kept',
  async ([dialect, name, value]) => {
    const { bucket } = await link.bucketOver({ k: bytesOf('k', 200 * KiB) }, { mirror: { dialect } });
    link.relay.intercept = (seen, _, forward) => {
      delete seen.headers['if-match'];
      return forward((headers) => ({ ...headers, [name]: value }));
    };
    expect((await get(`${bucket}/k`)).status).toBe(503);
    expect(await storedKeys(gateway, bucket)).toEqual([]);
    expect(await gateway.blobs(bucket)).toEqual([]);
  },
);

test('an ETag that is no MD5 is kept, and verify, a mirror and OSS clients do not take it for one', async () => {
  const { bucket, remote } = await link.bucketOver();
  const kms = { 'x-amz-server-side-encryption': 'aws:kms' };
  const etag = etagOf(await gateway.ok('s3', 'PUT', `${remote}/k`, { body: 'secret', headers: kms }));
  expect(etag).not.toBe(md5('secret'));
  for (const method of ['HEAD', 'GET']) {
    const reply = await gateway.ok('oss', method, `${bucket}/k`);
    expect([etagOf(reply), reply.headers['content-md5']]).toEqual([etag, undefined]);
  }
  expect((await get(`${bucket}/k`)).headers['x-amz-server-side-encryption']).toBe('AES256');
  expect((await gateway.admin('verify.check', { bucket, key: 'k', versionId: 'null' })).outcome).toBe(
    'intact',
  );
  const backup = await gateway.newBucket();
  await gateway.admin('mirror.add', mirrorInput(bucket, gateway.url, backup, { backfill: true }));
  await drained(gateway, bucket);
  expect((await get(`${backup}/k`)).text).toBe('secret');
});

test("a copy takes the bucket's default encryption and keeps its ETag", async () => {
  const { bucket } = await link.bucketOver({ k: 'plain' });
  const Rule = { ApplyServerSideEncryptionByDefault: { SSEAlgorithm: 'aws:kms' } };
  await gateway.ok('s3', 'PUT', bucket, sub('encryption', { ServerSideEncryptionConfiguration: { Rule } }));
  const reply = await get(`${bucket}/k`);
  expect([reply.text, etagOf(reply), reply.headers['x-amz-server-side-encryption']]).toEqual([
    'plain',
    md5('plain'),
    'aws:kms',
  ]);
});

test('an archived object and one under a customer key are never reported absent', async () => {
  const { bucket, remote } = await link.bucketOver();
  await gateway.ok('s3', 'PUT', `${remote}/cold`, {
    body: 'x',
    headers: { 'x-amz-storage-class': 'GLACIER' },
  });
  await gateway.ok('s3', 'PUT', `${remote}/keyed`, { body: 'x', headers: encryptionsOf('s3').at(-1).write });
  expect((await gateway.ok('s3', 'HEAD', `${bucket}/cold`)).headers['x-amz-storage-class']).toBe('GLACIER');
  expect((await get(`${bucket}/cold`)).code).toBe('InvalidObjectState');
  expect(await get(`${bucket}/keyed`)).toMatchObject({
    status: 503,
    message: expect.stringContaining('SSE-C'),
  });
  for (const key of ['cold', 'keyed']) {
    const reply = await gateway.request('s3', 'PUT', `${bucket}/${key}`, {
      headers: { 'if-none-match': '*' },
    });
    expect(reply.status).toBe(412);
  }
});

test('a copy is not sent back, even by a backfill, but does go to another mirror', async () => {
  const { bucket } = await link.bucketOver({ k: 'x' }, { mirror: { readOnly: false } });
  const backup = await gateway.newBucket();
  await gateway.admin('mirror.add', mirrorInput(bucket, gateway.url, backup));
  await gateway.ok('s3', 'GET', `${bucket}/k`);
  await gateway.admin('mirror.backfill', { bucket, name: 'old' });
  for (const name of ['old', 'copy']) await drained(gateway, bucket, name);
  expect(link.relay.seen.filter(({ method }) => method === 'PUT')).toEqual([]);
  expect((await get(`${backup}/k`)).text).toBe('x');
});

test('a read-only mirror needs only the right to read and list, and a wrong one is not added', async () => {
  const [bucket, remote] = [await gateway.newBucket(), await gateway.newBucket()];
  await gateway.ok('s3', 'PUT', `${remote}/k`, { body: 'x', headers: { 'x-amz-tagging': 'a=b' } });
  const add = async (Action, options) => {
    const policy = policyOf({ Effect: 'Allow', Action, Resource: '*' });
    const { accessKeyId, secretAccessKey } = await gateway.newKey({ account: 'root', policy });
    const input = mirrorInput(bucket, gateway.url, remote, {
      ...READ_ONLY,
      accessKeyId,
      secretAccessKey,
      ...options,
    });
    return (await gateway.tryAdmin('mirror.add', input)).value.message;
  };
  const both = ['s3:GetObject', 's3:ListBucket'];
  expect(await add('s3:GetObject')).toContain('the right to list and read');
  expect(await add('s3:ListBucket')).toContain('the right to list and read');
  expect(await add(both, { readOnly: false })).toContain('the right to write');
  expect(await add(both, { readThrough: false })).toContain('--read-only needs --read-through');
  expect(await add(both, { wait: true, deletes: true })).toContain('leave out --wait and --deletes');
  expect(await add(both)).toBeUndefined();
  expect(await add(both, { name: 'second' })).toContain('already reads through old');
  expect((await get(`${bucket}/k`)).text).toBe('x');
});

test('a bucket without read-through makes one call for a miss, and keeps no tombstones', async () => {
  const { bucket } = await link.bucketOver({ k: 'x' });
  await removeMirror(gateway, bucket);
  await gateway.ok('s3', 'DELETE', `${bucket}/k`);
  await gateway.control('calls');
  expect((await get(`${bucket}/k`)).status).toBe(404);
  expect((await gateway.control('calls')).filter((call) => call.startsWith('SHARDS'))).toEqual([
    'SHARDS.find',
  ]);
  expect(link.relay.seen).toEqual([]);
  expect(await gateway.query(bucket, 'SELECT * FROM tombstones')).toEqual([]);
  await expectCleanAfterCollection(gateway, bucket);
});
