import { beforeAll, describe, expect, test } from 'vitest';
import { Presigner } from '../../src/portable/presign/index.ts';
import { mintToken } from '../../src/portable/signing/token.ts';
import { FORM_SCHEMES, postForm } from '../dialects/support/forms.ts';
import { DAY, DIALECTS, HOUR, PREFIX, ROOT, uniqueName, useGateway } from '../support/gateway.ts';
import { bytesOf, completion, etagOf, MiB, md5, startUpload, stored } from '../support/objects.ts';
import { arn, outcome, policyOf, sub, vendor } from '../support/protocol.ts';

const gateway = useGateway();
let bucket;
let other;
beforeAll(async () => {
  [bucket, other] = [await gateway.newBucket(), await gateway.newBucket()];
  for (const key of ['in/held', 'out/held'])
    await gateway.ok('s3', 'PUT', `${bucket}/${key}`, { body: '12345' });
});

const DENIED = '403 AccessDenied';
const presigner = (parent = ROOT) => new Presigner({ endpoint: gateway.url, ...parent });
const token = (scope, parent) => presigner(parent).token({ bucket, prefix: 'in/', ...scope });
const newTarget = () => `${bucket}/in/${uniqueName()}`;
const claimsOf = ({ sessionToken }) => JSON.parse(Buffer.from(sessionToken.slice(4), 'base64url'));

