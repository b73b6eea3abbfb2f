// The forms that Tencent and Aliyun publish, whose policies leave most fields out.
import { createHmac } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { Presigner } from '../../src/portable/presign/index.ts';
import { DIALECTS, PREFIX, ROOT, uniqueName, useGateway } from '../support/gateway.ts';
import { outcome } from '../support/protocol.ts';
import { ossClient } from '../support/sdks.ts';
import { SIGNERS } from '../support/signers.ts';
import { base64, FILENAME, FORM_SCHEMES, postForm } from './support/forms.ts';

const gateway = useGateway();
let bucket;
beforeAll(async () => {
  bucket = await gateway.newBucket();
});

const DENIED = '403 AccessDenied';
const post = (fields, options) => postForm(gateway, bucket, fields, options);
const headersOf = async (dialect, key) => (await gateway.ok(dialect, 'HEAD', `${bucket}/${key}`)).headers;
const isPublic = async (key) =>
  (await gateway.request('s3', 'GET', `${bucket}/${key}`, { as: null })).status === 200;
const policyOf = (...conditions) => JSON.stringify({ expiration: '2100-01-01T00:00:00.000Z', conditions });
const ossSigned = (...conditions) =>
  ossClient(gateway.url, ROOT, bucket).calculatePostSignature(policyOf(...conditions));

describe.each(FORM_SCHEMES.filter(({ dialect }) => dialect !== 's3'))('$scheme', ({ dialect, sign }) => {
  const signed = (key) => sign(gateway, bucket, { key });

  test('takes fields that only describe the upload, or are empty or unknown, without a condition', async () => {
    const key = uniqueName();
    const described = { 'cache-control': 'no-cache', [`${PREFIX[dialect]}meta-a`]: '1' };
    const stray = { success_action_status: '200', 'Content-Type': '', acl: '', name: 'a.txt' };
    expect(await outcome(post({ ...(await signed(key)), ...described, ...stray }))).toBe('200');
    expect(await headersOf(dialect, key)).toMatchObject(described);
  });

  test('a condition on one spelling of the ACL does not free the other', async () => {
    const key = uniqueName();
    const header = dialect === 'oss' ? 'x-oss-object-acl' : 'x-cos-acl';
    for (const [pinned, sent] of [
      ['acl', header],
      [header, 'acl'],
    ]) {
      const fields = await sign(gateway, bucket, { key }, { conditions: [{ key }, { [pinned]: '' }] });
      expect(await outcome(post({ ...fields, [sent]: 'public-read' }))).toBe(DENIED);
    }
  });
});

describe('OSS', () => {
  test('a policy may hold nothing but the size', async () => {
    const fields = { name: 'a.txt', key: uniqueName(), ...ossSigned(['content-length-range', 0, 7]) };
    expect(await outcome(post({ ...fields, success_action_status: '200' }))).toBe('200');
    expect(await outcome(post(fields, { file: '8 bytes.' }))).toBe('400 EntityTooLarge');
  });

  test('x-oss-content-type sets the type, and a condition on Content-Type holds for it', async () => {
    const fields = {
      key: uniqueName(),
      'content-type': 'image/png',
      ...ossSigned(['starts-with', '$content-type', 'image/']),
    };
    expect(await outcome(post({ ...fields, 'x-oss-content-type': 'text/html' }))).toBe(DENIED);
    expect(await outcome(post({ ...fields, 'x-oss-content-type': 'image/gif' }))).toBe('204');
    expect((await headersOf('oss', fields.key))['content-type']).toBe('image/gif');
  });

  test("a key is pinned before the file's name is filled in", async () => {
    const proof = ossSigned(['eq', '$key', `pinned/${FILENAME}`]);
    expect(await outcome(post({ key: `pinned/${FILENAME}`, ...proof }))).toBe('204');
    expect(await headersOf('oss', 'pinned/a.txt')).toHaveProperty('content-length', '7');
    expect(await outcome(post({ key: `other/${FILENAME}`, ...proof }))).toBe(DENIED);
  });

  test('a form is signed in V2', async () => {
    const policy = base64(policyOf({ bucket }));
    const signedBy = (secret) => ({
      key: uniqueName(),
      policy,
      'x-oss-signature-version': 'OSS2',
      'x-oss-access-key-id': ROOT.accessKeyId,
      'x-oss-signature': createHmac('sha256', secret).update(policy).digest('base64'),
    });
    expect(await outcome(post(signedBy(ROOT.secretAccessKey)))).toBe('204');
    expect(await outcome(post(signedBy('wrong')))).toBe('403 SignatureDoesNotMatch');
  });
});

describe('a COS form with the signature of POST / in a field', () => {
  function send(fields, { signedHeaders = {}, headers, as = ROOT, method = 'POST', query = {} } = {}) {
    const own = { host: `${bucket}.localhost`, ...signedHeaders };
    const { authorization } = SIGNERS.cos({ method, path: '/', query, headers: own }, as, gateway.now());
    return outcome(
      postForm(gateway, '', { Signature: authorization, ...fields }, { headers: { ...own, ...headers } }),
    );
  }

  test('needs no policy and no Authorization header', async () => {
    expect(await send({ key: 'wx/a.png', success_action_status: '200', 'Content-Type': '' })).toBe('200');
    expect(await headersOf('cos', 'wx/a.png')).toMatchObject({
      'content-type': 'image/png',
      'content-length': '7',
    });
  });

  test("has its key's rights, and takes no signature of another request", async () => {
    const key = uniqueName();
    expect(await send({ key }, { as: await gateway.newKey() })).toBe(DENIED);
    for (const other of [
      { method: 'GET' },
      { query: { delete: '' } },
      { as: { ...ROOT, secretAccessKey: 'wrong' } },
    ])
      expect(await send({ key }, other)).toBe('403 SignatureDoesNotMatch');
    expect(await send({ key }, { headers: { authorization: 'q-sign-algorithm=sha1' } })).toBe(
      '400 InvalidArgument',
    );
  });

  test('a field has power only as the signed header that it repeats', async () => {
    const key = uniqueName();
    expect(await send({ key, acl: 'public-read' })).toBe(DENIED);
    expect(await send({ key }, { headers: { 'x-cos-acl': 'public-read' } })).toBe(DENIED);
    expect(await send({ key, acl: 'public-read' }, { signedHeaders: { 'x-cos-acl': 'private' } })).toBe(
      DENIED,
    );
    expect(await send({ key, acl: 'public-read' }, { signedHeaders: { 'x-cos-acl': 'public-read' } })).toBe(
      '204',
    );
    expect(await isPublic(key)).toBe(true);
  });

  test('a policy beside it narrows', async () => {
    const policy = base64(policyOf(['starts-with', '$key', 'in/']));
    expect([await send({ key: 'in/a', policy }), await send({ key: 'out/a', policy })]).toEqual([
      '204',
      DENIED,
    ]);
  });
});

test.each(DIALECTS)("the presigner's %s form binds every field", async (dialect) => {
  const { fields } = await new Presigner({ endpoint: gateway.url, dialect, ...ROOT }).form({
    bucket,
    key: uniqueName(),
  });
  for (const name of [
    'content-type',
    'success_action_redirect',
    `${PREFIX[dialect]}meta-a`,
    'x-oss-content-type',
    'own',
  ])
    expect(await post({ ...fields, [name]: 'https://a.test/' })).toMatchObject({
      status: 403,
      message: expect.stringContaining(name),
    });
  expect(await outcome(post(fields))).toBe('204');
});
