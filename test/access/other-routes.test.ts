// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the vendors' placeholders
// A limit that holds for a plain PUT must hold when the same credential goes another way.
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, test } from 'vitest';
import { listen } from '../cli/support/loopback.ts';
import { base64, FORM_SCHEMES, postForm } from '../dialects/support/forms.ts';
import { limited, PROGRAM, png, presignerOf } from '../links/support.ts';
import { ROOT, uniqueName, useGateway } from '../support/gateway.ts';
import { append, md5, stored } from '../support/objects.ts';
import { outcome } from '../support/protocol.ts';

const gateway = useGateway();
const DENIED = '403 AccessDenied';
const FULL = '403 QuotaExceeded';
const signForm = (name, ...rest) => FORM_SCHEMES.find(({ scheme }) => scheme === name).sign(gateway, ...rest);

const received = [];
const app = await listen(async (request, reply) => {
  received.push(await text(request));
  reply.end('{}');
});

describe("the holder of a form cannot change its policy's callback", () => {
  const callback = (callbackBody) => base64(JSON.stringify({ callbackUrl: app, callbackBody }));
  let bucket;
  beforeAll(async () => {
    bucket = await gateway.newBucket();
    await gateway.admin('callback.allow', { bucket, prefix: app, gateway: gateway.url });
  });

  /** The outcome of each form, and then the bodies that the app has got. */
  async function post(...forms) {
    const outcomes = [];
    for (const fields of forms) outcomes.push(await outcome(postForm(gateway, bucket, fields)));
    return [...outcomes, received.splice(0)];
  }

  test.each([
    ['OSS V1', 'x-oss-callback'],
    ['q-sign', 'x-cos-callback'],
  ])('%s: by another spelling of the field', async (scheme, name) => {
    const fields = await signForm(scheme, bucket, { key: 'k', [name]: callback('user=7') });
    expect(
      await post({ ...fields, callback: callback('user=1') }, { ...fields, callback: base64('{}') }, fields),
    ).toEqual(['400 InvalidArgument', '400 InvalidArgument', '200', ['user=7']]);
  });

  test('by another spelling of a variable', async () => {
    const pinned = { key: 'k', callback: callback('user=${x:user}&note=${x:note}'), 'x:user': '7' };
    const fields = await signForm('OSS V1', bucket, pinned);
    const adding = (variables) => ({ ...fields, 'x-oss-callback-var': base64(JSON.stringify(variables)) });
    expect(await post(adding({ 'x:user': '1' }), adding({ 'x:user': '7', 'x:note': 'a' }))).toEqual([
      '400 InvalidArgument',
      '200',
      ['user=7&note=a'],
    ]);
  });

  test('or add one to a COS form', async () => {
    const fields = await signForm('q-sign', bucket, { key: 'k' });
    expect(await post({ ...fields, callback: callback('user=1') })).toEqual([DENIED, []]);
  });
});

describe('SigV2 and OSS V1 sign a form alike, and one cannot pass for the other to shed a field', () => {
  test("S3's encryption and metadata", async () => {
    const bucket = await gateway.newBucket();
    const pinned = { key: 'k', 'x-amz-server-side-encryption': 'AES256', 'x-amz-meta-user': '7' };
    const { AWSAccessKeyId, ...fields } = await signForm('SigV2', bucket, pinned);
    const asOss = { ...fields, OSSAccessKeyId: AWSAccessKeyId, 'x-oss-meta-user': '1' };
    expect(await outcome(postForm(gateway, bucket, asOss))).toBe(DENIED);
    expect(await outcome(postForm(gateway, bucket, { ...fields, AWSAccessKeyId }))).toBe('204');
  });

  test("OSS's ban on overwriting", async () => {
    const bucket = await gateway.newBucket();
    await gateway.ok('s3', 'PUT', `${bucket}/k`, { body: 'first' });
    const pinned = { key: 'k', 'x-oss-forbid-overwrite': 'true' };
    const { OSSAccessKeyId, ...fields } = await signForm('OSS V1', bucket, pinned);
    expect(await outcome(postForm(gateway, bucket, { ...fields, AWSAccessKeyId: OSSAccessKeyId }))).toBe(
      DENIED,
    );
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5('first'));
  });
});

test('an append makes an object private only if it is stored', async () => {
  const bucket = await gateway.newBucket({ headers: { 'x-amz-acl': 'public-read' } });
  const target = `${bucket}/log`;
  await append(gateway, 'oss', target, 0, 'a');
  const close = async (body, headers) => [
    await outcome(append(gateway, 'oss', target, 1, body, { 'x-oss-object-acl': 'private', ...headers })),
    (await gateway.request('s3', 'GET', target, { as: null })).status,
  ];
  expect(await close('b', { 'content-md5': md5('c', 'base64') })).toEqual(['400 InvalidDigest', 200]);
  expect(await close('b', { 'if-none-match': '*' })).toEqual(['412 PreconditionFailed', 200]);
  expect(await close('')).toEqual(['200', 403]);
});

test('a single-use token that is spent cannot append, and an append spends one', async () => {
  const link = await limited(gateway, { maxFiles: 1 });
  await gateway.ok('s3', 'PUT', `${link.bucket}/other`, { body: 'a' });
  const appendTo = (key, position, as) =>
    outcome(link.call('PUT', key, { as, body: 'b', headers: { 'x-amz-write-offset-bytes': position } }));
  expect(await outcome(link.put('own', 'a'))).toBe('200');
  expect([await appendTo('own', 1, link.as), await appendTo('other', 1, link.as)]).toEqual([FULL, FULL]);
  const unspent = await presignerOf(gateway).token({ bucket: link.bucket, maxFiles: 1 });
  expect([await appendTo('other', 1, unspent), await appendTo('other', 2, unspent)]).toEqual(['200', FULL]);
});

test('a browser cannot skip the check of its type in an upload that its server starts and completes', async () => {
  const link = await limited(gateway, { types: ['image/*'] });
  const upload = await link.start('k', { by: ROOT, headers: { 'content-type': 'image/png' } });
  expect(await outcome(upload.part(2, PROGRAM))).toBe('200');
  expect(await outcome(upload.complete({ by: ROOT }))).toBe('400 InvalidPart');
  await upload.part(1, png());
  expect(await outcome(upload.complete({ by: ROOT, numbers: [1] }))).toBe('200');
});

test('a copy onto itself adds no version to a bucket that is over its quota', async () => {
  const bucket = await gateway.newBucket({ versioning: 'Enabled' });
  await gateway.ok('s3', 'PUT', `${bucket}/k`, { body: 'full' });
  await gateway.admin('quota.bucket', { bucket, bytes: 4 });
  const headers = { 'x-amz-copy-source': `${bucket}/k`, 'x-amz-metadata-directive': 'REPLACE' };
  expect(await outcome(gateway.request('s3', 'PUT', `${bucket}/k`, { headers }))).toBe(FULL);
});

test("a key that was moved to another account has that one's rights in an isolate that remembers it", async () => {
  const [as, other] = [await gateway.newKey(), await gateway.newKey()];
  const [before, after] = [await gateway.newBucket({ as }), await gateway.newBucket({ as: other })];
  const far = { as, unsigned: { 'x-test-isolate': uniqueName() }, body: 'x' };
  await gateway.ok('s3', 'PUT', `${before}/k`, far);
  await gateway.admin('key.update', { accessKeyId: as.accessKeyId, account: other.account });
  await gateway.advance(5000);
  const put = (bucket) => outcome(gateway.request('s3', 'PUT', `${bucket}/k`, far));
  expect([await put(after), await put(before)]).toEqual(['200', DENIED]);
});
