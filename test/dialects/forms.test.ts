import { beforeAll, describe, expect, test } from 'vitest';
import { DIALECTS, PREFIX, ROOT, uniqueName, useGateway } from '../support/gateway.ts';
import { bytesOf, MiB, md5, policyOf, stored } from '../support/objects.ts';
import { CHECKSUMS, etagIn, outcome, sub, vendor } from '../support/protocol.ts';
import { base64, encodeForm, FILENAME, FORM_SCHEMES, postForm, signPolicy } from './support/forms.ts';

const gateway = useGateway();
let bucket;
let other;
beforeAll(async () => {
  [bucket, other] = [await gateway.newBucket(), await gateway.newBucket()];
});

const DENIED = '403 AccessDenied';
const ANY_KEY = ['starts-with', '$key', ''];
const post = (fields, options) => postForm(gateway, bucket, fields, options);
const read = (dialect, key, query) => gateway.ok(dialect, 'GET', `${bucket}/${key}`, { query });

/** The outcome of a form, which must have stored its object if it succeeded, and nothing if not. */
async function attempt(fields, options, target = bucket) {
  const reply = await postForm(gateway, target, fields, options);
  const held = await stored(gateway, `${target.split('?')[0]}/${fields.key}`);
  expect(held, reply.text).toBe(reply.status < 400 ? md5(options?.file ?? 'content') : null);
  return outcome(reply);
}

test('COS signs the decoded policy, so its base64 may be wrapped', async () => {
  const { sign } = FORM_SCHEMES.find(({ dialect }) => dialect === 'cos');
  const fields = await sign(gateway, bucket, { key: uniqueName() });
  expect(await attempt({ ...fields, policy: fields.policy.replace(/.{40}/g, '$&\r\n') })).toBe('204');
});

describe.each(FORM_SCHEMES)('$scheme', ({ dialect, sign }) => {
  const signed = (fields, options) => sign(gateway, bucket, { key: uniqueName(), ...fields }, options);

  test('stores the file, described by the fields', async () => {
    const described = {
      'Content-Type': 'text/csv',
      'Content-Disposition': 'attachment; filename="猫.csv"',
      [`${PREFIX[dialect]}meta-note`]: 'é',
      ...vendor(dialect, { 'server-side-encryption': 'AES256' }),
    };
    const fields = await signed({ ...described, acl: 'public-read' });
    expect(await post(fields)).toMatchObject({
      status: 204,
      headers: { etag: etagIn(dialect, 'content'), location: `${gateway.url}/${bucket}/${fields.key}` },
    });
    const { headers } = await read(dialect, fields.key);
    for (const [name, value] of Object.entries(described)) expect(headers[name.toLowerCase()]).toBe(value);
    expect(await stored(gateway, `${bucket}/${fields.key}`, { as: null })).toBe(md5('content'));
  });

  test('refuses a wrong secret, a changed policy, a missing proof and an expired policy', async () => {
    const as = { ...ROOT, secretAccessKey: 'wrong' };
    expect(await attempt(await signed({}, { as }))).toBe('403 SignatureDoesNotMatch');
    const fields = await signed();
    const named = (pattern) => Object.keys(fields).find((name) => pattern.test(name));
    const policy = Buffer.from(fields[named(/^policy$/i)], 'base64').toString();
    const changed = { key: 'changed', [named(/^policy$/i)]: base64(policy.replace(fields.key, 'changed')) };
    expect(await attempt({ ...fields, ...changed })).toBe('403 SignatureDoesNotMatch');
    for (const name of [named(/^policy$/i), named(/signature$/i)]) {
      const { [name]: _, ...rest } = fields;
      expect(await attempt(rest)).toBe('400 InvalidArgument');
    }
    expect(await attempt(await signed({}, { expiresIn: -1 }))).toBe(DENIED);
    expect(await attempt(fields)).toBe('204');
  });

  test('refuses, by name, a field that the policy does not cover', async () => {
    const fields = await signed();
    const withPower = ['acl', `${PREFIX[dialect]}storage-class`, `${PREFIX[dialect]}server-side-encryption`];
    const others = ['content-type', 'success_action_redirect', `${PREFIX[dialect]}meta-a`, 'own'];
    for (const name of dialect === 's3' ? [...withPower, ...others] : withPower) {
      const reply = await post({ ...fields, [name]: 'public-read' });
      expect(reply).toMatchObject({ status: 403, message: expect.stringMatching(`${name}"`) });
    }
    expect(await attempt({ ...fields, key: 'another' })).toBe(DENIED);
    // As at the vendors, these two have no effect and need no condition.
    expect(await attempt({ ...fields, 'x-ignore-a': '1' }, { after: [['acl', 'public-read']] })).toBe('204');
    expect(await outcome(gateway.request('s3', 'GET', `${bucket}/${fields.key}`, { as: null }))).toBe(DENIED);
  });

  test('is good for one bucket, whatever its bucket field says', async () => {
    const fields = await signed();
    expect(await attempt(fields, {}, other)).toBe(DENIED);
    expect(await attempt({ ...fields, bucket }, {}, other)).toBe(DENIED);
    expect(await attempt({ ...fields, bucket: other })).toBe(DENIED);
    expect(await attempt({ ...fields, bucket }, { headers: { host: `${other}.localhost` } })).not.toBe('204');
    expect(await attempt({ ...fields, bucket })).toBe('204');
    expect((await gateway.ok('s3', 'GET', other)).all('Key')).toEqual([]);
  });

  test("fills in the file's name before the policy is checked", async () => {
    const folder = `${uniqueName()}/`;
    const note = `${PREFIX[dialect]}meta-name`;
    const conditions = [
      ['starts-with', '$key', `${folder}ok`],
      ['starts-with', `$${note}`, ''],
    ];
    const fields = await signed({ key: folder + FILENAME, [note]: FILENAME }, { conditions });
    const as = (name) => outcome(post(fields, { file: new File(['content'], name) }));
    expect(await as('C:\\photos\\ok "$&" 猫.txt')).toBe('204');
    expect((await read(dialect, `${folder}ok "$&" 猫.txt`)).headers[note]).toBe('ok "$&" 猫.txt');
    expect(await as('ok/../other.txt')).toBe(DENIED);
  });
});

