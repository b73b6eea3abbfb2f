// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the vendors' placeholders
import { verify } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { beforeEach, describe, expect, test } from 'vitest';
import { workspace } from '../cli/support/cli.ts';
import { listen } from '../cli/support/loopback.ts';
import { ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, KiB, md5, sendParts, stored } from '../support/objects.ts';
import { outcome } from '../support/protocol.ts';
import { ossClient } from '../support/sdks.ts';

const gateway = useGateway();
const base64 = (value) =>
  Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)).toString('base64');

const ANSWERS = {
  '/hooks/text': (reply) => reply.end('thanks'),
  '/hooks/bom': (reply) => reply.end('\ufeff{}'),
  '/hooks/down': (reply) => reply.writeHead(502).end('{}'),
  '/hooks/moved': (reply) => reply.writeHead(307, { location: '/hooks/ok' }).end(),
  '/hooks/huge': (reply) => reply.end(JSON.stringify('x'.repeat(2 ** 20))),
  '/hooks/cut': (reply) => reply.destroy(),
  '/hooks/silent': () => {},
};
let received;
const app = await listen(async (request, reply) => {
  received.push({ url: request.url, headers: request.headers, body: await text(request) });
  (ANSWERS[request.url] ?? (() => reply.end('{"saved":"猫"}')))(reply);
});

let bucket;
beforeEach(async () => {
  received = [];
  if (bucket) return;
  bucket = await gateway.newBucket();
  await gateway.admin('callback.allow', { bucket, prefix: `${app}/hooks`, gateway: gateway.url });
});

const asking = (dialect, callback, more) => ({
  [`x-${dialect}-callback`]: base64({
    callbackUrl: `${app}/hooks/ok`,
    callbackBody: 'k=${object}',
    ...callback,
  }),
  ...more,
});
const put = (key, headers, dialect = 'oss') =>
  gateway.request(dialect, 'PUT', `${bucket}/${key}`, { headers, body: 'x' });

/** As Aliyun's sample verifier does it. */
async function isSigned({ url, headers, body }) {
  const keyUrl = Buffer.from(headers['x-oss-pub-key-url'], 'base64').toString();
  expect(keyUrl.startsWith(`${gateway.url}/_putgate/callback-keys/${bucket}/`)).toBe(true);
  const [, path, query] = /^([^?]*)(.*)$/.exec(url);
  const signed = Buffer.from(`${decodeURIComponent(path)}${query}\n${body}`);
  return verify(
    'md5',
    signed,
    await (await fetch(keyUrl)).text(),
    Buffer.from(headers.authorization, 'base64'),
  );
}

describe('ali-oss', () => {
  const key = 'a&size=1 "猫"+.png';
  const callback = (more) => ({
    url: `${app}/hooks/猫 1?user=a b`,
    customValue: { note: 'x=1&"y"\\' },
    ...more,
  });

  test("gets the app's answer to a PUT, and the app a signed form", async () => {
    const body =
      'bucket=${bucket}&object=${object}&etag=${etag}&size=${size}&type=${mimeType}&note=${x:note}&w=${imageInfo.width}';
    const result = await ossClient(gateway.url, ROOT, bucket).put(key, Buffer.from('hello'), {
      callback: callback({ body }),
    });
    expect(result.data).toEqual({ saved: '猫' });
    const etag = md5('hello').toUpperCase();
    expect(result.res.headers.etag).toBe(`"${etag}"`);
    const fields = { bucket, object: key, etag, size: '5', type: 'image/png', note: 'x=1&"y"\\', w: '' };
    expect(Object.fromEntries(new URLSearchParams(received[0].body))).toEqual(fields);
    expect(await isSigned(received[0])).toBe(true);
    expect(await isSigned({ ...received[0], body: 'forged' })).toBe(false);
  });

  test('is called back once for a multipart upload, in JSON', async () => {
    const body = '{"object":${object},"quoted":"in/${object}","size":${size},"note":${x:note}}';
    const options = { partSize: 100 * KiB, callback: callback({ body, contentType: 'application/json' }) };
    const result = await ossClient(gateway.url, ROOT, bucket).multipartUpload(
      key,
      bytesOf('parts', 250 * KiB),
      options,
    );
    expect(result.data).toEqual({ saved: '猫' });
    const sent = { object: key, quoted: `in/${key}`, size: 250 * KiB, note: 'x=1&"y"\\' };
    expect(received.map((request) => JSON.parse(request.body))).toEqual([sent]);
  });

  test('throws CallbackFailed with 203, and the object stays', async () => {
    const options = { callback: { url: `${app}/hooks/down`, body: 'a=1' } };
    const upload = ossClient(gateway.url, ROOT, bucket).put('kept', Buffer.from('kept'), options);
    await expect(upload).rejects.toMatchObject({
      status: 203,
      code: 'CallbackFailed',
      message: 'Error status : 502.',
    });
    expect(await stored(gateway, `${bucket}/kept`)).toBe(md5('kept'));
  });
});

