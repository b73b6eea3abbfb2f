// What comes back after the Durable Objects are lost, and what a gateway does until it has.
import { afterEach, beforeEach, expect, test } from 'vitest';
import { keepRecords } from '../../src/node/backup/recover.ts';
import { deleteUnclaimed, readUnclaimed, unclaimedIn } from '../../src/node/backup/unclaimed.ts';
import { startUpload } from '../operations/multipart/support.ts';
import { collect, pausedAt, R2 } from '../support/faults.ts';
import { DAY, Gateway, MINUTE } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { bytesOf, KiB, md5, stored } from '../support/objects.ts';
import { pack } from '../support/packs.ts';
import {
  backupStatus,
  clientOf,
  journalFiles,
  loseRecords,
  recover,
  rowsOf,
  writeJournals,
} from '../support/recovery.ts';

let gateway;
beforeEach(async () => {
  gateway = await new Gateway().start();
});
afterEach(() => gateway.stop());

const put = (target, body, options) => gateway.ok('s3', 'PUT', target, { body, ...options });
const statusOf = async (target, options) => (await gateway.request('s3', 'GET', target, options)).status;
const LARGE = bytesOf('large', 100 * KiB);
const ONE_SHARD = { headers: { 'x-putgate-shards': '1' } };

test('accounts, keys, settings, versions, locks and open uploads come back, and what was deleted stays so', async () => {
  const [key, revoked] = [
    await gateway.newKey({ account: 'root', email: 'ann@example.com' }),
    await gateway.newKey(),
  ];
  await gateway.admin('key.revoke', { accessKeyId: revoked.accessKeyId });
  await gateway.admin('kms.create', { account: key.account, name: 'vault' });
  const as = key;
  const bucket = await gateway.newBucket({ as, headers: { 'x-amz-bucket-object-lock-enabled': 'true' } });
  const gone = await gateway.newBucket();
  await writeJournals(gateway);

  await gateway.ok('s3', 'DELETE', gone);
  const headers = {
    'x-amz-server-side-encryption': 'aws:kms',
    'x-amz-meta-note': 'kept',
    'x-amz-object-lock-legal-hold': 'ON',
  };
  const first = await put(`${bucket}/k`, LARGE, { as, headers });
  await put(`${bucket}/k`, 'packed', { as });
  await pack(gateway, bucket);
  await put(`${bucket}/照片 😀`, 'in no pack yet', {
    as,
    headers: { 'x-amz-server-side-encryption': 'AES256' },
  });
  const dropped = await put(`${bucket}/dropped`, 'x', { as });
  await gateway.ok('s3', 'DELETE', `${bucket}/dropped`, {
    as,
    query: { versionId: dropped.headers['x-amz-version-id'] },
  });
  const upload = await startUpload(gateway, 's3', `${bucket}/open`);
  await upload.part(1, LARGE);
  await writeJournals(gateway);
  const everything = async () => ({
    keys: await gateway.admin('key.list'),
    kms: await gateway.admin('kms.list'),
    buckets: (await gateway.ok('s3', 'GET', '', { as })).text,
    settings: { ...(await gateway.settings(bucket)), epoch: 0 },
    versions: (await gateway.ok('s3', 'GET', bucket, { as, query: { versions: '' } })).text,
    rows: await rowsOf(gateway, bucket),
  });
  const before = await everything();

  await loseRecords(gateway);
  expect(await statusOf(`${bucket}/k`)).toBe(404);
  expect(await recover(gateway)).toMatchObject({ skipped: [], unclaimed: [] });

  expect(await everything()).toEqual(before);
  const query = { versionId: first.headers['x-amz-version-id'] };
  expect(await stored(gateway, `${bucket}/k`, { as, query })).toBe(md5(LARGE));
  expect(await stored(gateway, `${bucket}/k`, { as })).toBe(md5('packed'));
  expect(await stored(gateway, `${bucket}/照片 😀`, { as })).toBe(md5('in no pack yet'));
  expect((await gateway.request('s3', 'DELETE', `${bucket}/k`, { as, query })).status).toBe(403);
  expect((await gateway.request('s3', 'GET', '', { as: revoked })).code).toBe('InvalidAccessKeyId');
  expect((await gateway.request('s3', 'GET', gone)).code).toBe('NoSuchBucket');
  await upload.complete();
  expect(await stored(gateway, `${bucket}/open`)).toBe(md5(LARGE));

  // The journal goes on from where it was.
  await writeJournals(gateway);
  await loseRecords(gateway);
  await recover(gateway);
  expect(await stored(gateway, `${bucket}/open`)).toBe(md5(LARGE));
});

