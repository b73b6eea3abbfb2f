// A copy of an object onto itself, which is how every dialect changes metadata.
import { beforeAll, describe, expect, test } from 'vitest';
import { drained, mirrorInput } from '../mirror/support.ts';
import { OBJECT, pausedAt } from '../support/faults.ts';
import { DAY, DIALECTS, PREFIX, useGateway } from '../support/gateway.ts';
import { append, bytesOf, encryptionsOf, KiB, md5, putParts, stored } from '../support/objects.ts';
import { outcome, sub, vendor } from '../support/protocol.ts';

const gateway = useGateway();
beforeAll(() => gateway.admin('kms.create', { account: 'root', name: 'main' }));

const BODY = bytesOf('in place', 200 * KiB);
const blobNames = async (bucket) => (await gateway.blobs(bucket)).map(({ name }) => name);
const head = async (dialect, target) => (await gateway.ok(dialect, 'HEAD', target)).headers;
const copy = (dialect, target, headers, source = target) =>
  gateway.request(dialect, 'PUT', target, {
    headers: { ...vendor(dialect, { 'copy-source': `/${source}` }), ...headers },
    body: '',
  });
const replacing = (dialect, more) => vendor(dialect, { 'metadata-directive': 'REPLACE', ...more });
async function collect(bucket) {
  await gateway.advance(DAY);
  await gateway.runAlarms(bucket);
}

describe.each(DIALECTS)('in %s', (dialect) => {
  const meta = `${PREFIX[dialect]}meta-`;

  test('new metadata moves no bytes, and keeps the ETag of parts', async () => {
    const bucket = await gateway.newBucket();
    const target = `${bucket}/k`;
    const { headers } = await putParts(gateway, dialect, target, [BODY], { write: { [`${meta}old`]: '1' } });
    const before = await blobNames(bucket);
    expect((await copy(dialect, target, replacing(dialect, { 'meta-new': '2' }))).all('ETag')).toEqual([
      headers.etag,
    ]);
    await collect(bucket);
    const after = await head(dialect, target);
    expect([after[`${meta}old`], after[`${meta}new`], after.etag]).toEqual([undefined, '2', headers.etag]);
    expect([await blobNames(bucket), await stored(gateway, target)]).toEqual([before, md5(BODY)]);
    await gateway.ok(dialect, 'DELETE', target);
    await collect(bucket);
    expect(await blobNames(bucket)).toEqual([]);
  });

  test('the same encryption moves none either, and other encryption does', async () => {
    for (const { kind, write } of encryptionsOf(dialect).filter(({ kind }) => kind !== 'customer')) {
      const bucket = await gateway.newBucket();
      await gateway.ok(dialect, 'PUT', `${bucket}/k`, { body: BODY });
      for (const _ of ['encrypts', 'only describes']) {
        expect(await outcome(copy(dialect, `${bucket}/k`, { ...write, ...replacing(dialect) })), kind).toBe(
          '200',
        );
        expect([(await blobNames(bucket)).length, await stored(gateway, `${bucket}/k`)], kind).toEqual([
          2,
          md5(BODY),
        ]);
      }
    }
  });

  test("an encrypting client's keys survive new metadata, here and on a copy", async () => {
    const bucket = await gateway.newBucket();
    const names = [
      'client-side-encryption-key',
      'client-side-encryption-start',
      'oss-crypto-key',
      'x-amz-key-v2',
      'x-amz-iv',
      'x-amz-3',
      'x-cos-key-v2',
    ];
    const envelope = Object.fromEntries(names.map((name) => [meta + name, `of ${name}`]));
    await gateway.ok(dialect, 'PUT', `${bucket}/k`, { headers: envelope, body: 'ciphertext' });
    for (const target of [`${bucket}/k`, `${bucket}/copy`]) {
      await copy(dialect, target, replacing(dialect, { 'meta-a': '1' }), `${bucket}/k`);
      expect(await head(dialect, target)).toMatchObject({ ...envelope, [`${meta}a`]: '1' });
    }
  });
});

