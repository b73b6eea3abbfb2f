// What a PUT's headers do, they do for an object that arrives in parts.
import { randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { DAY, DIALECTS, PREFIX, useGateway } from '../../support/gateway.ts';
import { REFERENCE_CRCS } from '../../support/reference-crc.ts';
import { digest, MIN_PART, startUpload } from './support.ts';

const gateway = useGateway();
let bucket;
beforeAll(async () => {
  bucket = await gateway.newBucket();
  await gateway.admin('kms.create', { account: 'root', name: 'main' });
});

const ACL = { s3: 'x-amz-acl', cos: 'x-cos-acl', oss: 'x-oss-object-acl' };
const INFREQUENT = { s3: 'STANDARD_IA', cos: 'STANDARD_IA', oss: 'IA' };

describe.each(DIALECTS)('in %s', (dialect) => {
  const prefix = PREFIX[dialect];

  test('the ACL, tags and class of the first request hold, and later ones can only repeat them', async () => {
    const target = `${bucket}/${dialect}-described`;
    const headers = {
      [ACL[dialect]]: 'public-read',
      [`${prefix}tagging`]: 'a=1',
      [`${prefix}storage-class`]: INFREQUENT[dialect],
    };
    const upload = await startUpload(gateway, dialect, target, { headers });
    expect((await upload.part(1, 'bytes', headers)).status).toBe(200);
    if (dialect !== 'oss')
      expect((await upload.complete({ headers: { [ACL[dialect]]: 'private' } })).code).toBe('InvalidRequest');
    expect((await upload.part(1, 'bytes', { [`${prefix}server-side-encryption`]: 'AES256' })).code).toBe(
      'InvalidRequest',
    );
    expect((await upload.complete({ headers })).status).toBe(200);
    const read = await gateway.ok('s3', 'GET', target, { as: null });
    expect(read.headers).toMatchObject({ 'x-amz-tagging-count': '1', 'x-amz-storage-class': 'STANDARD_IA' });
    const blobs = (await gateway.blobs(bucket)).filter(
      (blob) => blob.metadata.key === `${dialect}-described`,
    );
    expect(blobs.map((blob) => blob.storageClass)).toEqual(['InfrequentAccess']);
  });

  test('a bar on overwriting, given at the start, is decided at the end', async () => {
    const target = `${bucket}/${dialect}-raced`;
    const headers = dialect === 's3' ? { 'if-none-match': '*' } : { [`${prefix}forbid-overwrite`]: 'true' };
    const refusal = dialect === 's3' ? { status: 412 } : { status: 409, code: 'FileAlreadyExists' };
    const upload = await startUpload(gateway, dialect, target, { headers });
    await upload.part(1, 'second');
    await gateway.ok(dialect, 'PUT', target, { body: 'first' });
    expect(await upload.complete()).toMatchObject(refusal);
    expect((await gateway.ok(dialect, 'GET', target)).text).toBe('first');
    expect(await gateway.request(dialect, 'POST', target, { query: { uploads: '' }, headers })).toMatchObject(
      refusal,
    );
  });
});

const customerKey = (key) => ({
  'x-cos-server-side-encryption-customer-algorithm': 'AES256',
  'x-cos-server-side-encryption-customer-key': key.toString('base64'),
  'x-cos-server-side-encryption-customer-key-md5': digest('md5', key).toString('base64'),
});

test.each([
  ['oss', { 'x-oss-server-side-encryption': 'AES256' }, {}],
  ['cos', { 'x-cos-server-side-encryption': 'cos/kms' }, {}],
  ['s3', { 'x-amz-server-side-encryption': 'aws:kms:dsse' }, {}],
  ['cos', customerKey(Buffer.alloc(32, 1)), customerKey(Buffer.alloc(32, 1))],
])('parts are encrypted, each time under a new key: %s %j', async (dialect, headers, keyHeaders) => {
  const own = await gateway.newBucket();
  const parts = [Buffer.alloc(MIN_PART[dialect] + 13, 'plain'), Buffer.from('plainplain')];
  const upload = await startUpload(gateway, dialect, `${own}/k`, { headers });
  for (const number of [1, 2, 2]) await upload.part(number, parts[number - 1], keyHeaders);
  await upload.complete();
  const stored = await Promise.all((await gateway.blobs(own)).map((blob) => gateway.readBlob(blob.name)));
  expect(stored.map((bytes) => bytes.includes('plain'))).toEqual([false, false, false]);
  expect(stored[1].equals(stored[2])).toBe(false);
  const tail = await gateway.ok(dialect, 'GET', `${own}/k`, {
    headers: { ...keyHeaders, range: 'bytes=-70000' },
  });
  expect(tail.bytes.equals(Buffer.concat(parts).subarray(-70_000))).toBe(true);
});

test("a part needs the upload's customer key", async () => {
  const upload = await startUpload(gateway, 'cos', `${bucket}/customer`, {
    headers: customerKey(Buffer.alloc(32, 1)),
  });
  expect((await upload.part(1, 'x')).status).toBe(400);
  expect((await upload.part(1, 'x', customerKey(Buffer.alloc(32, 2)))).status).toBe(400);
  expect((await upload.call('GET')).all('PartNumber')).toEqual([]);
  await upload.part(1, 'x', customerKey(Buffer.alloc(32, 1)));
  expect((await upload.complete({ headers: customerKey(Buffer.alloc(32, 2)) })).status).toBe(400);
});

test('a lock given at the start, or the default at the end, binds the object', async () => {
  const locked = await gateway.newBucket({ headers: { 'x-amz-bucket-object-lock-enabled': 'true' } });
  const until = new Date(gateway.now() + DAY).toISOString();
  const headers = { 'x-amz-object-lock-mode': 'COMPLIANCE', 'x-amz-object-lock-retain-until-date': until };
  const uploads = {
    given: await startUpload(gateway, 's3', `${locked}/given`, { headers }),
    default: await startUpload(gateway, 's3', `${locked}/default`),
  };
  const rule = '<Rule><DefaultRetention><Mode>GOVERNANCE</Mode><Days>2</Days></DefaultRetention></Rule>';
  const body = `<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled>${rule}</ObjectLockConfiguration>`;
  await gateway.ok('s3', 'PUT', locked, { query: { 'object-lock': '' }, body });
  for (const [key, upload] of Object.entries(uploads)) {
    await upload.part(1, 'x');
    const query = { versionId: (await upload.complete()).headers['x-amz-version-id'] };
    const refused = await gateway.request('s3', 'DELETE', `${locked}/${key}`, { query });
    expect([refused.status, refused.message]).toEqual([
      403,
      expect.stringContaining(key === 'given' ? until : 'GOVERNANCE'),
    ]);
  }
});

test("a policy that demands encryption is met by the upload's first request", async () => {
  const own = await gateway.newBucket();
  const Condition = { Null: { 's3:x-amz-server-side-encryption': 'true' } };
  const Statement = [
    { Effect: 'Deny', Principal: '*', Action: 's3:PutObject', Resource: `arn:aws:s3:::${own}/*`, Condition },
  ];
  const plain = await startUpload(gateway, 's3', `${own}/plain`);
  await gateway.ok('s3', 'PUT', own, { query: { policy: '' }, body: JSON.stringify({ Statement }) });
  expect((await plain.part(1, 'x')).status).toBe(403);
  const sealed = await startUpload(gateway, 's3', `${own}/sealed`, {
    headers: { 'x-amz-server-side-encryption': 'AES256' },
  });
  expect([(await sealed.part(1, 'x')).status, (await sealed.complete()).status]).toEqual([200, 200]);
});

test('another account can neither add to an upload nor see or end it', async () => {
  const upload = await startUpload(gateway, 's3', `${bucket}/private`);
  const as = await gateway.newKey();
  for (const [method, query] of [['PUT', { partNumber: 1 }], ['GET'], ['POST'], ['DELETE']]) {
    expect((await upload.call(method, { as, query, body: method[0] === 'P' ? 'x' : undefined })).status).toBe(
      403,
    );
  }
});

describe.each([
  ['CRC32', 'FULL_OBJECT'],
  ['CRC32C', 'FULL_OBJECT'],
  ['CRC64NVME', 'FULL_OBJECT'],
  ['CRC32', 'COMPOSITE'],
  ['SHA1', 'COMPOSITE'],
  ['SHA256', 'COMPOSITE'],
])('a %s %s checksum', (algorithm, type) => {
  test('is worked out from the parts, checked and kept', async () => {
    const sum = REFERENCE_CRCS[algorithm] ?? ((bytes) => digest(algorithm, bytes));
    const header = `x-amz-checksum-${algorithm.toLowerCase()}`;
    const parts = [randomBytes(MIN_PART.s3), randomBytes(100)];
    const bare = sum(Buffer.concat(type === 'COMPOSITE' ? parts.map(sum) : parts)).toString('base64');
    const expected = type === 'COMPOSITE' ? `${bare}-2` : bare;
    const target = `${bucket}/${algorithm}-${type}`;
    const upload = await startUpload(gateway, 's3', target, {
      headers: { 'x-amz-checksum-algorithm': algorithm, 'x-amz-checksum-type': type },
    });
    expect((await upload.part(1, parts[0], { [header]: sum(parts[1]).toString('base64') })).code).toBe(
      'BadDigest',
    );
    await upload.part(1, parts[0], { [header]: sum(parts[0]).toString('base64') });
    await upload.part(2, parts[1]);
    expect((await upload.complete({ headers: { [header]: sum(parts[0]).toString('base64') } })).code).toBe(
      'BadDigest',
    );
    expect((await upload.complete({ headers: { 'x-amz-mp-object-size': 1 } })).code).toBe('InvalidRequest');
    expect((await upload.complete({ headers: { [header]: expected } })).all(`Checksum${algorithm}`)).toEqual([
      expected,
    ]);

    const head = await gateway.ok('s3', 'HEAD', target, { headers: { 'x-amz-checksum-mode': 'ENABLED' } });
    expect(head.headers).toMatchObject({ [header]: expected, 'x-amz-checksum-type': type });
    const headers = {
      'x-amz-object-attributes': 'Checksum,ObjectParts,ObjectSize',
      'x-amz-part-number-marker': 1,
    };
    const attributes = await gateway.ok('s3', 'GET', target, { query: { attributes: '' }, headers });
    expect(attributes.all(`Checksum${algorithm}`)).toEqual([expected, sum(parts[1]).toString('base64')]);
    expect([attributes.all('PartsCount'), attributes.all('ObjectSize')]).toEqual([
      ['2'],
      [String(MIN_PART.s3 + 100)],
    ]);
  });
});
