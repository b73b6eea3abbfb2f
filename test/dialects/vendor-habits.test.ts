// What the vendors' SDKs for other languages send about objects, and need in the replies.
import { beforeAll, describe, expect, test } from 'vitest';
import { MIN_PART, multipartEtag, startUpload } from '../operations/multipart/support.ts';
import { DIALECTS, uniqueName, useGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { append, md5, stored } from '../support/objects.ts';
import { arn, outcome, policyOf, sub, vendor } from '../support/protocol.ts';

const gateway = useGateway();
let bucket;
let target;
beforeAll(async () => {
  bucket = await gateway.newBucket();
});
const fresh = (name = '') => {
  target = `${bucket}/${uniqueName()}${name}`;
  return target;
};
const head = async (dialect) => (await gateway.ok(dialect, 'HEAD', target)).headers;
const isPublic = async () => (await gateway.request('s3', 'GET', target, { as: null })).status === 200;

describe.each(DIALECTS)('in %s', (dialect) => {
  test('a batch delete takes a control character, raw or as a reference', async () => {
    const keys = ['a\x01b', 'c\x1fd', 'e\ue000a', 'f&#1;'];
    const own = await gateway.newBucket();
    for (const key of keys) await gateway.ok(dialect, 'PUT', `${own}/${key}`, { body: 'x' });
    const written = ['a\x01b', 'c&#x1F;d', 'e\ue000a', '<![CDATA[f&#1;]]>'];
    await gateway.ok(
      dialect,
      'POST',
      own,
      sub('delete', { Delete: { Object: written.map((Key) => ({ Key })) } }),
    );
    expect((await gateway.ok(dialect, 'GET', own)).all('Key')).toEqual([]);
  });

  test("an error's message has no entity for Tencent's Java SDK to cut it at", async () => {
    const reply = await gateway.request(dialect, 'PUT', fresh(), {
      headers: vendor(dialect, { 'symlink-target': 'a' }),
      body: '',
    });
    expect(reply.bytes.toString()).toMatch(/<Message>[^&]*symlink-target[^&]*<\/Message>/);
  });

  test('behind an edge, a document with an ETag is not to be transformed', async () => {
    const upload = await startUpload(gateway, dialect, fresh());
    const { etag } = (await upload.part(1, 'x')).headers;
    const body = `<CompletedMultipartUpload><Part><PartNumber>1</PartNumber><ETag>${etag}</ETag></Part></CompletedMultipartUpload>`;
    const request = await gateway.sign(dialect, 'POST', target, {
      query: { uploadId: upload.uploadId },
      body,
      unsigned: { 'accept-encoding': 'gzip' },
    });
    expect(await send(await gateway.worker.miniflare.ready, request)).toMatchObject({
      status: 200,
      headers: { 'cache-control': 'no-transform' },
    });
  });
});

test.each([
  ['s3', 'space'],
  ['oss', 'space'],
  ['cos', 'plus'],
])('a + in the source of a copy in %s is a %s', async (dialect, expected) => {
  await gateway.ok('s3', 'PUT', `${bucket}/p q`, { body: 'space' });
  await gateway.ok('s3', 'PUT', `${bucket}/p+q`, { body: 'plus' });
  for (const [key, text] of [
    ['p+q', expected],
    ['p%2Bq', 'plus'],
  ]) {
    await gateway.ok(dialect, 'PUT', fresh(), {
      headers: vendor(dialect, { 'copy-source': `/${bucket}/${key}` }),
      body: '',
    });
    expect(await stored(gateway, target)).toBe(md5(text));
  }
});

describe('S3', () => {
  test('Host may be sent with the default port, and signed without', async () => {
    const host = `${bucket}.localhost`;
    const put = async (port) =>
      outcome(
        gateway.request('s3', 'PUT', fresh(), { host, unsigned: { host: `${host}:${port}` }, body: 'x' }),
      );
    expect([await put(80), await put(443), await put(81)]).toEqual([
      '200',
      '200',
      '403 SignatureDoesNotMatch',
    ]);
  });

  test('a website redirect is stored and returned', async () => {
    const put = (location) =>
      outcome(
        gateway.request('s3', 'PUT', fresh(), {
          headers: { 'x-amz-website-redirect-location': location },
          body: 'x',
        }),
      );
    expect([await put('javascript:1'), await put('/x')]).toEqual(['400 InvalidArgument', '200']);
    expect((await head('s3'))['x-amz-website-redirect-location']).toBe('/x');
  });
});

describe('COS', () => {
  const put = (headers, body = 'x', name = '') =>
    outcome(gateway.request('cos', 'PUT', fresh(name), { headers, body }));
  const PNG = Buffer.from(
    '89504e470d0a1a0a0000000d49484452000000010000000108060000001f15c4890000000a49444154789c63000100000500010d0a2db40000000049454e44ae426082',
    'hex',
  );

  test('metadata can have 2 KiB each and 4 KiB in all', async () => {
    const values = (...sizes) =>
      Object.fromEntries(sizes.map((size, at) => [`x-cos-meta-${at}`, 'v'.repeat(size)]));
    expect([await put(values(1500, 1500)), await put(values(1500, 1500, 1500))]).toEqual([
      '200',
      '400 MetadataTooLarge',
    ]);
  });

  test('a class is taken in any case, and a missing type from the extension', async () => {
    await put({ 'x-cos-storage-class': 'Standard_IA' }, 'x', '.JPG');
    expect(await head('cos')).toMatchObject({
      'x-cos-storage-class': 'STANDARD_IA',
      'content-type': 'image/jpeg',
    });
  });

  test.each([
    ['image/*', PNG, '', '200'],
    ['text/plain;image/png', PNG, '.txt', '200'],
    ['image/jpeg', PNG, '.jpg', '403 AccessDenied'],
    ['image/*', 'only text', '.png', '403 AccessDenied'],
    ['text/plain', 'only text', '', '200'],
    ['!text/plain', 'only text', '.bin', '403 AccessDenied'],
    ['!text/plain', PNG, '', '200'],
    ['!image/*', PNG, '.txt', '403 AccessDenied'],
    ['image', PNG, '', '400 InvalidArgument'],
  ])('x-cos-mime-limit: %s goes by the bytes (case %#)', async (limit, body, name, expected) => {
    expect(await put({ 'x-cos-mime-limit': limit }, body, name)).toBe(expected);
    expect(await stored(gateway, target)).toBe(expected === '200' ? md5(body) : null);
  });

  test('a limit on types at the start of an upload binds its first part', async () => {
    await put({}, 'only text');
    const source = target;
    const upload = await startUpload(gateway, 'cos', fresh(), { headers: { 'x-cos-mime-limit': 'image/*' } });
    expect(await outcome(upload.part(1, 'only text'))).toBe('403 AccessDenied');
    expect(await outcome(upload.part(1, '', { 'x-cos-copy-source': `/${source}` }))).toBe(
      '400 InvalidRequest',
    );
    await upload.part(2, 'only text');
    expect(await outcome(upload.complete())).toBe('400 InvalidPart');
    await upload.part(1, Buffer.concat([PNG], MIN_PART.cos));
    expect(await outcome(upload.complete())).toBe('200');
  });
});

describe('OSS', () => {
  test('times end in .000Z, and listings keep their empty elements', async () => {
    const upload = await startUpload(gateway, 'oss', fresh());
    await upload.part(1, 'x');
    const copied = await gateway.ok('oss', 'PUT', `${target}/copy`, {
      headers: { 'x-oss-copy-source': `/${bucket}/p%20q` },
      body: '',
    });
    const list = (query) => gateway.ok('oss', 'GET', bucket, { query });
    for (const reply of [
      copied,
      await upload.call('GET'),
      await list({}),
      await list({ versions: '' }),
      await list({ uploads: '' }),
    ]) {
      const fractions = [...reply.all('LastModified'), ...reply.all('Initiated')].map((time) =>
        time.slice(19),
      );
      expect(new Set(fractions)).toEqual(new Set(['.000Z']));
    }
    expect((await list({ versions: '' })).all('Delimiter')).toEqual(['']);
  });

  test('a part gives its Content-MD5, and an upload encodes its key when asked', async () => {
    const started = await gateway.ok('oss', 'POST', `${bucket}/a b&`, {
      query: { uploads: '', 'encoding-type': 'url' },
    });
    expect(['Key', 'EncodingType'].flatMap(started.all)).toEqual(['a%20b%26', 'url']);
    const upload = await startUpload(gateway, 'oss', fresh());
    expect((await upload.part(1, 'x')).headers['content-md5']).toBe(md5('x', 'base64'));
  });

  test('x-oss-complete-all takes every part, in order', async () => {
    const upload = await startUpload(gateway, 'oss', fresh());
    const headers = { 'x-oss-complete-all': 'yes' };
    const complete = () => upload.call('POST', { headers, body: '' });
    expect(await outcome(complete())).toBe('400 InvalidPart');
    const parts = [Buffer.alloc(MIN_PART.oss, 'a'), Buffer.from('end')];
    await upload.part(7, parts[1]);
    await upload.part(3, parts[0]);
    expect(await outcome(upload.complete({ headers }))).toBe('400 InvalidArgument');
    for (const _ of ['first', 'again'])
      expect((await complete()).headers.etag).toBe(`"${multipartEtag(parts).toUpperCase()}"`);
    expect(await stored(gateway, target)).toBe(md5(Buffer.concat(parts)));
  });

  test('the last request of an upload sets its ACL, if its sender may', async () => {
    const headers = { 'x-oss-object-acl': 'public-read' };
    const writer = await gateway.newKey({
      account: 'root',
      policy: policyOf({ Effect: 'Allow', Action: 's3:PutObject', Resource: arn(`${bucket}/*`) }),
    });
    for (const [as, expected] of [
      [writer, '403 AccessDenied'],
      [undefined, '200'],
    ]) {
      const upload = await startUpload(gateway, 'oss', fresh(), { as });
      expect(await outcome(upload.part(1, 'x', headers))).toBe('200');
      expect([await outcome(upload.complete({ headers })), await isPublic()]).toEqual([
        expected,
        expected === '200',
      ]);
    }
  });

  test("a later append's class and tags are ignored, and it can make the object private", async () => {
    await append(gateway, 'oss', fresh(), 0, 'a', { 'x-oss-object-acl': 'public-read' });
    const later = vendor('oss', {
      'storage-class': 'IA',
      tagging: 'a=b',
      'meta-a': '1',
      'object-acl': 'private',
    });
    expect([
      await isPublic(),
      await outcome(append(gateway, 'oss', target, 1, 'b', later)),
      await isPublic(),
    ]).toEqual([true, '200', false]);
    expect(await head('oss')).toMatchObject({ 'x-oss-storage-class': 'Standard', 'content-length': '2' });
  });
});