test.each([[[0, 1, 2]], [[2, 1, 0]], [[1, 0, 2]], [[1, 2, 0]]])(
  'versions share their bytes until the last goes, in the order %j',
  async (order) => {
    const bucket = await gateway.newBucket({ versioning: 'Enabled' });
    const target = `${bucket}/k`;
    const replies = [await gateway.ok('s3', 'PUT', target, { body: BODY })];
    for (const value of ['1', '2'])
      replies.push(await copy('s3', target, replacing('s3', { 'meta-a': value })));
    const left = new Set(replies.map(({ headers }) => headers['x-amz-version-id']));
    expect(left.size).toBe(3);
    for (const at of order) {
      for (const versionId of left)
        expect(await stored(gateway, target, { query: { versionId } })).toBe(md5(BODY));
      expect(await blobNames(bucket)).toHaveLength(1);
      const versionId = replies[at].headers['x-amz-version-id'];
      await gateway.ok('s3', 'DELETE', target, { query: { versionId } });
      left.delete(versionId);
      await collect(bucket);
    }
    expect(await blobNames(bucket)).toEqual([]);
  },
);

test('a mirror gets the new metadata, and its delivery does not free bytes that are still in use', async () => {
  const [bucket, origin] = [await gateway.newBucket(), await gateway.newBucket()];
  await gateway.admin('mirror.add', mirrorInput(bucket, gateway.url, origin, { pathStyle: true }));
  await gateway.ok('s3', 'PUT', `${bucket}/k`, { body: BODY });
  for (const value of ['1', '2']) await copy('s3', `${bucket}/k`, replacing('s3', { 'meta-a': value }));
  await drained(gateway, bucket);
  await collect(bucket);
  expect((await head('s3', `${origin}/k`))['x-amz-meta-a']).toBe('2');
  expect([await stored(gateway, `${bucket}/k`), await stored(gateway, `${origin}/k`)]).toEqual([
    md5(BODY),
    md5(BODY),
  ]);
});

test('conditions and locks hold as for any write', async () => {
  const bucket = await gateway.newBucket();
  const target = `${bucket}/k`;
  await gateway.ok(
    'cos',
    'PUT',
    bucket,
    sub('object-lock', { ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled' } }),
  );
  const until = new Date(gateway.now() + DAY).toISOString();
  await gateway.ok('s3', 'PUT', target, {
    body: 'x',
    headers: vendor('s3', { 'object-lock-mode': 'COMPLIANCE', 'object-lock-retain-until-date': until }),
  });
  for (const [more, expected] of [
    [{ 'x-amz-copy-source-if-match': '"other"' }, '412 PreconditionFailed'],
    [{ 'if-none-match': '*' }, '412 PreconditionFailed'],
    [{}, '403 AccessDenied'],
  ])
    expect(await outcome(copy('s3', target, { ...replacing('s3'), ...more }))).toBe(expected);
});

test('OSS changes only what the copy names', async () => {
  const bucket = await gateway.newBucket();
  const target = `${bucket}/log`;
  const kept = {
    'content-type': 'text/csv',
    'x-oss-storage-class': 'IA',
    'x-oss-server-side-encryption': 'AES256',
  };
  await append(gateway, 'oss', target, 0, 'one', {
    ...kept,
    'x-oss-meta-a': '1',
    'x-oss-object-acl': 'public-read',
  });
  await copy('oss', target, { 'cache-control': 'no-cache' });
  expect(await head('oss', target)).toMatchObject({
    ...kept,
    'cache-control': 'no-cache',
    'x-oss-meta-a': '1',
  });
  await copy('oss', target, { 'x-oss-meta-b': '2' });
  const after = await head('oss', target);
  expect(after).toMatchObject({ ...kept, 'x-oss-meta-b': '2', 'x-oss-object-type': 'Appendable' });
  expect(after).not.toHaveProperty('x-oss-meta-a');
  expect(await outcome(append(gateway, 'oss', target, 3, 'two'))).toBe('200');
  await collect(bucket);
  expect(await stored(gateway, target, { as: null })).toBe(md5('onetwo'));
});

test('a copy whose reply was lost is not made again over a later upload', async () => {
  const target = `${await gateway.newBucket()}/k`;
  await gateway.ok('s3', 'PUT', target, { body: 'old' });
  const finish = await pausedAt(gateway, { on: 'SHARDS.redescribe', after: true, error: OBJECT.lost }, () =>
    copy('s3', target, replacing('s3')),
  );
  await gateway.ok('s3', 'PUT', target, { body: 'later' });
  expect((await finish()).status).toBe(200);
  expect(await stored(gateway, target)).toBe(md5('later'));
});
