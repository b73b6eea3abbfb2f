import { randomBytes } from 'node:crypto';
import { CopyObjectCommand } from '@aws-sdk/client-s3';
import { beforeAll, describe, expect, test } from 'vitest';
import { DIALECTS, PREFIX, ROOT, useGateway } from '../support/gateway.ts';
import { crc64Of } from '../support/reference-crc.ts';
import { COS_REGION, cosClient, ossClient, s3Client } from '../support/sdks.ts';
import { encode } from '../support/signers.ts';
import { MiB, md5, startUpload } from './multipart/support.ts';

const gateway = useGateway();
const KEY = 'dir/a b+ü?%.bin';
const bytes = randomBytes(3 * MiB);
let [from, to] = [];
beforeAll(async () => {
  [from, to] = [await gateway.newBucket({ versioning: 'Enabled' }), await gateway.newBucket()];
  const headers = {
    'content-type': 'image/png',
    'x-amz-meta-from': 'source',
    'x-amz-tagging': 'a=1',
    'x-amz-acl': 'public-read',
  };
  await gateway.ok('s3', 'PUT', `${from}/${KEY}`, {
    body: bytes,
    headers: { ...headers, 'x-amz-server-side-encryption': 'AES256' },
  });
});

const sourceName = (dialect, bucket, key) =>
  `${dialect === 'cos' ? `${bucket}.cos.${COS_REGION}.myqcloud.com` : `/${bucket}`}/${encode(key)}`;

test("each SDK's copy call copies the bytes, metadata and tags, but not the ACL or encryption", async () => {
  await s3Client(gateway.url, ROOT).send(
    new CopyObjectCommand({ Bucket: to, Key: 's3', CopySource: `${from}/${encode(KEY)}` }),
  );
  const copy = { Bucket: to, Region: COS_REGION, Key: 'cos', CopySource: sourceName('cos', from, KEY) };
  expect((await cosClient(gateway.url, ROOT).putObjectCopy(copy)).CRC64).toBe(crc64Of(bytes));
  expect((await ossClient(gateway.url, ROOT, to).copy('oss', KEY, from)).data.etag).toBe(
    `"${md5(bytes).toUpperCase()}"`,
  );
  for (const key of DIALECTS) {
    const { headers, bytes: copied } = await gateway.ok('s3', 'GET', `${to}/${key}`);
    expect(copied.equals(bytes)).toBe(true);
    expect(headers).toMatchObject({
      'content-type': 'image/png',
      'x-amz-meta-from': 'source',
      'x-amz-tagging-count': '1',
    });
    expect(headers['x-amz-server-side-encryption']).toBeUndefined();
    expect((await gateway.request('s3', 'GET', `${to}/${key}`, { as: null })).status).toBe(403);
  }
});

describe.each(DIALECTS)('in %s', (dialect) => {
  const prefix = PREFIX[dialect];
  const copy = (target, source, headers = {}, as = ROOT) =>
    gateway.request(dialect, 'PUT', target, {
      as,
      headers: { [`${prefix}copy-source`]: source, ...headers },
    });
  const source = () => sourceName(dialect, from, KEY);

  test('the directives replace metadata and tags', async () => {
    const replace = dialect === 'cos' ? 'Replaced' : 'REPLACE';
    const directives = { [`${prefix}metadata-directive`]: replace, [`${prefix}tagging-directive`]: replace };
    await copy(`${to}/replaced`, source(), {
      ...directives,
      [`${prefix}meta-new`]: 'yes',
      [`${prefix}tagging`]: 'b=2',
    });
    const { headers } = await gateway.ok('s3', 'HEAD', `${to}/replaced`);
    expect([headers['x-amz-meta-new'], headers['x-amz-meta-from']]).toEqual(['yes', undefined]);
    expect((await gateway.ok('s3', 'GET', `${to}/replaced`, { query: { tagging: '' } })).all('Key')).toEqual([
      'b',
    ]);
    expect(
      (await copy(`${to}/replaced`, source(), { [`${prefix}metadata-directive`]: 'MERGE' })).status,
    ).toBe(400);
  });

  test('conditions on the source and on the target hold', async () => {
    const target = `${to}/${dialect}-conditional`;
    expect(
      (await copy(target, source(), { [`${prefix}copy-source-if-match`]: `"${md5('other')}"` })).status,
    ).toBe(412);
    expect(
      (await copy(target, source(), { [`${prefix}copy-source-if-none-match`]: `"${md5(bytes)}"` })).status,
    ).toBe(412);
    expect((await gateway.request(dialect, 'HEAD', target)).status).toBe(404);
    expect(
      (await copy(target, source(), { [`${prefix}copy-source-if-match`]: `"${md5(bytes)}"` })).status,
    ).toBe(200);
    expect((await copy(target, source(), { 'if-none-match': '*' })).status).toBe(412);
  });

  test('an older version can be copied, and a missing or archived source cannot', async () => {
    const put = (body, headers) => gateway.ok('s3', 'PUT', `${from}/${dialect}`, { body, headers });
    const versionId = (await put('old')).headers['x-amz-version-id'];
    await put('new', { 'x-amz-storage-class': 'GLACIER' });
    const copied = await copy(`${to}/old`, `${sourceName(dialect, from, dialect)}?versionId=${versionId}`);
    expect(copied.headers[`${prefix}copy-source-version-id`]).toBe(versionId);
    expect((await gateway.ok(dialect, 'GET', `${to}/old`)).text).toBe('old');
    expect((await copy(`${to}/x`, sourceName(dialect, from, dialect))).code).toBe('InvalidObjectState');
    expect((await copy(`${to}/x`, sourceName(dialect, from, 'absent'))).code).toBe('NoSuchKey');
    expect((await copy(`${to}/x`, sourceName(dialect, 'absent-1250000000', 'k'))).code).toBe('NoSuchBucket');
  });

  test('the source is authorized, for an object and for a part', async () => {
    const as = await gateway.newKey();
    const own = await gateway.newBucket({ as });
    await gateway.ok('s3', 'PUT', `${to}/secret`, { body: 'secret' });
    const secret = sourceName(dialect, to, 'secret');
    expect((await copy(`${own}/k`, secret, {}, as)).status).toBe(403);
    const upload = await startUpload(gateway, dialect, `${own}/k`, { as });
    expect((await upload.part(1, undefined, { [`${prefix}copy-source`]: secret })).status).toBe(403);
    expect((await copy(`${own}/k`, source(), { [`${prefix}tagging-directive`]: 'REPLACE' }, as)).status).toBe(
      200,
    );
  });

  test('a part can be a range of another object', async () => {
    const upload = await startUpload(gateway, dialect, `${to}/ranged`);
    const part = (range) =>
      upload.part(1, undefined, {
        [`${prefix}copy-source`]: source(),
        [`${prefix}copy-source-range`]: range,
      });
    expect((await part(`bytes=0-${bytes.length}`)).code).toBe('InvalidRange');
    const open = await part('bytes=5-');
    expect(open.code ?? open.all('ETag')[0].toLowerCase()).toBe(
      dialect === 'oss' ? `"${md5(bytes.subarray(5))}"` : 'InvalidArgument',
    );
    expect((await part('bytes=70000-2000000')).all('ETag')[0].toLowerCase()).toBe(
      `"${md5(bytes.subarray(70_000, 2_000_001))}"`,
    );
    await upload.complete();
    expect(
      (await gateway.ok(dialect, 'GET', `${to}/ranged`)).bytes.equals(bytes.subarray(70_000, 2_000_001)),
    ).toBe(true);
  });
});
