import { beforeAll, describe, expect, test } from 'vitest';
import { DIALECTS, MINUTE, PREFIX, ROOT, useGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { customerKeyHeaders, openRequest, outcome, sub, vendor } from '../support/protocol.ts';
import { LIFETIME_SECONDS, SIGNINGS } from '../support/schemes.ts';
import { SIGNERS } from '../support/signers.ts';

const gateway = useGateway();
let bucket;
let other;
beforeAll(async () => {
  [bucket, other] = [await gateway.newBucket(), await gateway.newBucket()];
  await gateway.ok('s3', 'PUT', `${bucket}/k`, { body: 'old' });
});
const WRONG = { ...ROOT, secretAccessKey: 'not-the-secret' };
const MISMATCH = '403 SignatureDoesNotMatch';

describe.each(SIGNINGS)('$scheme in a $place', ({ scheme, place, dialect, sign }) => {
  const ask = async (...request) => send(gateway.url, await sign(gateway, ...request));
  const getAt = (minutes) => outcome(ask('GET', `${bucket}/k`, { now: gateway.now() + minutes * MINUTE }));

  test('writes and reads a key that needs escapes, with metadata in UTF-8', async () => {
    const target = `${bucket}/${scheme} ${place}/腾讯+a%20b&c=d?(é)*~`;
    const headers = { 'content-type': 'text/plain', ...vendor(dialect, { 'meta-city': 'Zürich,  北京' }) };
    expect(await outcome(ask('PUT', target, { headers, body: 'new' }))).toBe('200');
    expect(
      await ask('GET', target, { query: { 'response-cache-control': 'max-age=1, private' } }),
    ).toMatchObject({
      text: 'new',
      headers: { ...headers, 'cache-control': 'max-age=1, private' },
    });
  });

  test('a wrong secret is shown what the server signed, and no secret', async () => {
    const reply = await ask('PUT', `${bucket}/k`, { as: WRONG, body: 'new' });
    expect(await outcome(reply)).toBe(MISMATCH);
    expect([...reply.all('StringToSign'), ...reply.all('CanonicalRequest')].join()).toContain(
      scheme === 'OSS V2' ? `%2F${bucket}%2Fk` : `/${bucket}/k`,
    );
    expect(reply.text).not.toContain(ROOT.secretAccessKey);
    expect(reply.headers).toHaveProperty(`${PREFIX[dialect]}request-id`);
    expect((await ask('GET', `${bucket}/k`)).text).toBe('old');
  });

  test('an unknown key is refused', async () => {
    expect(await outcome(ask('GET', `${bucket}/k`, { as: { ...ROOT, accessKeyId: 'NOBODY' } }))).toBe(
      '403 InvalidAccessKeyId',
    );
  });

  test('the signature is good for one method, bucket, key and header value', async () => {
    const request = await sign(gateway, 'PUT', `${bucket}/j`, {
      headers: vendor(dialect, { 'meta-a': '1' }),
      body: 'x',
    });
    for (const change of [
      { method: 'DELETE', body: undefined },
      { path: request.path.replace(bucket, other) },
      { path: request.path.replace('/j', '/k') },
      { headers: { ...request.headers, ...vendor(dialect, { 'meta-a': '2' }) } },
    ])
      expect(await outcome(send(gateway.url, { ...request, ...change }))).toBe(MISMATCH);
  });

  test('holds for fifteen minutes on either side, or until it expires', async () => {
    const expires = place === 'url' || scheme === 'q-sign';
    expect([await getAt(-13), await getAt(13)]).toEqual(['200', '200']);
    const late = await ask('GET', `${bucket}/k`, { now: gateway.now() - (LIFETIME_SECONDS + 5) * 1000 });
    expect(late).toMatchObject(
      expires
        ? { status: 403, code: 'AccessDenied', message: 'Request has expired' }
        : { status: 403, code: 'RequestTimeTooSkewed' },
    );
    // These URLs say when they end, and not when they were made.
    const undated = place === 'url' && ['SigV2', 'OSS V1', 'OSS V2'].includes(scheme);
    expect(await getAt(18)).toBe(undated ? '200' : '403 RequestTimeTooSkewed');
  });

  test.each(['acl', 'tagging', 'storage-class', 'server-side-encryption', 'copy-source', 'meta-a'])(
    'an unsigned %s has no power',
    async (suffix) => {
      const name = PREFIX[dialect] + suffix;
      // COS takes metadata from a header that is not signed.
      const places = name === 'x-cos-meta-a' ? ['unsignedQuery'] : ['unsigned', 'unsignedQuery'];
      for (const added of places.map((where) => ({ [where]: { [name]: 'x' } }))) {
        const reply = await ask('PUT', `${bucket}/k`, { ...added, body: 'new' });
        expect(reply.status).toBe(403);
        expect(reply.text).toContain(name);
      }
    },
  );

  test.each([
    'acl',
    'tagging',
    'retention',
    'versionId',
    ...(dialect === 'cos' ? [] : ['response-content-type']),
  ])('an unsigned parameter %s is refused by name', async (name) => {
    const reply = await ask('GET', `${bucket}/k`, {
      unsignedQuery: { [name]: /^(ver|res)/.test(name) ? 'null' : '' },
    });
    expect(reply.status).toBe(403);
    expect(reply.text).toContain(name);
  });

  test("another dialect's headers have no effect", async () => {
    const foreign = {
      acl: 'public-read',
      'object-acl': 'public-read',
      tagging: 'a=b',
      'meta-a': '1',
      'server-side-encryption': 'AES256',
      'forbid-overwrite': 'true',
      'copy-source': `/${bucket}/k`,
    };
    const unsigned = Object.assign(
      {},
      ...DIALECTS.filter((name) => name !== dialect).map((name) => vendor(name, foreign)),
    );
    expect(await outcome(ask('PUT', `${bucket}/foreign`, { unsigned, body: 'mine' }))).toBe('200');
    const { text, headers } = await gateway.ok('s3', 'GET', `${bucket}/foreign`);
    expect([text, Object.keys(headers).filter((name) => /meta|tagging|encryption/.test(name))]).toEqual([
      'mine',
      [],
    ]);
    expect(await outcome(gateway.request('s3', 'GET', `${bucket}/foreign`, { as: null }))).toBe(
      '403 AccessDenied',
    );
  });
});

test.each(['s3', 'cos'])('a mismatch in %s hides the customer key', async (dialect) => {
  const key = Buffer.alloc(32, 'k');
  const reply = await gateway.request(dialect, 'GET', `${bucket}/k`, {
    as: WRONG,
    headers: customerKeyHeaders(dialect, key),
  });
  expect(reply.text).toContain('customer-key');
  expect(reply.text).not.toContain(key.toString('base64').slice(0, 20));
});

test('an unknown or half-made signature is refused, even where anyone may read', async () => {
  await gateway.ok('s3', 'PUT', `${bucket}/public`, { headers: { 'x-amz-acl': 'public-read' }, body: 'x' });
  const get = (search, headers) => send(gateway.url, { path: `/${bucket}/public${search}`, headers });
  expect(await outcome(get(''))).toBe('200');
  for (const authorization of [
    'Bearer abc',
    'AWS',
    'AWS a:',
    'AWS4-HMAC-SHA256 x',
    'AWS4-ECDSA-P256-SHA256 x',
    'OSS2 a',
    'q-sign-algorithm=md5',
  ])
    expect([400, 403], authorization).toContain((await get('', { authorization })).status);
  for (const name of [
    'X-Amz-Signature',
    'X-Amz-Credential',
    'Signature',
    'AWSAccessKeyId',
    'OSSAccessKeyId',
    'q-signature',
    'x-oss-signature',
  ])
    expect([400, 403], name).toContain((await get(`?${name}=x`)).status);
});

describe('COS', () => {
  const authorization = (path, headers) =>
    SIGNERS.cos({ method: 'GET', path, query: {}, headers }, ROOT, gateway.now()).authorization;

  test.each([
    [
      'the path without the bucket',
      () => ({
        path: `/${bucket}/k`,
        headers: { host: 'localhost', authorization: authorization('/k', { host: 'localhost' }) },
      }),
    ],
    [
      'no Host',
      () => ({
        path: '/k',
        headers: { host: `${bucket}.localhost`, authorization: authorization('/k', {}) },
      }),
    ],
  ])('a signature of %s needs a setting, which the refusal names', async (_, request) => {
    expect(await send(gateway.url, request())).toMatchObject({
      status: 403,
      message: expect.stringContaining('PUTGATE_COS_UNSIGNED_BUCKET'),
    });
  });

  test("Python's Host without its port, and Go's packed sign parameter, verify", async () => {
    const host = `${bucket}.localhost`;
    const signed = authorization('/k', { host });
    expect(
      (await send(gateway.url, { path: '/k', headers: { host: `${host}:8787`, authorization: signed } }))
        .text,
    ).toBe('old');
    expect(
      (await send(gateway.url, { path: `/k?sign=${encodeURIComponent(signed)}`, headers: { host } })).text,
    ).toBe('old');
  });
});

describe('what the edge does to a signed request', () => {
  test.each(['identity', 'gzip, deflate', 'zstd'])('Accept-Encoding: %s is replaced', async (value) => {
    const request = await gateway.sign('s3', 'GET', `${bucket}/k`, { headers: { 'accept-encoding': value } });
    expect(request.headers.authorization).toContain('accept-encoding');
    expect((await send(await gateway.worker.miniflare.ready, request)).text).toBe('old');
  });

  test('a repeated header is joined with a space', async () => {
    const headers = { 'x-amz-meta-a': '1,2', 'content-length': 0 };
    const request = await gateway.sign('s3', 'PUT', `${bucket}/twice`, {
      headers,
      unsigned: { 'x-amz-meta-a': ['1', '2'] },
    });
    expect(await outcome(openRequest(gateway.url, request).reply())).toBe('200');
  });

  test('Content-Length: 0 is dropped', async () => {
    const request = await gateway.sign('cos', 'GET', `${bucket}/k`, { headers: { 'content-length': 0 } });
    delete request.headers['content-length'];
    expect((await send(gateway.url, request)).text).toBe('old');
  });

  test.each(SIGNINGS.filter(({ place }) => place === 'header'))(
    "a path's escapes are normalised under $scheme",
    async ({ sign }) => {
      const request = await sign(gateway, 'PUT', `${bucket}/é(~)`, { body: 'x' });
      const path = request.path.replace('%C3%A9', '%c3%a9').replace('%28', '(').replace('~', '%7E');
      expect(await outcome(send(gateway.url, { ...request, path }))).toBe('200');
    },
  );

  test.each(DIALECTS)('a .. segment is removed, and the refusal in %s says so', async (dialect) => {
    const request = await gateway.sign(dialect, 'PUT', `${bucket}/a/../k`, { body: 'new' });
    expect(await send(await gateway.worker.miniflare.ready, request)).toMatchObject({
      status: 403,
      message: expect.stringContaining('".."'),
    });
    expect((await gateway.ok(dialect, 'GET', `${bucket}/k`)).text).toBe('old');
  });
});

test.each(DIALECTS)('a key works in %s until it is revoked, also in another isolate', async (dialect) => {
  const as = await gateway.newKey();
  const list = (isolate) =>
    outcome(gateway.request(dialect, 'GET', '', { as, unsigned: { 'x-test-isolate': isolate } }));
  expect([await list(''), await list('far')]).toEqual(['200', '200']);
  expect(await outcome(gateway.request(dialect, 'GET', bucket, sub('acl', undefined, { as })))).toBe(
    '403 AccessDenied',
  );
  await gateway.admin('key.revoke', { accessKeyId: as.accessKeyId });
  expect(await list('')).toBe('403 InvalidAccessKeyId');
  await gateway.advance(5001);
  expect(await list('far')).toBe('403 InvalidAccessKeyId');
});
