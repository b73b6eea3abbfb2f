// Each refusal has the vendor's status and code, names its cause, and leaves the old object and nothing else.
import { beforeAll, describe, expect, test } from 'vitest';
import { DIALECTS, PREFIX, useGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { md5, openRequest, outcome, sub, vendor } from '../support/protocol.ts';

const gateway = useGateway({ vars: { PUTGATE_STALL_SECONDS: '1' } });
const GiB = 1024 ** 3;

describe.each(DIALECTS)('in %s', (dialect) => {
  const pick = (values) => values[dialect] ?? values.s3;
  let bucket;
  beforeAll(async () => {
    bucket = await gateway.newBucket();
    await gateway.ok(dialect, 'PUT', `${bucket}/k`, { body: 'old' });
  });
  const put = (headers, body = 'new', key = 'k') =>
    gateway.request(dialect, 'PUT', `${bucket}/${key}`, { headers, body });
  const open = async (headers) =>
    openRequest(gateway.url, await gateway.sign(dialect, 'PUT', `${bucket}/k`, { headers }));

  async function expectUntouched() {
    expect((await gateway.ok(dialect, 'GET', `${bucket}/k`)).text).toBe('old');
    await expect.poll(() => gateway.blobs(bucket), { timeout: 30_000 }).toHaveLength(1);
  }
  async function expectRefused(pending, expected, cause) {
    const reply = await pending;
    expect([await outcome(reply), reply.message]).toEqual([expected, expect.stringMatching(cause)]);
    await expectUntouched();
  }

  test.each(['not base64', md5('new'), ''])('the Content-MD5 %j', (value) =>
    expectRefused(put({ 'content-md5': value }), '400 InvalidDigest', /Content-MD5/),
  );

  test.each([
    ['a small body', 'new'],
    ['a large body', Buffer.alloc(1_500_000)],
    ['a chunked body', [Buffer.alloc(200_000)]],
  ])('a Content-MD5 that is not that of %s', (_, body) =>
    expectRefused(
      put({ 'content-md5': md5('other', 'base64') }, body),
      pick({ s3: '400 BadDigest', oss: '400 InvalidDigest' }),
      /MD5/,
    ),
  );

  test('no length', async () =>
    expectRefused((await open({})).reply(), '411 MissingContentLength', /Content-Length/));

  test('over 5 GiB, before any of it is sent', async () =>
    expectRefused(
      (await open({ 'content-length': 5 * GiB + 1 })).reply(),
      pick({ s3: '400 EntityTooLarge', oss: '400 InvalidArgument' }),
      /5368709120/,
    ));

  test('a body that stalls, whether small, chunked, or of just 5 GiB', async () => {
    const stalls = [
      [{ 'content-length': 10 }, 'abc'],
      [{ 'transfer-encoding': 'chunked' }, '3\r\nabc\r\n'],
      [{ 'content-length': 5 * GiB }, 'abc'],
    ];
    const replies = stalls.map(async ([headers, start]) => {
      const request = await open(headers);
      request.socket.write(start);
      return request.reply();
    });
    for (const reply of await Promise.all(replies))
      await expectRefused(reply, '400 RequestTimeout', /stalled/);
  });

  test.each([
    ['ends early', { 'content-length': 2_000_000 }, 'x'.repeat(1_500_000)],
    ['ends before its last HTTP chunk', { 'transfer-encoding': 'chunked' }, '3\r\nabc\r\n'],
    ['has a broken HTTP chunk', { 'transfer-encoding': 'chunked' }, '3\r\nabc\r\nzz\r\nabc\r\n0\r\n\r\n'],
  ])('a body that %s', async (_, headers, sent) => {
    gateway.logs.length = 0;
    const { socket } = await open(headers);
    socket.end(sent);
    // The runtime may close the connection without our reply, so the log has to tell the outcome.
    await expect
      .poll(() => gateway.logs.find((line) => line.includes('"PutObject"')), { timeout: 30_000 })
      .toContain('RequestTimeout');
    socket.destroy();
    await expectUntouched();
  });

  test('a long key', () => {
    const most = pick({ s3: 1024, cos: 850, oss: 1023 });
    const code = pick({ s3: '400 KeyTooLongError', cos: '400 KeyTooLong', oss: '400 InvalidObjectName' });
    return expectRefused(put({}, 'new', `é${'k'.repeat(most - 1)}`), code, new RegExp(`${most + 1} bytes`));
  });

  test('too much metadata', () =>
    expectRefused(
      put(vendor(dialect, { 'meta-a': 'v'.repeat(pick({ s3: 2048, oss: 8192 })) })),
      '400 MetadataTooLarge',
      /metadata/,
    ));

  if (dialect !== 's3')
    test('an underscore in a metadata name', () =>
      expectRefused(put(vendor(dialect, { 'meta-a_b': '1' })), '400 InvalidArgument', /a_b/));

  test('no such bucket', async () => {
    const reply = await gateway.request(dialect, 'PUT', 'absent/k', { body: 'new' });
    expect(await outcome(reply)).toBe('404 NoSuchBucket');
    expect(reply.headers['content-type']).toBe('application/xml');
    expect(reply.all('RequestId')).toEqual([reply.headers[`${PREFIX[dialect]}request-id`]]);
    for (const element of pick({ s3: ['HostId'], cos: ['Resource', 'TraceId'] }))
      expect(reply.all(element)).toHaveLength(1);
  });

  test('a Latin-1 byte in a header', async () =>
    expectRefused(
      (await open({ ...vendor(dialect, { 'meta-city': 'Zürich' }), 'content-length': 0 })).reply(),
      '400 InvalidArgument',
      /meta-city.*Latin-1/,
    ));

  test('a broken escape in the path', async () => {
    const request = await gateway.sign(dialect, 'PUT', `${bucket}/k`, { body: 'new' });
    await expectRefused(
      send(gateway.url, { ...request, path: `${request.path}%E9` }),
      '400 InvalidURI',
      /escape/,
    );
  });

  test.each([...(dialect === 's3' ? [] : ['website-redirect-location']), 'async-process', 'symlink-target'])(
    'the header %s, which has no feature behind it',
    (name) => expectRefused(put(vendor(dialect, { [name]: 'x' })), '501 NotImplemented', new RegExp(name)),
  );

  test.each(['symlink', 'unheard-of'])('the sub-resource %s is not taken for an upload', (name) =>
    expectRefused(
      gateway.request(dialect, 'PUT', `${bucket}/k`, sub(name, 'new')),
      '501 NotImplemented',
      new RegExp(name),
    ),
  );

  test.each([
    [
      'entities',
      '<!DOCTYPE a [<!ENTITY e "eeee">]><Tagging><TagSet>&e;</TagSet></Tagging>',
      '400 MalformedXML',
      /DOCTYPE/,
    ],
    [
      'deep nesting',
      `<Tagging>${'<a>'.repeat(5000)}${'</a>'.repeat(5000)}</Tagging>`,
      '400 MalformedXML',
      /deep/,
    ],
    ['too many bytes', `<Tagging>${' '.repeat(100_000)}</Tagging>`, '400 MaxMessageLengthExceeded', /bytes/],
    ['an unknown element', '<Tagging><TagSet/><Colour/></Tagging>', '400 MalformedXML', /Colour/],
    ['no end', '<Tagging><TagSet>', '400 MalformedXML', /TagSet/],
  ])('XML with %s', (_, body, ...refusal) =>
    expectRefused(gateway.request(dialect, 'PUT', `${bucket}/k`, sub('tagging', body)), ...refusal),
  );

  test.each([
    [
      'storage-class',
      'FROZEN',
      { s3: 'InvalidStorageClass', cos: 'InvalidArgument', oss: 'InvalidArgument' },
    ],
    ['server-side-encryption', 'ROT13', { s3: 'InvalidArgument', oss: 'InvalidEncryptionAlgorithmError' }],
    [dialect === 'oss' ? 'object-acl' : 'acl', 'everyone', { s3: 'InvalidArgument' }],
    ['tagging', 'a=%zz', { s3: 'InvalidTag' }],
    ...(dialect === 's3'
      ? []
      : ['819199', '838860801', '1e6', '-1', ''].map((value) => [
          'traffic-limit',
          value,
          { s3: 'InvalidArgument' },
        ])),
    ...(dialect === 's3' ? [] : [['forbid-overwrite', 'yes', { s3: 'InvalidArgument' }]]),
    ...(dialect === 'oss'
      ? []
      : ['read', 'read-acp', 'write-acp', 'full-control'].map((name) => [
          `grant-${name}`,
          'somebody',
          { s3: 'InvalidArgument' },
        ])),
    ...(dialect === 's3'
      ? [
          ['object-lock-legal-hold', 'MAYBE', { s3: 'InvalidArgument' }],
          ['server-side-encryption-bucket-key-enabled', '1', { s3: 'InvalidArgument' }],
        ]
      : []),
  ])('%s: %j', (name, value, codes) =>
    expectRefused(
      put(vendor(dialect, { [name]: value })),
      `400 ${pick(codes)}`,
      new RegExp(name.replaceAll('-', '.').replace('server.side.', '')),
    ),
  );
});

test.each(['/k', '\\k'])('OSS refuses the key %s', async (key) => {
  expect(await outcome(gateway.request('oss', 'PUT', `any/${key}`, { body: '' }))).toBe(
    '400 InvalidObjectName',
  );
});

test('OSS gives the error of a HEAD in a header', async () => {
  const { headers } = await gateway.request('oss', 'HEAD', 'absent/k');
  expect(atob(headers['x-oss-err'])).toContain('<Code>NoSuchBucket</Code>');
});
