import { expect, test } from 'vitest';
import { linkId } from '../../src/portable/presign/index.ts';
import { readShareLink } from '../../src/portable/presign/share-link.ts';
import { issueToken } from '../../src/portable/signing/token.ts';
import { DAY, ROOT, uniqueName, useGateway } from '../support/gateway.ts';
import { outcome } from '../support/protocol.ts';
import { limited, presignerOf } from './support.ts';

const gateway = useGateway();
const REVOKED = '403 InvalidAccessKeyId';
const revoke = ({ accessKeyId }) => gateway.admin('link.revoke', { id: accessKeyId });
const announce = async (as) =>
  JSON.parse((await gateway.request('s3', 'POST', '_putgate/link', { as })).text);
const listed = async (bucket, all) => (await gateway.admin('link.list', { bucket, all })).links;
const share = async (options, key) =>
  readShareLink(await presignerOf(gateway, key).shareLink(options)).credentials;

test("an offline token of the root key ends at once in every isolate, and the key's others go on", async () => {
  const link = await limited(gateway, {});
  const other = await presignerOf(gateway).token({ bucket: link.bucket });
  const put = (as) => outcome(link.call('PUT', 'a', { as, unsigned: { 'x-test-isolate': 'far' } }));
  const upload = await link.start('open');
  await upload.part(1, 'x');
  expect(await put(link.as)).toBe('200');
  expect(await revoke(link.as)).toEqual({ id: link.as.accessKeyId });
  expect([await put(link.as), await put(other), await put(ROOT)]).toEqual([REVOKED, '200', '200']);
  expect(await outcome(upload.complete())).toBe(REVOKED);
});

test('an upload that is under way does not commit', async () => {
  const link = await limited(gateway, { maxFiles: 2 });
  await gateway.inject({ on: 'SHARDS.commit', hold: 'commit' });
  const sent = outcome(link.put('a', 'x'));
  await gateway.held('commit');
  await revoke(link.as);
  await gateway.release('commit');
  expect([await sent, await link.keys()]).toEqual([REVOKED, []]);
});

test('a URL or form with limits has an id, and is revoked by it', async () => {
  const options = { bucket: await gateway.newBucket(), key: 'a' };
  const presigner = presignerOf(gateway);
  expect(linkId(await presigner.url(options))).toBeUndefined();
  expect(linkId(await presigner.form({ ...options, label: 'form' }))).toMatch(/^AKID[0-9A-F]{24}$/);
  const url = await presigner.url({ ...options, label: 'url' });
  expect((await fetch(url, { method: 'PUT' })).status).toBe(200);
  await revoke({ accessKeyId: linkId(url) });
  expect((await fetch(url, { method: 'PUT' })).status).toBe(403);
});

test('a token for no one bucket, with an id of the first release, stays dead in buckets made later', async () => {
  const as = await issueToken(ROOT, {}, 3600, `AKID${'0A'.repeat(12)}`);
  expect(await outcome(gateway.request('s3', 'GET', '', { as }))).toBe('200');
  await revoke(as);
  const tries = [
    ['GET', ''],
    ['PUT', uniqueName()],
    ['PUT', `${await gateway.newBucket()}/a`],
  ];
  for (const [method, target] of tries)
    expect(await outcome(gateway.request('s3', method, target, { as }))).toBe(REVOKED);
});

test('a listed link shows its label, use and expiry, is named in the log, and is revoked in its bucket alone', async () => {
  const [bucket, elsewhere] = [await gateway.newBucket(), await gateway.newBucket()];
  const as = await share({ bucket, label: 'Anna', appData: 'private' });
  expect(await announce(as)).toMatchObject({ listed: true });
  for (const key of ['a', 'b']) await gateway.ok('s3', 'PUT', `${bucket}/${key}`, { as, body: '12345' });
  await gateway.ok('s3', 'POST', `${bucket}/c`, { as, query: { uploads: '' } });
  const used = { files: 3, bytes: 10, open: { files: 1, bytes: 0 } };
  const [link] = await listed(bucket);
  expect(link).toMatchObject({ id: as.accessKeyId, label: 'Anna', state: 'active', used });
  expect([link.appData, Math.round((link.expiresAt - Date.now()) / 600_000)]).toEqual([undefined, 6]);
  await expect
    .poll(() => gateway.logs.find((line) => line.includes(as.accessKeyId)))
    .toContain(`"linkId":"${as.accessKeyId}","linkLabel":"Anna"`);

  const { epoch } = await gateway.settings(elsewhere);
  expect(await revoke(as)).toMatchObject({ bucket, label: 'Anna' });
  expect((await gateway.settings(elsewhere)).epoch).toBe(epoch);
  expect([(await listed(bucket))[0].state, (await announce(as)).code]).toEqual([
    'revoked',
    'InvalidAccessKeyId',
  ]);
});

test('a budget is listed at its first use, and shows when it is spent or its key is revoked', async () => {
  const key = await gateway.newKey({ account: 'root' });
  const bucket = await gateway.newBucket();
  const as = await presignerOf(gateway, key).token({ bucket, maxFiles: 1 });
  await gateway.ok('s3', 'PUT', `${bucket}/a`, { as });
  await expect.poll(() => listed(bucket)).toMatchObject([{ parent: key.accessKeyId, state: 'spent' }]);
  await gateway.admin('key.revoke', { accessKeyId: key.accessKeyId });
  expect(await listed(bucket)).toMatchObject([{ state: 'revoked' }]);
});

test("another key cannot steer a revocation away by listing a token under the link's id", async () => {
  const link = await limited(gateway, {});
  const stranger = await gateway.newKey();
  const scope = {
    bucket: await gateway.newBucket({ as: stranger }),
    prefix: '',
    access: 'upload',
    overwrite: true,
  };
  expect(await announce(await issueToken(stranger, { scope }, 60, link.as.accessKeyId))).toMatchObject({
    listed: false,
  });
  await revoke(link.as);
  expect(await outcome(link.put('a', ''))).toBe(REVOKED);
});

test('only root lists and revokes, and an access key is not taken for a token', async () => {
  const accessKeyId = `AKID${'1B'.repeat(12)}`;
  const key = await gateway.newKey({ accessKeyId, secretAccessKey: 'a-chosen-secret' });
  expect((await gateway.tryAdmin('link.list', {}, key)).status).toBe(403);
  expect((await gateway.tryAdmin('link.revoke', { id: accessKeyId })).value.message).toContain(
    'putgate key revoke',
  );
});

// Last, since it moves the gateway's clock.
test('a link lasts up to a year, and a revocation as long as its link', async () => {
  const bucket = await gateway.newBucket();
  const make = (days) => share({ bucket, expiresIn: days * 86_400 });
  const [kept, ended, short] = [await make(365), await make(365), await make(1)];
  for (const as of [kept, short]) await announce(as);
  for (const as of [ended, short]) await revoke(as);
  await gateway.advance(364 * DAY);
  await revoke(ended);
  const { revokedTokens } = await gateway.settings(bucket);
  expect([revokedTokens.includes(ended.accessKeyId), revokedTokens.includes(short.accessKeyId)]).toEqual([
    true,
    false,
  ]);
  const put = (as) => outcome(gateway.request('s3', 'PUT', `${bucket}/${uniqueName()}`, { as }));
  expect([await put(kept), await put(ended)]).toEqual(['200', REVOKED]);
  await gateway.advance(2 * DAY);
  expect(await put(kept)).toBe('400 ExpiredToken');
  expect([await listed(bucket), await listed(bucket, true)]).toMatchObject([[], [{ state: 'expired' }]]);
});
