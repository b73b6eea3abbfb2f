// Tencent's SDK for WeChat mini-programs, with its default settings but for the endpoint.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { Presigner } from '../../src/portable/presign/index.ts';
import { ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, MiB, md5, stored } from '../support/objects.ts';
import { COS_REGION } from '../support/sdks.ts';
import { wxRuntime } from './wx.ts';

const gateway = useGateway({ vars: { PUTGATE_DOMAINS: 'uploads.test' } });
const wx = wxRuntime(() => gateway.url);
vi.stubGlobal('wx', wx);
// The package's bundle names `window` as it loads, and does not use it.
vi.stubGlobal('window', undefined);
const COS = createRequire(import.meta.url)('cos-wx-sdk-v5');
const folder = mkdtempSync(join(tmpdir(), 'putgate-wx-'));
let Bucket;
beforeAll(async () => {
  Bucket = await gateway.newBucket();
});
afterAll(() => rmSync(folder, { recursive: true }));

const client = (options = { SecretId: ROOT.accessKeyId, SecretKey: ROOT.secretAccessKey }) =>
  new COS({ Domain: '{Bucket}.uploads.test', ...options });

/** Gives the SDK's error or result, and the calls that it made. */
async function upload(cos, Key, bytes, options = {}) {
  const FilePath = join(folder, 'tmp_chosen');
  writeFileSync(FilePath, bytes);
  wx.calls.length = 0;
  const [error, result] = await new Promise((resolve) => {
    cos.uploadFile({ Bucket, Region: COS_REGION, Key, FilePath, ...options }, (...given) => resolve(given));
  });
  return { error: error ?? undefined, result, calls: [...wx.calls] };
}

test('a small file goes as a form, and reads back', async () => {
  const cos = client();
  expect(await upload(cos, '相册/cat 1.jpg', 'purr')).toMatchObject({
    error: undefined,
    result: { statusCode: 200, ETag: `"${md5('purr')}"` },
    calls: ['uploadFile POST /'],
  });
  const read = await cos.getObject({ Bucket, Region: COS_REGION, Key: '相册/cat 1.jpg' });
  expect([read.Body, read.headers['content-type']]).toEqual(['purr', 'image/jpeg']);
  const listed = await cos.getBucket({ Bucket, Region: COS_REGION, Prefix: '相册/' });
  expect(listed.Contents.map(({ Key }) => Key)).toEqual(['相册/cat 1.jpg']);
});

test('its options hold, also those that it sends as headers only', async () => {
  const options = {
    ACL: 'public-read',
    ContentType: 'text/csv',
    CacheControl: 'max-age=60',
    StorageClass: 'STANDARD_IA',
    ServerSideEncryption: 'AES256',
    ForbidOverwrite: 'true',
    'x-cos-meta-owner': 'ann',
  };
  expect((await upload(client(), 'described', 'a,b', options)).error).toBeUndefined();
  expect(
    (
      await gateway.ok('cos', 'GET', `${Bucket}/described`, {
        as: null,
        host: `${Bucket}.cos.ap-beijing.myqcloud.com`,
      })
    ).headers,
  ).toMatchObject({
    'content-type': 'text/csv',
    'cache-control': 'max-age=60',
    'x-cos-storage-class': 'STANDARD_IA',
    'x-cos-server-side-encryption': 'AES256',
    'x-cos-meta-owner': 'ann',
  });
  expect((await upload(client(), 'described', 'c,d', options)).error).toMatchObject({ statusCode: 409 });
});

test('a token uploads small and large files inside its prefix, and none outside', async () => {
  const token = await new Presigner({ endpoint: gateway.url, ...ROOT }).token({
    bucket: Bucket,
    prefix: 'in/',
  });
  const cos = client({
    getAuthorization: (_, give) =>
      give({
        TmpSecretId: token.accessKeyId,
        TmpSecretKey: token.secretAccessKey,
        SecurityToken: token.sessionToken,
        StartTime: Math.floor(Date.now() / 1000),
        ExpiredTime: Math.floor(token.expiration.getTime() / 1000),
      }),
  });
  for (const [key, size, parts] of [
    ['in/small', 10, 0],
    ['in/large', 2 * MiB + 1, 3],
  ]) {
    const bytes = bytesOf(size, size);
    const { error, calls } = await upload(cos, key, bytes);
    expect([error, calls.filter((call) => /partNumber/.test(call)).length]).toEqual([undefined, parts]);
    expect(await stored(gateway, `${Bucket}/${key}`)).toBe(md5(bytes));
  }
  expect((await upload(cos, 'out/small', 'x')).error).toMatchObject({ statusCode: 403 });
  expect(await stored(gateway, `${Bucket}/out/small`)).toBeNull();
});