describe.each(DIALECTS)('%s', (dialect) => {
  const { sign } = FORM_SCHEMES.find((scheme) => scheme.dialect === dialect);
  const signed = (fields, options) => sign(gateway, bucket, { key: uniqueName(), ...fields }, options);
  const under = (condition, fields) => signed(fields, { conditions: [ANY_KEY, ...condition] });

  test.each([
    [[{ 'Cache-Control': 'no-cache' }], 'no-cache', ['No-Cache', 'no-cache2', undefined]],
    [[['eq', '$cache-control', 'no-cache']], 'no-cache', ['no', '']],
    [[['StArTs-WiTh', '$CACHE-control', 'max-']], 'max-age=1', ['s-max-age=1', undefined]],
    [[['in', '$cache-control', ['a', 'b']]], 'b', ['ab', undefined]],
    [[['not-in', '$cache-control', ['a', 'b']]], 'c', ['a']],
    [[['starts-with', '$cache-control', ''], { 'cache-control': 'a' }], 'a', ['b']],
  ])('enforces %j', async (conditions, good, bad) => {
    const sent = async (value) => attempt(await under(conditions, value && { 'cache-Control': value }));
    for (const value of bad) expect(await sent(value), value).toBe(DENIED);
    expect(await sent(good)).toBe('204');
  });

  test('a second media type cannot hide behind an allowed one', async () => {
    const images = [['starts-with', '$content-type', 'image/']];
    expect(await attempt(await under(images, { 'content-type': 'image/png,text/html' }))).toBe(DENIED);
    // OSS takes the type of the file's own part.
    const file = new File(['content'], 'a.html', { type: 'text/html' });
    expect(await outcome(post(await under(images), { file }))).toBe(DENIED);
  });

  test.each([
    [10, false],
    [MiB + 10, true],
  ])("content-length-range counts the file's %i bytes as they come (chunked: %s)", async (size, chunked) => {
    const sent = async (length) =>
      attempt(await under([['content-length-range', size, size]]), { file: bytesOf(size, length), chunked });
    expect(await sent(size - 1)).toBe('400 EntityTooSmall');
    expect(await sent(size + 1)).toBe('400 EntityTooLarge');
    expect(await sent(size)).toBe('204');
  });

  test('success_action_status and success_action_redirect shape the reply', async () => {
    const key = `${uniqueName()} <&>+`;
    const etag = etagIn(dialect, 'content');
    const answer = async (fields) => post(await signed({ key, ...fields }));
    expect(await answer({ success_action_status: '200' })).toMatchObject({ status: 200, text: '' });
    expect(await answer({ success_action_status: '404' })).toMatchObject({ status: 204, text: '' });
    const created = await answer({ success_action_status: '201' });
    expect([created.status, ...['Bucket', 'Key', 'ETag'].flatMap(created.all)]).toEqual([
      201,
      bucket,
      key,
      etag,
    ]);
    expect(decodeURIComponent(created.all('Location')[0])).toBe(`${gateway.url}/${bucket}/${key}`);

    const moved = await answer({ success_action_redirect: 'https://app.test/done?a=1#top' });
    const target = new URL(moved.headers.location);
    expect([moved.status, target.origin, target.hash]).toEqual([303, 'https://app.test', '#top']);
    expect(Object.fromEntries(target.searchParams)).toEqual({ a: '1', bucket, key, etag });
    expect(await attempt(await signed({ success_action_redirect: 'javascript:1' }))).toBe(
      '400 InvalidArgument',
    );
  });

  test('what a field promises is kept or refused', async () => {
    const wrong = await attempt(await signed({ 'content-md5': md5('other', 'base64') }));
    expect(wrong).toBe(dialect === 'oss' ? '400 InvalidDigest' : '400 BadDigest');
    expect(await attempt(await signed(vendor(dialect, { 'object-lock-unheard': '1' })))).toBe(
      '501 NotImplemented',
    );
    expect(await attempt(await signed(vendor(dialect, { 'copy-source': 'a/b' })))).toBe(
      '400 InvalidArgument',
    );
    const once =
      dialect === 's3' ? { 'if-none-match': '*' } : vendor(dialect, { 'forbid-overwrite': 'true' });
    const tagging = '<Tagging><TagSet><Tag><Key>a</Key><Value>b c</Value></Tag></TagSet></Tagging>';
    const fields = await signed({ ...once, tagging });
    expect(await attempt(fields)).toBe('204');
    expect((await read(dialect, fields.key, { tagging: '' })).all('Value')).toEqual(['b c']);
    expect((await post(fields)).status).toBe(dialect === 's3' ? 412 : 409);
  });

  test("the request's own headers and query have no power", async () => {
    const fields = await signed();
    const acl = `${PREFIX[dialect]}acl`;
    expect(await attempt(fields, { headers: { [acl]: 'public-read' } })).toBe(DENIED);
    expect(await attempt(fields, {}, `${bucket}?${acl}=public-read`)).toBe(DENIED);
    expect(await attempt(fields, { headers: { 'cache-control': 'max-age=9' } })).toBe('204');
    expect((await read(dialect, fields.key)).headers['cache-control']).toBeUndefined();
  });

  test('a form is no stronger than its key', async () => {
    const stranger = await gateway.newKey();
    expect(await attempt(await signed({}, { as: stranger }))).toBe(DENIED);
    const as = await gateway.newKey({ account: 'root' });
    expect(await attempt(await signed({}, { as }))).toBe('204');
    await gateway.admin('key.revoke', { accessKeyId: as.accessKeyId });
    expect(await attempt(await signed({}, { as }))).toBe('403 InvalidAccessKeyId');
  });
});

