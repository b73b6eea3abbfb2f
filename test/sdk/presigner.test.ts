// The module as the package exports it.
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { beforeAll, describe, expect, test } from 'vitest';
import { FILENAME, Presigner } from '../../dist/presign.js';
import { NO_REFRESH, postForm } from '../dialects/support/forms.ts';
import { DIALECTS, HOUR, PREFIX, ROOT, uniqueName, useGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { md5, stored } from '../support/objects.ts';
import { outcome } from '../support/protocol.ts';
import { COS_REGION, cosClient, ossClient, s3Client } from '../support/sdks.ts';

const gateway = useGateway();
let bucket;
beforeAll(async () => {
  bucket = await gateway.newBucket();
});

const DENIED = '403 AccessDenied';
const presigner = (options) => new Presigner({ endpoint: gateway.url, ...ROOT, ...options });

/** Parses the URL as a browser would, and connects to the gateway whatever its host. */
function follow(url, method, { headers, body } = {}) {
  const { host, pathname, search } = new URL(url);
  return send(gateway.url, { method, path: pathname + search, headers: { host, ...headers }, body });
}

describe.each(DIALECTS)('%s', (dialect) => {
  test.each([false, true])(
    'URLs put, get and delete an awkward key (virtualHosted: %s)',
    async (virtualHosted) => {
      const endpoint = gateway.url.replace('127.0.0.1', 'localhost');
      const key = `${uniqueName()}/a b+c%2F?#&=猫'()*~//.txt`;
      const url = (method, query) =>
        presigner({ dialect, endpoint, virtualHosted }).url({ bucket, key, method, query });
      expect(new URL(await url()).hostname).toBe(virtualHosted ? `${bucket}.localhost` : 'localhost');
      const written = await follow(await url(), 'PUT', { body: 'content' });
      expect([written.status, `${PREFIX[dialect]}request-id` in written.headers]).toEqual([200, true]);
      expect(await stored(gateway, `${bucket}/${key}`)).toBe(md5('content'));
      const disposition = 'attachment; filename="a b.txt"';
      expect(
        await follow(await url('GET', { 'response-content-disposition': disposition }), 'GET'),
      ).toMatchObject({
        text: 'content',
        headers: { 'content-disposition': disposition },
      });
      expect(await outcome(follow(await url('GET'), 'DELETE'))).toBe('403 SignatureDoesNotMatch');
      expect(await outcome(follow(await url('DELETE'), 'DELETE'))).toBe('204');
    },
  );

  test('a URL pins each of its headers, its key and its bucket', async () => {
    const headers = {
      'Content-Type': 'image/png',
      'Content-Length': '1',
      'Cache-Control': 'no-cache',
      [`${PREFIX[dialect]}meta-by`]: 'anna',
    };
    const url = await presigner({ dialect }).url({ bucket, key: 'pinned', headers });
    const sent = async (to, change) => {
      const all = { ...headers, ...change };
      return (await follow(to, 'PUT', { headers: all, body: 'a'.repeat(all['Content-Length']) })).status;
    };
    for (const name of Object.keys(headers)) expect(await sent(url, { [name]: '2' }), name).toBe(403);
    expect(await sent(url, { [`${PREFIX[dialect]}storage-class`]: 'STANDARD' })).toBe(403);
    expect(await sent(url.replace('pinned', 'other'))).toBe(403);
    expect(await sent(url.replace(bucket, await gateway.newBucket()))).toBe(403);
    expect(await sent(url)).toBe(200);
  });

  test('a URL also pins a header that the SDKs would leave unsigned', async () => {
    const url = await presigner({ dialect }).url({ bucket, key: 'a', headers: { 'Content-Language': 'en' } });
    const inLanguage = (name) => outcome(follow(url, 'PUT', { headers: { 'content-language': name } }));
    expect([await inLanguage('fr'), await inLanguage('en')]).toEqual(['403 SignatureDoesNotMatch', '200']);
  });

  test('a URL holds maxSize and overwrite, and can still set an ACL', async () => {
    const headers = { [dialect === 'oss' ? 'x-oss-object-acl' : `${PREFIX[dialect]}acl`]: 'public-read' };
    const url = await presigner({ dialect }).url({
      bucket,
      key: uniqueName(),
      maxSize: 10,
      overwrite: false,
      headers,
    });
    const sent = async (size) => (await follow(url, 'PUT', { headers, body: 'a'.repeat(size) })).status;
    expect([await sent(11), await sent(10)]).toEqual([400, 200]);
    expect([409, 412]).toContain(await sent(10));
  });

  test('a token for one key covers no longer key', async () => {
    const key = uniqueName();
    const as = await presigner().token({ bucket, key, access: 'read-write' });
    const tried = (method, target, query) => outcome(gateway.request(dialect, method, target, { as, query }));
    expect(await tried('PUT', `${bucket}/${key}`)).toBe('200');
    expect([await tried('PUT', `${bucket}/${key}2`), await tried('GET', bucket, { prefix: key })]).toEqual([
      DENIED,
      DENIED,
    ]);
  });

  test('a form pins its fields, sizes and conditions', async () => {
    const folder = `${uniqueName()}/`;
    const { url, fields } = await presigner({ dialect }).form({
      bucket,
      key: folder + FILENAME,
      minSize: 2,
      maxSize: 3,
      fields: { 'cache-control': 'no-cache' },
      conditions: [['starts-with', '$content-type', 'text/']],
    });
    expect(url).toBe(`${gateway.url}/${bucket}/`);
    const sent = (file, change) =>
      outcome(
        postForm(gateway, `${bucket}/`, { ...fields, 'content-type': 'text/csv', ...change }, { file }),
      );
    expect([await sent('1'), await sent('1234')]).toEqual(['400 EntityTooSmall', '400 EntityTooLarge']);
    for (const change of [{ key: 'a' }, { 'cache-control': 'public' }, { 'content-type': 'image/png' }])
      expect(await sent('123', change)).toBe(DENIED);
    expect(await sent('123')).toBe('204');
    expect(await stored(gateway, `${bucket}/${folder}a.txt`)).toBe(md5('123'));
  });

  test('temporary credentials sign URLs and forms', async () => {
    const narrow = presigner({ dialect, ...(await presigner().token({ bucket, prefix: 'in/' })) });
    const both = async (key) => [
      await outcome(follow(await narrow.url({ bucket, key }), 'PUT')),
      await outcome(postForm(gateway, bucket, (await narrow.form({ bucket, key })).fields)),
    ];
    expect(await both('in/a')).toEqual(['200', '204']);
    expect(await both('out/a')).toEqual([DENIED, DENIED]);
  });
});

test("the vendors' Node SDKs take a token", async () => {
  const as = await presigner().token({ bucket, prefix: 'sdk/' });
  const Body = Buffer.from('content');
  await s3Client(gateway.url, as).send(new PutObjectCommand({ Bucket: bucket, Key: 'sdk/s3', Body }));
  await cosClient(gateway.url, as).putObject({ Bucket: bucket, Region: COS_REGION, Key: 'sdk/cos', Body });
  await ossClient(gateway.url, as, bucket, NO_REFRESH).put('sdk/oss', Body);
  for (const name of DIALECTS) expect(await stored(gateway, `${bucket}/sdk/${name}`)).toBe(md5(Body));
});

test("a share link keeps its credential in the fragment, and the key's secret nowhere", async () => {
  const link = await presigner().shareLink({ bucket, prefix: 'in/' });
  const [address, fragment] = link.split('#');
  expect(address).toBe(`${gateway.url}/_putgate/upload`);
  const claims = Buffer.from(new URLSearchParams(fragment).get('token').slice(4), 'base64url').toString();
  expect(JSON.parse(claims).scope).toEqual({
    bucket,
    prefix: 'in/',
    access: 'upload',
    overwrite: false,
    unlisted: true,
  });
  expect(link + claims).not.toContain(ROOT.secretAccessKey);
});

describe('mistakes are thrown, not signed', () => {
  test.each([
    [{ secretAccessKey: undefined }, /needs accessKeyId and secretAccessKey/],
    [{ maxSize: 10 }, /no option "maxSize"/],
    [{ dialect: 'gcs' }, /dialect must be/],
    [{ endpoint: 'uploads.example.com' }, /endpoint must be/],
    [{ endpoint: 'https://example.com/uploads' }, /without a path/],
    [{ virtualHosted: true }, /not an IP address/],
  ])('the options %o', (options, message) => {
    expect(() => presigner(options)).toThrow(message);
  });

  test.each([
    ['url', { key: '' }, /key must name/],
    ['url', { key: 'a/../b' }, /segment/],
    ['url', { bucket: 'a/b' }, /not the name of a bucket/],
    ['url', { expiresIn: 604_801 }, /a week/],
    ['form', { expiresIn: 0.5 }, /whole seconds/],
    ['form', { minSize: 2, maxSize: 1 }, /must not exceed/],
    ['token', { maxSize: '2GB' }, /whole number of bytes/],
    ['token', { access: 'write' }, /access must be/],
    ['shareLink', { prefix: 'a/../' }, /segment/],
    ['shareLink', { expiresIn: 367 * 86_400 }, /a year/],
    ['shareLink', { title: 'a'.repeat(101) }, /100 characters/],
    ['token', { maxFiles: 0 }, /1 or more/],
    ['token', { maxTotal: null }, /whole number of bytes/],
    ['token', { appData: '猫'.repeat(342) }, /1024 bytes/],
  ])('%s with %o', async (method, options, message) => {
    const named = /url|form/.test(method) && { key: 'a' };
    await expect(presigner()[method]({ bucket, ...named, ...options })).rejects.toThrow(message);
  });

  test.each([
    ['shareLink', { maxsize: 10 }, 'Did you mean maxSize?'],
    ['shareLink', { access: 'read' }, 'no option "access"'],
    ['shareLink', { key: 'a' }, 'no option "key"'],
    ['token', { max_files: 1 }, 'Did you mean maxFiles?'],
    ['token', { expires: 60 }, 'It takes'],
    ['token', { overwrite: 'false' }, 'true or false'],
    ['token', { types: 'image/*' }, 'a list'],
    ['token', { types: [] }, 'a list'],
    ['token', { types: ['.png'] }, 'media types'],
    ['token', { appData: { user: 1 } }, 'a string'],
    ['token', { key: 'a', prefix: 'b' }, 'not both'],
    ['token', { access: 'read', maxFiles: 1 }, 'uploads nothing'],
    ['url', { key: 'a', minSize: 1 }, 'no option "minSize"'],
    ['url', { key: 'a', contentType: 'image/png' }, 'no option "contentType"'],
    ['url', { key: 'a', headers: new Headers({ a: 'b' }) }, 'plain object'],
    ['url', { key: 'a', method: 'GET', maxSize: 1 }, 'uploads nothing'],
    ['form', { key: 'a', headers: {} }, 'no option "headers"'],
  ])('%s with %o is a TypeError', async (method, options, words) => {
    const error = await presigner()
      [method]({ bucket, ...options })
      .catch((thrown) => thrown);
    expect([error.name, error.message]).toEqual(['TypeError', expect.stringContaining(words)]);
  });

  test('but not what comes with a key and is no limit', async () => {
    const key = await gateway.admin('key.create', { account: 'root', label: 'web' });
    const url = await presigner({ ...key, bucket, port: 3000 }).url({ bucket, key: 'spread' });
    expect((await fetch(url, { method: 'PUT', body: 'x' })).status).toBe(200);
    expect(() => presigner({ virtualhosted: true })).toThrow('Did you mean virtualHosted?');
  });

  test('a token from a token', async () => {
    await expect(presigner(await presigner().token({ bucket })).token({ bucket })).rejects.toThrow(/further/);
  });
});

// Last, since it moves the gateway's clock.
test('URLs and forms last an hour, or as long as asked', async () => {
  const uses = [];
  for (const expiresIn of [undefined, 7200]) {
    for (const dialect of DIALECTS) {
      const options = { bucket, key: 'timed', expiresIn };
      const [url, form] = [
        await presigner({ dialect }).url(options),
        await presigner({ dialect }).form(options),
      ];
      uses.push(async () => [
        await outcome(follow(url, 'PUT')),
        await outcome(postForm(gateway, bucket, form.fields)),
      ]);
    }
  }
  await gateway.advance(1.1 * HOUR);
  expect(await Promise.all(uses.map((use) => use()))).toEqual([
    ...DIALECTS.map(() => [DENIED, DENIED]),
    ...DIALECTS.map(() => ['200', '204']),
  ]);
});