describe.each(DIALECTS)('%s', (dialect) => {
  const TOO_LARGE = dialect === 'oss' ? '400 InvalidArgument' : '400 EntityTooLarge';
  const TAKEN = dialect === 's3' ? '412 PreconditionFailed' : '409 FileAlreadyExists';
  const INVALID = dialect === 'oss' ? '403 InvalidSecurityToken' : '400 InvalidToken';
  const call = (as, method, target, options) =>
    outcome(gateway.request(dialect, method, target, { as, ...options }));
  const put = (as, target = newTarget(), body = 'a') => call(as, 'PUT', target, { body });
  const copying = (source) => ({ headers: vendor(dialect, { 'copy-source': `/${source}` }) });
  const append = (as, target, position, body) =>
    dialect === 's3'
      ? call(as, 'PUT', target, { body, headers: { 'x-amz-write-offset-bytes': position } })
      : call(as, 'POST', target, { body, query: { append: '', position } });

  async function inParts(as, target, parts) {
    const uploadId = await startUpload(gateway, dialect, target, { as });
    const etags = [];
    for (const body of parts) {
      const query = { uploadId, partNumber: etags.length + 1 };
      etags.push(etagOf(await gateway.ok(dialect, 'PUT', target, { as, query, body })));
    }
    return () => call(as, 'POST', target, { query: { uploadId }, body: completion(etags) });
  }

  test('a token holds for its bucket and prefix', async () => {
    const as = await token();
    expect(await put(as)).toBe('200');
    for (const key of ['in', 'inside', 'In/a', 'out/in/a'])
      expect(await put(as, `${bucket}/${key}`), key).toBe(DENIED);
    expect(await put(as, `${other}/in/a`)).toBe(DENIED);
    expect(await call(as, 'POST', `${bucket}/out/a`, sub('uploads'))).toBe(DENIED);
    await put(as, `${bucket}/in/../out/held`, 'changed');
    expect(await stored(gateway, `${bucket}/out/held`)).toBe(md5('12345'));
  });

  test.each([
    ['upload', ['200', DENIED, DENIED, DENIED]],
    ['read', [DENIED, '200', '200', DENIED]],
    ['read-write', ['200', '200', '200', '204']],
  ])('access %s decides on PUT, GET, listing and DELETE', async (access, expected) => {
    const [as, target] = [await token({ access }), newTarget()];
    const list = (prefix) => call(as, 'GET', bucket, { query: { prefix } });
    const got = [await put(as, target), await call(as, 'GET', `${bucket}/in/held`), await list('in/')];
    expect([...got, await call(as, 'DELETE', target)]).toEqual(expected);
    const outside = [list('in'), call(as, 'GET', bucket), call(as, 'GET', `${bucket}/out/held`)];
    expect(await Promise.all(outside)).toEqual([DENIED, DENIED, DENIED]);
  });

  test('a copy needs both ends inside the scope', async () => {
    const as = await token({ access: 'read-write' });
    const target = newTarget();
    expect(await call(as, 'PUT', target, copying(`${bucket}/out/held`))).toBe(DENIED);
    expect(await call(as, 'PUT', `${bucket}/out/copy`, copying(`${bucket}/in/held`))).toBe(DENIED);
    const query = { uploadId: await startUpload(gateway, dialect, target, { as }), partNumber: 1 };
    expect(await call(as, 'PUT', target, { query, ...copying(`${bucket}/out/held`) })).toBe(DENIED);
    expect(await call(as, 'PUT', target, copying(`${bucket}/in/held`))).toBe('200');
  });

  test('the largest size holds for a PUT, a body of unknown length, a copy and appends', async () => {
    const as = await token({ access: 'read-write', maxSize: 4 });
    const target = newTarget();
    expect(await put(as, target, '12345')).toBe(TOO_LARGE);
    expect(await put(as, target, ['123', '45'])).toBe(TOO_LARGE);
    expect(await call(as, 'PUT', target, copying(`${bucket}/in/held`))).toBe(TOO_LARGE);
    expect(await append(as, target, 0, '12345')).toBe(TOO_LARGE);
    expect(await stored(gateway, target)).toBeNull();
    expect(await append(as, target, 0, '123')).toBe('200');
    expect(await append(as, target, 3, '45')).toBe(TOO_LARGE);
    expect(await append(as, target, 3, '4')).toBe('200');
    expect(await stored(gateway, target)).toBe(md5('1234'));
    expect(await put(as, target, '4321')).toBe('200');
  });

  test('the largest size holds for the sum of the parts', async () => {
    const first = bytesOf('first', dialect === 's3' ? 5 * MiB : MiB);
    const [as, target] = [await token({ maxSize: first.length + 1 }), newTarget()];
    const uploadId = await startUpload(gateway, dialect, target, { as });
    const part = (partNumber, body) => call(as, 'PUT', target, { query: { uploadId, partNumber }, body });
    const complete = (last) =>
      call(as, 'POST', target, { query: { uploadId }, body: completion([md5(first), md5(last)]) });
    expect(await part(1, first)).toBe('200');
    expect(await part(2, 'ab')).toBe(TOO_LARGE);
    // The parent has no limit, but the token cannot complete what the parent has sent.
    await gateway.ok(dialect, 'PUT', target, { query: { uploadId, partNumber: 2 }, body: 'ab' });
    expect(await complete('ab')).toBe(TOO_LARGE);
    expect(await stored(gateway, target)).toBeNull();
    expect([await part(2, 'a'), await complete('a')]).toEqual(['200', '200']);
  });

  test('a token that may not overwrite replaces nothing, by any way of writing', async () => {
    const [as, target] = [await token({ access: 'read-write', overwrite: false }), newTarget()];
    const complete = await inParts(as, target, ['late']);
    expect(await append(ROOT, target, 0, 'first')).toBe('200');
    expect(await put(as, target)).toBe(TAKEN);
    expect(await complete()).toBe(TAKEN);
    expect(await call(as, 'PUT', target, copying(`${bucket}/in/held`))).toBe(TAKEN);
    expect(await append(as, target, 5, 'more')).toBe(TAKEN);
    expect(await call(as, 'DELETE', target)).toBe(DENIED);
    expect(await stored(gateway, target)).toBe(md5('first'));
  });

  test('a token is never wider than its parent', async () => {
    const policy = policyOf({
      Effect: 'Allow',
      Action: 's3:PutObject',
      Resource: arn(`${bucket}/in/mine/*`),
    });
    const as = await token(
      { prefix: '', access: 'read-write' },
      await gateway.newKey({ account: 'root', policy }),
    );
    expect(await put(as, `${bucket}/in/mine/a`)).toBe('200');
    expect(await put(as)).toBe(DENIED);
    expect(await call(as, 'GET', `${bucket}/in/mine/a`)).toBe(DENIED);
    expect(await put(await token({}, await gateway.newKey()))).toBe(DENIED);
  });

  test('its holder can neither change it, nor drop it, nor make another from it', async () => {
    const as = await token({ maxSize: 1 });
    const claims = claimsOf(as);
    const changed = (change) => ({
      ...as,
      sessionToken: `pg1.${Buffer.from(JSON.stringify({ ...claims, ...change })).toString('base64url')}`,
    });
    expect(await put(changed({}))).toBe('200');
    for (const change of [{ scope: { ...claims.scope, maxSize: 2 } }, { expiresAt: claims.expiresAt + 1 }])
      expect(await put(changed(change))).toBe('403 SignatureDoesNotMatch');
    expect(await put({ ...as, sessionToken: undefined })).toBe('403 InvalidAccessKeyId');
    expect(await put({ ...as, sessionToken: 'from-a-vendor' })).toBe(INVALID);
    expect(await put({ ...ROOT, sessionToken: as.sessionToken })).toBe(INVALID);
    expect(await put(await token({}, { ...as, sessionToken: undefined }))).toBe('403 InvalidAccessKeyId');
    expect(await put(await mintToken(ROOT, claims.scope, (8 * DAY) / 1000))).toBe(INVALID);
  });

  test('it dies with its parent, in the middle of an upload too, and stays dead', async () => {
    const parent = await gateway.newKey({ account: 'root' });
    const as = await token({}, parent);
    const complete = await inParts(as, newTarget(), ['a']);
    await gateway.admin('key.revoke', { accessKeyId: parent.accessKeyId });
    expect([await put(as), await complete()]).toEqual(['403 InvalidAccessKeyId', '403 InvalidAccessKeyId']);
    await gateway.newKey(parent);
    expect(await put(parent)).toBe('200');
    expect(await put(as)).toBe('403 InvalidAccessKeyId');
  });

  test("a share link's credential can only upload under its prefix", async () => {
    const link = new URL(await presigner().shareLink({ bucket, prefix: 'in/' }));
    const { token: sessionToken, secret } = Object.fromEntries(new URLSearchParams(link.hash.slice(1)));
    const as = { accessKeyId: claimsOf({ sessionToken }).id, secretAccessKey: secret, sessionToken };
    const held = `${bucket}/in/held`;
    const acl = dialect === 'oss' ? 'object-acl' : 'acl';
    const refused = [
      ['PUT', `${bucket}/out/a`],
      ['PUT', `${other}/in/a`],
      ['GET', held],
      ['GET', `${bucket}/in/absent`],
      ['DELETE', held],
      ['PUT', newTarget(), copying(held)],
      ['PUT', newTarget(), { headers: vendor(dialect, { [acl]: 'public-read' }) }],
      ['PUT', newTarget(), { headers: { [`${PREFIX[dialect]}tagging`]: 'a=b' } }],
      ['PUT', held, sub('acl', undefined, { headers: vendor(dialect, { [acl]: 'public-read' }) })],
      ['GET', bucket, { query: { prefix: 'in/' } }],
      ['GET', bucket, { query: { versions: '', prefix: 'in/' } }],
      ['GET', bucket, { query: { uploads: '', prefix: 'in/' } }],
      ['DELETE', bucket, sub('cors')],
      ['DELETE', bucket],
      ['PUT', `${uniqueName()}-1250000000`],
      ['GET', ''],
    ];
    for (const request of refused) expect(await call(as, ...request), JSON.stringify(request)).toBe(DENIED);
    await call(as, 'POST', bucket, sub('delete', { Delete: { Object: { Key: 'in/held' } } }));
    expect(await put(as, held)).toBe(TAKEN);
    expect(await stored(gateway, held)).toBe(md5('12345'));
    expect((await gateway.tryAdmin('key.list', {}, as)).status).toBe(403);
    expect(await put(as)).toBe('200');
  });
});