test('a gateway without its records says so, starts nothing afresh, and leaves the journal alone', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/k`, LARGE);
  await writeJournals(gateway);
  const read = async () =>
    Promise.all((await journalFiles(gateway)).map(async (name) => [name, md5(await gateway.readBlob(name))]));
  const files = await read();
  await loseRecords(gateway);

  const health = await send(gateway.url, { method: 'GET', path: '/_putgate/health' });
  expect(JSON.parse(health.text).warning).toContain('putgate recover');
  for (const [method, target] of [
    ['GET', ''],
    ['PUT', bucket],
    ['PUT', 'another'],
  ]) {
    const { status, message } = await gateway.request('s3', method, target);
    expect([status, message]).toEqual([503, expect.stringContaining('putgate recover')]);
  }
  expect((await gateway.tryAdmin('key.create', { account: 'a' })).status).toBe(503);
  expect((await gateway.tryAdmin('master.rewrap')).status).toBe(503);
  expect(await writeJournals(gateway)).toMatchObject([{ state: 'lost' }]);
  expect(gateway.logs.join('\n')).toContain('records lost');

  const { restored } = await recover(gateway, { dryRun: true });
  expect(restored.map(({ kind }) => kind)).toEqual(['registry', 'bucket', 'shard', 'shard']);
  expect(await statusOf(`${bucket}/k`)).toBe(404);
  expect(await read()).toEqual(files);

  await recover(gateway);
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5(LARGE));
  expect((await gateway.request('s3', 'GET', 'another')).code).toBe('NoSuchBucket');
  await put(`${bucket}/k`, 'newer');
  await expect(recover(gateway, { overwrite: true })).rejects.toMatchObject({ code: 'LiveRecords' });
  const address = { kind: 'bucket', name: bucket, binding: 'BLOBS' };
  expect((await gateway.tryAdmin('recovery.load', { address, overwrite: true })).value.message).toContain(
    'live records',
  );
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5('newer'));
});

test('one lost shard refuses its requests, and is restored alone under the current settings', async () => {
  const [bucket, other] = [await gateway.newBucket(ONE_SHARD), await gateway.newBucket(ONE_SHARD)];
  for (const name of [bucket, other]) await put(`${name}/k`, 'kept');
  await writeJournals(gateway);
  await gateway.setVersioning(bucket, 'Enabled');
  await loseRecords(gateway, 'SHARDS');

  for (const method of ['GET', 'PUT'])
    expect((await gateway.request('s3', method, `${bucket}/k`)).message).toContain('putgate recover');
  expect((await gateway.request('s3', 'DELETE', bucket)).status).toBe(503);
  expect(await backupStatus(gateway, bucket)).toMatchObject([{ state: 'lost' }]);

  const { restored } = await recover(gateway, { bucket, shard: 0 });
  expect(restored.map(({ name }) => name)).toEqual([`${bucket}, shard 0`]);
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5('kept'));
  expect((await put(`${bucket}/k`, 'new')).headers['x-amz-version-id']).toMatch(/^[0-9a-f]{32}$/);
  expect(await statusOf(`${other}/k`)).toBe(503);
});

test('a lost bucket takes the later settings of its live shards, and a lost Registry the later keys', async () => {
  const [bucket, key] = [await gateway.newBucket(), await gateway.newKey()];
  await writeJournals(gateway);
  await gateway.setVersioning(bucket, 'Enabled');
  await loseRecords(gateway, 'BUCKETS');
  await recover(gateway, { bucket });
  expect(await gateway.settings(bucket)).toMatchObject({ versioning: 'Enabled' });

  await gateway.admin('key.revoke', { accessKeyId: key.accessKeyId });
  await loseRecords(gateway, 'REGISTRY');
  await recover(gateway);
  expect(await gateway.admin('key.list')).toMatchObject([{ revokedAt: expect.any(Number) }]);
  expect((await gateway.request('s3', 'GET', '', { as: key })).status).toBe(403);
});

test('an isolate that remembers lost settings and keys cannot act on them', async () => {
  const bucket = await gateway.newBucket();
  await gateway.ok('oss', 'PUT', `${bucket}/k`, { body: 'private' });
  await writeJournals(gateway);
  const setAcl = (acl) =>
    gateway.ok('oss', 'PUT', bucket, { query: { acl: '' }, headers: { 'x-oss-acl': acl } });
  const unsigned = { 'x-test-isolate': 'remembers' };
  await setAcl('public-read');
  const key = await gateway.newKey({ account: 'root' });
  for (const as of [null, key]) expect(await statusOf(`${bucket}/k`, { as, unsigned })).toBe(200);

  await loseRecords(gateway);
  await recover(gateway);
  // Counted on from the journal, this change would get the very epoch that the isolate remembers.
  await setAcl('private');
  await gateway.advance(5000);
  for (const as of [null, key]) expect(await statusOf(`${bucket}/k`, { as, unsigned })).toBe(403);
});

test('an interrupted recovery serves and collects nothing, and goes on when it is run again', async () => {
  const bucket = await gateway.newBucket(ONE_SHARD);
  const settings = await gateway.settings(bucket);
  for (const body of [LARGE, 'second', 'third']) {
    await put(`${bucket}/k`, body);
    await writeJournals(gateway);
  }
  const blobs = await gateway.r2Blobs(settings);
  await loseRecords(gateway);
  const { journals } = await gateway.admin('recovery.list', { bucket, cursor: '1:' });
  // The head is read twice, then the snapshot and one batch.
  await gateway.inject({ on: 'JOURNAL.get', skip: 4, error: R2.denied });
  expect((await gateway.tryAdmin('recovery.load', { address: journals[0].address })).status).toBe(503);
  expect(await gateway.query(settings, 'SELECT sequence FROM versions')).toEqual([{ sequence: 2 }]);
  await gateway.control('crashShards', settings);
  await collect(gateway, settings);

  await gateway.inject({ on: 'SHARDS.journal.open', times: 2, error: { message: 'internal error' } });
  await expect(recover(gateway)).rejects.toThrow('did not answer');
  expect((await gateway.request('s3', 'GET', `${bucket}/k`)).message).toContain('being recovered');
  await collect(gateway, settings);
  expect(await gateway.r2Blobs(settings)).toEqual(blobs);

  await recover(gateway);
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5('third'));
});

test('uploads newer than the journal are reported, offered back, and never swept', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/journaled`, 'held when the journal was written');
  await writeJournals(gateway);
  await gateway.inject({ on: 'JOURNAL.put', times: 1000, error: R2.denied });
  await put(`${bucket}/large`, LARGE);
  await put(`${bucket}/small`, 'packed');
  const [long, headers] = [bytesOf('long', 3200 * KiB), { 'x-cos-server-side-encryption': 'AES256' }];
  // Of unknown length, so that it takes several blobs.
  await gateway.ok('cos', 'PUT', `${bucket}/secret`, { body: [long], headers });
  await gateway.ok('cos', 'PUT', `${bucket}/small secret`, { body: 'packed too', headers });
  await pack(gateway, bucket);
  await loseRecords(gateway);
  await gateway.control('heal');

  expect((await recover(gateway)).unclaimed).toMatchObject([{ bucket, objects: 4 }]);
  const client = clientOf(gateway);
  expect(await deleteUnclaimed(client, bucket)).toMatchObject({ deleted: 0 });
  for (let pass = 0; pass < 2; pass++) await collect(gateway, bucket);
  const found = await unclaimedIn(client, bucket);
  const read = async (object) =>
    md5(Buffer.concat(await Array.fromAsync(readUnclaimed(client, bucket, object))));
  expect(found.map(({ key, encrypted }) => [key, encrypted])).toEqual([
    ['large', false],
    ['small', false],
    ['secret', true],
    ['small secret', true],
  ]);
  expect(await Promise.all(found.map(read))).toEqual(
    [LARGE, 'packed', long, 'packed too'].map((body) => md5(body)),
  );

  expect(await deleteUnclaimed(client, bucket)).toMatchObject({ kept: 0 });
  expect(await unclaimedIn(client, bucket)).toEqual([]);
  expect(await stored(gateway, `${bucket}/journaled`)).toBe(md5('held when the journal was written'));
});

