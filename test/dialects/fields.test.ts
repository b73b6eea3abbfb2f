// Stray, empty, unknown and unsigned fields: one group of tests for each row of the table in docs/headers.md.
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { LACKING_HEADERS, PROTECTIVE_FAMILIES } from '../../src/worker/dialects/fields/rules.ts';
import { DIALECTS, PREFIX, uniqueName, useGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { startUpload, stored } from '../support/objects.ts';
import { customerKeyHeaders, md5, outcome, sub, vendor } from '../support/protocol.ts';
import { SIGNINGS } from '../support/schemes.ts';

const gateway = useGateway();
/** Of the features that a dialect may lack, those that this one has. */
const BUILT =
  /^x-(amz-website-redirect-location|cos-(mime-limit|return-body|callback(-var)?)|oss-(complete-all|callback(-var)?))$/;
let bucket;
beforeAll(async () => {
  bucket = await gateway.newBucket();
  await gateway.ok('s3', 'PUT', `${bucket}/source`, { body: 'source' });
});

/** The reply to a PUT, and the headers that a HEAD then gives. A refused one must have stored nothing. */
async function put(dialect, options) {
  const target = `${bucket}/${uniqueName()}`;
  const reply = await gateway.request(dialect, 'PUT', target, { body: 'x', ...options });
  const head = await gateway.request(dialect, 'HEAD', target);
  expect(head.status, reply.text).toBe(reply.status === 200 ? 200 : 404);
  return { ...reply, target, kept: head.headers };
}
const naming = (status, name) => ({ status, message: expect.stringContaining(name) });
const signCos = SIGNINGS.find(({ scheme, place }) => scheme === 'q-sign' && place === 'url').sign;

describe('unsigned', () => {
  test.each(['x-amz-unheard', 'x-amz-meta-a', 'x-amz-metadata-directive'])('S3 refuses %s', async (name) => {
    for (const value of ['x', ''])
      expect(await put('s3', { unsigned: { [name]: value } })).toMatchObject(naming(403, name));
  });

  test.each([
    'acl',
    'grant-read',
    'tagging',
    'storage-class',
    'copy-source',
    'server-side-encryption',
    'server-side-encryption-customer-key',
    'server-side-encryption-cos-kms-key-id',
    'object-lock-mode',
  ])('COS refuses %s by name, and takes it for absent when it is empty', async (suffix) => {
    const name = `x-cos-${suffix}`;
    expect(await put('cos', { unsigned: { [name]: 'x' } })).toMatchObject(naming(403, name));
    expect((await put('cos', { unsigned: { [name]: '' } })).status).toBe(200);
  });

  test("COS takes its SDKs' own headers, metadata and whatever only narrows", async () => {
    const unsigned = vendor('cos', {
      'sdk-log-debug': 'off',
      'sdk-retry': 'false',
      'meta-a': '1',
      'meta-b': '',
      'forbid-overwrite': 'true',
    });
    const { kept, target } = await put('cos', { unsigned });
    expect([kept['x-cos-meta-a'], kept['x-cos-meta-b']]).toEqual(['1', undefined]);
    expect(await outcome(gateway.request('cos', 'PUT', target, { unsigned, body: 'y' }))).toBe(
      '409 FileAlreadyExists',
    );
  });

  test('an empty header does not undo a parameter that a COS URL was signed with', async () => {
    const target = `${bucket}/${uniqueName()}`;
    const options = {
      query: { 'x-cos-storage-class': 'STANDARD_IA' },
      unsigned: { 'x-cos-storage-class': '' },
      body: 'x',
    };
    expect(await outcome(send(gateway.url, await signCos(gateway, 'PUT', target, options)))).toBe('200');
    expect((await gateway.ok('cos', 'HEAD', target)).headers['x-cos-storage-class']).toBe('STANDARD_IA');
  });

  test('a download name can be added to a signed COS URL', async () => {
    const unsignedQuery = { 'response-content-disposition': 'attachment' };
    const reply = await send(
      gateway.url,
      await signCos(gateway, 'GET', `${bucket}/source`, { unsignedQuery }),
    );
    expect([reply.text, reply.headers['content-disposition']]).toEqual(['source', 'attachment']);
  });
});

describe.each(DIALECTS)('in %s', (dialect) => {
  test('an empty header is absent, but empty metadata is kept', async () => {
    const empty = { 'storage-class': '', 'server-side-encryption': '', tagging: '', acl: '', 'meta-a': '' };
    expect((await put(dialect, { headers: vendor(dialect, empty) })).kept[`${PREFIX[dialect]}meta-a`]).toBe(
      '',
    );
  });

  test('an empty source does not turn a copy into a write', async () => {
    expect(await put(dialect, { headers: vendor(dialect, { 'copy-source': '' }) })).toMatchObject(
      naming(400, 'copy-source'),
    );
  });

  test('an empty range copies the whole source into a part', async () => {
    const target = `${bucket}/${uniqueName()}`;
    const query = { uploadId: await startUpload(gateway, dialect, target), partNumber: 1 };
    const headers = vendor(dialect, { 'copy-source': `/${bucket}/source`, 'copy-source-range': '' });
    const [etag] = (await gateway.ok(dialect, 'PUT', target, { query, headers, body: '' })).all('ETag');
    expect(etag.toLowerCase()).toBe(`"${md5('source')}"`);
  });

  test('a missing feature or an unknown protection is 501, by name', async () => {
    for (const suffix of [...LACKING_HEADERS, ...PROTECTIVE_FAMILIES.map((word) => `${word}-unheard`)]) {
      const name = PREFIX[dialect] + suffix.replace('*', 'x');
      if (!BUILT.test(name))
        expect(await put(dialect, { headers: { [name]: 'x' } }), name).toMatchObject(naming(501, name));
    }
  });

  test.each([
    'imageMogr2/thumbnail/200x',
    'imageView2/1/w/100',
    'watermark/2/text/YQ',
    'exif',
    'annotation',
    'part',
    'symlink',
    'select',
  ])('GET ?%s is 501, and not the original bytes', async (name) => {
    expect(await gateway.request(dialect, 'GET', `${bucket}/source`, sub(name))).toMatchObject(
      naming(501, name),
    );
  });

  test.each(['website', 'worm'])('PUT ?%s on a bucket is 501', async (name) => {
    expect(await gateway.request(dialect, 'PUT', bucket, sub(name, '<a/>'))).toMatchObject(naming(501, name));
  });

  test('what is unknown, or meant for another operation, is ignored', async () => {
    const stray = {
      foo: 'bar',
      'metadata-directive': 'REPLACE',
      'tagging-directive': 'COPY',
      'copy-source-if-match': 'x',
    };
    const { target } = await put(dialect, { headers: vendor(dialect, stray), query: { t: '1' } });
    expect(await stored(gateway, target)).toBe(md5('x'));
    const ofUpload = vendor(dialect, { 'meta-a': '1', acl: 'private', tagging: 'a=b', 'storage-class': 'x' });
    const query = { uploadId: await startUpload(gateway, dialect, target) };
    await gateway.ok(dialect, 'GET', target, { query, headers: ofUpload });
    expect(
      (await gateway.ok(dialect, 'GET', target, { query: { 1700000000: '' }, headers: ofUpload })).text,
    ).toBe('x');
  });

  test("a HEAD's headers can be sent back with a PUT", async () => {
    const versioned = await gateway.newBucket({ versioning: 'Enabled' });
    const headers = vendor(dialect, { 'meta-a': '1', tagging: 'a=b' });
    await gateway.ok(dialect, 'PUT', `${versioned}/k`, { headers, body: 'x' });
    const echoed = Object.entries((await gateway.ok(dialect, 'HEAD', `${versioned}/k`)).headers).filter(
      ([name]) => name.startsWith(PREFIX[dialect]) || name.startsWith('x-putgate-') || name === 'etag',
    );
    await gateway.ok(dialect, 'PUT', `${versioned}/again`, {
      headers: Object.fromEntries(echoed),
      body: 'x',
    });
    expect(
      (await gateway.ok(dialect, 'HEAD', `${versioned}/again`)).headers[`${PREFIX[dialect]}meta-a`],
    ).toBe('1');
  });

  test('a range on the copy of a whole object is refused, since it would not hold', async () => {
    const headers = vendor(dialect, { 'copy-source': `/${bucket}/source`, 'copy-source-range': 'bytes=0-1' });
    expect(await put(dialect, { headers, body: '' })).toMatchObject(naming(400, 'copy-source-range'));
  });
});

test('S3 ignores the checksum scheme on a PUT and a part, and refuses what Amazon is known to', async () => {
  const headers = { 'x-amz-checksum-algorithm': 'CRC32C', 'x-amz-checksum-type': 'FULL_OBJECT' };
  const { target } = await put('s3', { headers });
  const query = { uploadId: await startUpload(gateway, 's3', target), partNumber: 1 };
  await gateway.ok('s3', 'PUT', target, { query, headers, body: 'x' });
  const copied = { 'x-amz-copy-source': target, 'x-amz-metadata-directive': 'REPLACE' };
  expect(await gateway.request('s3', 'PUT', target, { query, headers: copied, body: '' })).toMatchObject(
    naming(400, 'x-amz-metadata-directive'),
  );
  const encrypted = { 'x-amz-server-side-encryption': 'AES256' };
  expect(await gateway.request('s3', 'GET', target, { headers: encrypted })).toMatchObject(
    naming(400, 'x-amz-server-side-encryption'),
  );
});

test('a COS restore ignores a customer key', async () => {
  const key = customerKeyHeaders('cos', Buffer.alloc(32, 1));
  const target = `${bucket}/archived`;
  await gateway.ok('cos', 'PUT', target, {
    headers: { ...key, 'x-cos-storage-class': 'MAZ_ARCHIVE' },
    body: 'x',
  });
  const restore = sub('restore', { RestoreRequest: { Days: 1 } }, { headers: key });
  expect(await outcome(gateway.request('cos', 'POST', target, restore))).toBe('202');
});

test.each([
  ['oss', { 'x-oss-server-side-encryption': 'SM4' }, {}, 'SM4'],
  ['cos', { 'x-cos-server-side-encryption': 'SM4' }, {}, 'SM4'],
  [
    'oss',
    { 'x-oss-server-side-encryption': 'KMS', 'x-oss-server-side-data-encryption': 'SM4' },
    {},
    'data-encryption',
  ],
  ['oss', {}, { 'x-oss-process': 'image/resize,w_100' }, 'x-oss-process'],
])('%s answers %j %j with 501', async (dialect, headers, query, name) => {
  expect(await put(dialect, { headers, query })).toMatchObject(naming(501, name));
});

test('the manual lists each missing feature and protective family', () => {
  const manual = readFileSync('docs/headers.md', 'utf8');
  const isListed = (name) =>
    ['', 'x-amz-', 'x-cos-', 'x-oss-'].some((prefix) => manual.includes(`\`${prefix}${name}\``));
  expect([...LACKING_HEADERS, ...PROTECTIVE_FAMILIES].filter((name) => !isListed(name))).toEqual([]);
});