describe('what a POST upload is', () => {
  const [{ sign }] = FORM_SCHEMES;

  test("a form's signature opens no other operation", async () => {
    const fields = await sign(gateway, bucket, { key: uniqueName() });
    const { type, body } = await encodeForm([
      ...Object.entries(fields),
      ['file', new File(['content'], 'a')],
    ]);
    const sent = (method, target, query, contentType = type) =>
      gateway.request('s3', method, target, {
        as: null,
        query,
        body,
        headers: { 'content-type': contentType },
      });
    const object = `${bucket}/${fields.key}`;
    const refusals = [
      await sent('PUT', object),
      await sent('PUT', bucket, { policy: '' }),
      await sent('POST', object),
      await sent('POST', object, { uploads: '' }),
      await sent('POST', bucket, { delete: '' }),
      await sent('POST', ''),
      await sent('POST', bucket, {}, type.replace('form-data', 'form-datax')),
      await sent('POST', bucket, {}, `text/plain; a=${type}`),
    ];
    for (const { status, text } of refusals) expect([400, 403, 405, 412], text).toContain(status);
    expect(await stored(gateway, object)).toBeNull();
    expect(await outcome(sent('POST', bucket, {}, type.replace('multipart', 'MultiPart')))).toBe('204');
  });

  test('an unsigned form needs a bucket that anyone may write to', async () => {
    const open = await gateway.newBucket();
    await gateway.ok('s3', 'PUT', open, sub('policy', policyOf(open, 'Allow', 's3:PutObject', 'in/')));
    expect(await attempt({ key: 'in/a' })).toBe(DENIED);
    expect(await attempt({ key: 'out/a' }, {}, open)).toBe(DENIED);
    expect(await attempt({ key: 'in/a', acl: 'public-read' }, {}, open)).toBe(DENIED);
    expect(await attempt({ key: 'in/a', policy: 'e30=' }, {}, open)).toBe('400 InvalidArgument');
    expect(await attempt({ key: 'in/a' }, {}, open)).toBe('204');
  });

  test('a signature in a header cannot stand in for a policy', async () => {
    const { type, body } = await encodeForm([
      ['key', 'by-header'],
      ['file', new File(['content'], 'a')],
    ]);
    for (const dialect of DIALECTS) {
      const reply = gateway.request(dialect, 'POST', bucket, { body, headers: { 'content-type': type } });
      expect(await outcome(reply)).toBe('400 InvalidArgument');
    }
  });

  test('a second file, a second key and a wrong checksum store nothing', async () => {
    const fields = await sign(gateway, bucket, { key: uniqueName() });
    const after = [['file', new File(['more'], 'b')]];
    for (const size of [1, MiB + 1])
      expect(await attempt(fields, { file: bytesOf(1, size), after })).toBe('400 InvalidArgument');
    expect(await attempt({ ...fields, KEY: 'another' })).toBe('400 InvalidArgument');
    const summed = (text) =>
      sign(gateway, bucket, { key: fields.key, 'x-amz-checksum-crc32': CHECKSUMS.crc32(text) });
    expect(await attempt(await summed('other'))).toBe('400 BadDigest');
    expect(await attempt(await summed('content'))).toBe('204');
  });
});