test.each([
  ['text', 'not valid json'],
  ['bom', 'not valid json'],
  ['moved', 'Error status : 307'],
  ['huge', 'over 1048576 bytes'],
  ['cut', 'Error status : -1'],
  ['silent', 'did not answer in 5 s'],
])('an app whose answer is %s fails the callback, and is asked once', async (path, why) => {
  const reply = await put('k', asking('oss', { callbackUrl: `${app}/hooks/${path}` }));
  expect([reply.status, ...reply.all('Code')]).toEqual([203, 'CallbackFailed']);
  expect(reply.all('Message')[0]).toContain(why);
  expect(received).toHaveLength(1);
});

test('URLs are tried in turn until one answers, and may leave the scheme out', async () => {
  const callbackUrl = ['down', 'ok', 'never'].map((path) => `${new URL(app).host}/hooks/${path}`).join(';');
  expect((await put('k', asking('oss', { callbackUrl }))).text).toBe('{"saved":"猫"}');
  expect(received.map(({ url }) => url)).toEqual(['/hooks/down', '/hooks/ok']);
});

test('a callback can stand in the query, or in the fields of a form', async () => {
  const callback = asking('oss', { callbackBody: 'k=${object}&v=${x:v}' })['x-oss-callback'];
  const query = { callback, 'callback-var': base64({ 'x:v': '1', object: 'forged' }) };
  await gateway.ok('oss', 'PUT', `${bucket}/query`, { query, body: 'x' });

  const policy = base64({
    expiration: '2100-01-01T00:00:00.000Z',
    conditions: [['content-length-range', 0, 9]],
  });
  const signed = ossClient(gateway.url, ROOT, bucket).calculatePostSignature(
    Buffer.from(policy, 'base64').toString(),
  );
  const form = new FormData();
  for (const [name, value] of Object.entries({ key: 'form', ...signed, callback, 'x:v': '2' }))
    form.append(name, value);
  form.append('file', new Blob(['x']), 'a.txt');
  const reply = await fetch(`${gateway.url}/${bucket}`, { method: 'POST', body: form });
  expect([reply.status, await reply.text()]).toEqual([200, '{"saved":"猫"}']);
  expect(received.map(({ body }) => body)).toEqual(['k=query&v=1', 'k=form&v=2']);
});