test('no blob or pack is collected before the journal has the change that dropped it', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/large`, LARGE);
  await put(`${bucket}/small`, 'packed');
  await pack(gateway, bucket);
  await writeJournals(gateway);
  await gateway.inject({ on: 'JOURNAL.put', times: 1000, error: R2.denied });
  for (const key of ['large', 'small']) await gateway.ok('s3', 'DELETE', `${bucket}/${key}`);
  for (const wait of [20 * MINUTE, 4 * DAY, DAY]) await collect(gateway, bucket, wait);
  const [status] = await backupStatus(gateway, bucket);
  expect(status).toMatchObject({ state: 'behind', failure: R2.denied.message });
  expect(status.lagMs).toBeGreaterThan(5 * DAY);

  await loseRecords(gateway);
  await gateway.control('heal');
  await recover(gateway);
  expect([await stored(gateway, `${bucket}/large`), await stored(gateway, `${bucket}/small`)]).toEqual([
    md5(LARGE),
    md5('packed'),
  ]);
});

test('small objects that arrive while a pack is being written come back with their bytes', async () => {
  const bucket = await gateway.newBucket(ONE_SHARD);
  await writeJournals(gateway);
  await put(`${bucket}/before`, 'in the pack');
  const finish = await pausedAt(gateway, { on: 'BLOBS.put' }, () => collect(gateway, bucket, MINUTE));
  await put(`${bucket}/during`, 'beside the batch');
  for (let at = 0; at < 40; at++) await put(`${bucket}/${at}`, bytesOf(at, 30 * KiB));
  await finish();
  const heldFiles = async () => (await journalFiles(gateway)).filter((name) => name.includes('/held-'));
  expect(await heldFiles()).toHaveLength(2);

  await loseRecords(gateway);
  await recover(gateway);
  expect(await stored(gateway, `${bucket}/during`)).toBe(md5('beside the batch'));
  expect(await stored(gateway, `${bucket}/39`)).toBe(md5(bytesOf(39, 30 * KiB)));
  for (let pass = 0; pass < 2; pass++) await collect(gateway, bucket, MINUTE);
  expect(await heldFiles()).toEqual([]);
  expect(await stored(gateway, `${bucket}/during`)).toBe(md5('beside the batch'));
});

test.each(['overwrite', 'keep'])(
  'records that were rewound neither write nor collect until told to %s',
  async (choice) => {
    const bucket = await gateway.newBucket(ONE_SHARD);
    const settings = await gateway.settings(bucket);
    await put(`${bucket}/old`, LARGE);
    await writeJournals(gateway);
    const [{ value }] = await gateway.query(bucket, 'SELECT value FROM journal_state');
    await put(`${bucket}/new`, LARGE);
    await writeJournals(gateway);
    // What point-in-time recovery does: the rows and the object's note of its journal go back together.
    await gateway.query(
      bucket,
      "DELETE FROM writes WHERE id = (SELECT object ->> '$.content.id' FROM versions WHERE key = 'new')",
    );
    await gateway.query(bucket, "DELETE FROM versions WHERE key = 'new'");
    await gateway.query(bucket, 'DELETE FROM journal_ring');
    await gateway.query(bucket, 'UPDATE journal_state SET value = ?', value);
    await gateway.control('crashShards', settings);

    const files = await journalFiles(gateway);
    await put(`${bucket}/after`, LARGE);
    await collect(gateway, bucket);
    expect(await journalFiles(gateway)).toEqual(files);
    expect(await backupStatus(gateway, bucket)).toMatchObject([{ state: 'conflict' }]);
    await expect(recover(gateway)).rejects.toMatchObject({ hint: expect.stringContaining('--overwrite') });

    if (choice === 'keep') await keepRecords(clientOf(gateway), {});
    else await recover(gateway, { overwrite: true });
    await collect(gateway, bucket);
    await loseRecords(gateway);
    await recover(gateway);
    const [kept, left] = choice === 'keep' ? ['after', 'new'] : ['new', 'after'];
    expect((await gateway.ok('s3', 'GET', bucket)).all('Key')).toEqual([kept, 'old']);
    expect((await unclaimedIn(clientOf(gateway), bucket)).map(({ key }) => key)).toEqual([left]);
  },
);