describe('policy documents', () => {
  const expiration = '2100-01-01T00:00:00Z';
  const signedText = (text, key = uniqueName()) => ({ key, ...signPolicy(text) });
  const withConditions = (...conditions) => JSON.stringify({ expiration, conditions });

  test.each([
    '[]',
    '{"conditions":[]}',
    '{"expiration":"tomorrow","conditions":[]}',
    `{"expiration":"${expiration}"}`,
    withConditions({}),
    withConditions(['ends-with', '$key', 'a']),
    withConditions(['eq', 'key', 'a']),
    withConditions(['in', '$key', 'a']),
    withConditions(['content-length-range', -1, 5]),
    withConditions(['content-length-range', 0]),
  ])('%s is invalid', async (text) => {
    expect(await attempt(signedText(text))).toBe('400 InvalidPolicyDocument');
  });

  test('one must cover the bucket and the key', async () => {
    expect(await attempt(signedText(withConditions(ANY_KEY)))).toBe(DENIED);
    expect(await attempt(signedText(withConditions({ bucket })))).toBe(DENIED);
  });

  test("the vendors' escaped dollar, a byte-order mark and UTF-16 are read", async () => {
    const text = (key) => `\ufeff${withConditions({ bucket }, { key }).replace('$', '\\$')}`;
    expect(await attempt(signedText(text('$8'), '$8'))).toBe('204');
    expect(await attempt(signedText(Buffer.from(text('$16'), 'utf16le'), '$16'))).toBe('204');
  });
});