describe.each(['oss', 'cos'])('in %s, nothing is stored and nobody is called', (dialect) => {
  const { port } = new URL(app);
  async function expectRefused(headers, wanted) {
    expect(await outcome(put('refused', headers, dialect))).toBe(wanted);
    expect(await stored(gateway, `${bucket}/refused`)).toBeNull();
    expect(received).toEqual([]);
  }

  test.each([
    '/other',
    '/hooks-evil',
    '/hooks/../other',
    '/hooks/%2e%2e/other',
    '/hooks/..%2fother',
    '/hooks\\..\\other',
    '/?/hooks/',
  ])('for the path %s', (path) =>
    expectRefused(asking(dialect, { callbackUrl: app + path }), '403 AccessDenied'),
  );

  test.each([
    ['another host', `http://localhost:${port}/hooks/ok`],
    ['another scheme', `https://127.0.0.1:${port}/hooks/ok`],
    ['one URL of two', `${app}/hooks/ok;${app}/other`],
  ])('for %s', (_, callbackUrl) => expectRefused(asking(dialect, { callbackUrl }), '403 AccessDenied'));

  test.each([
    ['a user name', { callbackUrl: `${app}@localhost:${port}/hooks/` }],
    ['a bad port', { callbackUrl: 'http://127.0.0.1:port/hooks' }],
    ['six URLs', { callbackUrl: `${app}/hooks;`.repeat(6) }],
    ['no body', { callbackBody: '' }],
    ['an open placeholder', { callbackBody: 'k=${object' }],
    ['another type', { callbackBodyType: 'text/html' }],
    ['over 5 KB', { callbackBody: 'k'.repeat(5000) }],
    ['a body that would grow too long', { callbackBody: '${object}'.repeat(300) }],
  ])('for %s', (_, callback) => expectRefused(asking(dialect, callback), '400 InvalidArgument'));

  test('for text that is not base64 or JSON', async () => {
    for (const value of ['%%%', base64('{'), base64('[]')]) {
      await expectRefused({ [`x-${dialect}-callback`]: value }, '400 InvalidArgument');
      await expectRefused(
        asking(dialect, {}, { [`x-${dialect}-callback-var`]: value }),
        '400 InvalidArgument',
      );
    }
  });

  test('for an upload that is refused', () =>
    expectRefused(
      asking(dialect, {}, { 'content-md5': md5('other', 'base64') }),
      dialect === 'oss' ? '400 InvalidDigest' : '400 BadDigest',
    ));

  test('for a header that is not signed', async () => {
    const reply = gateway.request(dialect, 'PUT', `${bucket}/refused`, {
      unsigned: asking(dialect),
      body: 'x',
    });
    expect((await reply).status).toBe(403);
    expect(received).toEqual([]);
  });
});

test('a return body is filled in, on a PUT and in the document of a completed upload, and needs no prefix', async () => {
  const target = `${await gateway.newBucket()}/a"b`;
  const headers = { 'x-cos-return-body': base64('{"key":"${object}","size":"${size}"}') };
  const wanted = { key: 'a"b', size: '1' };
  expect(JSON.parse((await gateway.ok('cos', 'PUT', target, { headers, body: 'x' })).text)).toEqual(wanted);
  const reply = await gateway.ok('cos', 'POST', target, {
    ...(await sendParts(gateway, 'cos', target, ['x'])),
    headers,
  });
  expect(JSON.parse(Buffer.from(reply.all('ReturnBody')[0], 'base64'))).toEqual(wanted);
  expect(reply.all('Key')).toEqual(['a"b']);
});

test('root allows, lists and removes prefixes, and a removal holds at once in every isolate', async () => {
  const cli = workspace({
    PUTGATE_ENDPOINT: gateway.url,
    PUTGATE_ACCESS_KEY: ROOT.accessKeyId,
    PUTGATE_SECRET_KEY: ROOT.secretAccessKey,
  });
  const own = await gateway.newBucket();
  const options = { headers: asking('oss'), body: 'x', unsigned: { 'x-test-isolate': 'far' } };
  const upload = () => outcome(gateway.request('oss', 'PUT', `${own}/k`, options));
  expect(await upload()).toBe('403 AccessDenied');
  await cli.json(`callback allow ${own} ${app}`);
  expect(await upload()).toBe('200');
  expect((await cli.json(`callback list ${own}`)).prefixes).toEqual([`${app}/`]);
  await cli.json(`callback remove ${own} ${app}`);
  expect(await upload()).toBe('403 AccessDenied');
  expect(await cli.failure(`callback allow ${own} https://*.example.com`)).toContain('wildcard');
  const byOthers = await gateway.tryAdmin(
    'callback.allow',
    { bucket: own, prefix: app, gateway: app },
    await gateway.newKey(),
  );
  expect(byOthers.status).toBe(403);
});