test.each(FORM_SCHEMES)('a $scheme form signed with a token stays inside its scope', async ({ sign }) => {
  const as = await token({ maxSize: 4 });
  const sent = async (key, file) =>
    outcome(postForm(gateway, bucket, await sign(gateway, bucket, { key }, { as }), { file }));
  expect(await sent('out/form', '1234')).toBe(DENIED);
  expect(await sent('in/form', '12345')).toBe('400 EntityTooLarge');
  expect(await sent('in/form', '1234')).toBe('204');
});

// Last, since it moves the gateway's clock.
test('a token ends with its lifetime, and so does a longer-lived URL that it signed', async () => {
  const as = await token({ expiresIn: 7200 });
  const url = await presigner(as).url({ bucket, key: 'in/url', expiresIn: 86_400 });
  const attempts = async () => [
    ...(await Promise.all(
      DIALECTS.map((dialect) => outcome(gateway.request(dialect, 'PUT', newTarget(), { as }))),
    )),
    (await fetch(url, { method: 'PUT' })).status,
  ];
  await gateway.advance(HOUR);
  expect(await attempts()).toEqual(['200', '200', '200', 200]);
  await gateway.advance(HOUR);
  expect(await attempts()).toEqual(['400 ExpiredToken', '400 ExpiredToken', '403 SecurityTokenExpired', 400]);
});
