import { expect, test } from 'vitest';
import { workspace } from '../cli/support/cli.ts';
import { startUpload } from '../operations/multipart/support.ts';
import { OBJECT, until } from '../support/faults.ts';
import { DIALECTS, MINUTE, ROOT, useGateway } from '../support/gateway.ts';
import { append, MiB } from '../support/objects.ts';
import { outcome } from '../support/protocol.ts';
import { usageOf } from './support.ts';

const gateway = useGateway({ vars: { PUTGATE_SHARDS: '4' } });
const cli = workspace({ PUTGATE_ACCESS_KEY: ROOT.accessKeyId, PUTGATE_SECRET_KEY: ROOT.secretAccessKey });
const FULL = '403 QuotaExceeded';
const KEYS = Array.from({ length: 12 }, (_, at) => `key-${at}`);

const put = (target, size, as) => gateway.request('s3', 'PUT', target, { body: Buffer.alloc(size), as });
/** What every shard of the bucket answers to an upload that adds no byte. */
const answers = async (bucket, as) => [
  ...new Set(await Promise.all(KEYS.map((key) => outcome(put(`${bucket}/probe-${key}`, 0, as))))),
];
const reached = (bucket) => until(async () => (await gateway.settings(bucket)).quotasReached ?? []);

test('a full bucket refuses every way of adding bytes, names the cause, and still reads and deletes', async () => {
  const bucket = await gateway.newBucket();
  await append(gateway, 'oss', `${bucket}/k`, 0, Buffer.alloc(1000));
  const open = await startUpload(gateway, 's3', `${bucket}/open`);
  await open.part(1, 'counted');
  await gateway.admin('quota.bucket', { bucket, bytes: 1007 });
  for (const dialect of DIALECTS) {
    const reply = await gateway.request(dialect, 'PUT', `${bucket}/more`, { body: 'x' });
    expect([reply.status, reply.message]).toEqual([
      403,
      expect.stringContaining(`${bucket} has reached its quota of 1007 bytes`),
    ]);
  }
  const refused = [
    await put(`${bucket}/large`, 2 * MiB),
    await append(gateway, 'oss', `${bucket}/k`, 1000, 'x'),
    await open.part(2, 'x'),
    await gateway.request('s3', 'POST', `${bucket}/new`, { query: { uploads: '' } }),
    await gateway.request('s3', 'PUT', `${bucket}/copy`, { headers: { 'x-amz-copy-source': `${bucket}/k` } }),
  ];
  expect(await Promise.all(refused.map(outcome))).toEqual(refused.map(() => FULL));
  expect(await gateway.blobs(bucket)).toHaveLength(2);
  // Its parts are counted already.
  expect(await outcome(open.complete())).toBe('200');
  await gateway.ok('s3', 'GET', `${bucket}/k`);
  await gateway.ok('s3', 'DELETE', `${bucket}/k`);
  await until(() => answers(bucket)).toEqual(['200']);
});

test('shards that are each below the quota learn that together they have passed it, idle ones too', async () => {
  const bucket = await gateway.newBucket();
  await gateway.admin('quota.bucket', { bucket, bytes: 1150 });
  for (const key of KEYS) expect(await outcome(put(`${bucket}/${key}`, 100))).toBe('200');
  await reached(bucket).toEqual(['bucket bytes']);
  await until(() => answers(bucket)).toEqual([FULL]);
  await gateway.admin('quota.bucket', { bucket, bytes: 5000 });
  expect(await answers(bucket)).toEqual(['200']);
});

test('a quota of objects counts versions, and lets an object be replaced or marked deleted', async () => {
  const bucket = await gateway.newBucket({ headers: { 'x-putgate-shards': 1 } });
  await gateway.admin('quota.bucket', { bucket, objects: 2 });
  const outcomes = [];
  for (const key of ['a', 'b', 'c', 'a']) outcomes.push(await outcome(put(`${bucket}/${key}`, 1)));
  expect(outcomes).toEqual(['200', '200', FULL, '200']);
  await gateway.setVersioning(bucket, 'Enabled');
  expect((await put(`${bucket}/a`, 1)).message).toContain('quota of 2 objects');
  await gateway.ok('s3', 'DELETE', `${bucket}/a`);
  expect(await outcome(put(`${bucket}/c`, 1))).toBe(FULL);
  await gateway.ok('s3', 'DELETE', `${bucket}/a`, { query: { versionId: 'null' } });
  expect(await outcome(put(`${bucket}/c`, 1))).toBe('200');
});

test("an account's quota covers all of its buckets, later ones too, and nobody else's", async () => {
  const as = await gateway.newKey();
  const [first, second, others] = [
    await gateway.newBucket({ as }),
    await gateway.newBucket({ as }),
    await gateway.newBucket(),
  ];
  await put(`${first}/k`, 600, as);
  await gateway.admin('quota.account', { account: as.account, bytes: 1000 });
  const open = await startUpload(gateway, 's3', `${second}/open`, { as });
  expect(await outcome(open.part(1, Buffer.alloc(600)))).toBe('200');
  await reached(first).toEqual(['account bytes']);
  await until(() => answers(first, as)).toEqual([FULL]);
  const later = await gateway.newBucket({ as });
  expect((await put(`${later}/k`, 1, as)).message).toContain(
    `account ${as.account} has reached its quota of 1000 bytes`,
  );
  expect(await answers(others)).toEqual(['200']);
  // The open upload goes with its bucket.
  await gateway.ok('s3', 'DELETE', second, { as });
  await until(() => answers(later, as)).toEqual(['200']);
});

test('a report that fails, or that a crash cuts off, is made again', async () => {
  const bucket = await gateway.newBucket();
  await gateway.admin('quota.bucket', { bucket, objects: KEYS.length });
  await gateway.inject({ on: 'KEYS.reportUsage', error: OBJECT.broken, times: 1e6 });
  for (const key of KEYS) await put(`${bucket}/${key}`, 1);
  await gateway.control('crashShards', await gateway.settings(bucket));
  await gateway.control('heal');
  await gateway.inject({ on: 'BUCKETS.change', error: OBJECT.broken });
  await gateway.advance(MINUTE);
  await gateway.runAlarms(bucket);
  await reached(bucket).toEqual(['bucket objects']);
  await gateway.control('heal');
});

test("a quota adds no call to a PUT's path", async () => {
  const bucket = await gateway.newBucket();
  await gateway.admin('quota.bucket', { bucket, bytes: 1e9 });
  await gateway.inject({ on: 'KEYS.reportUsage', hold: 'meter', times: 1e6 });
  await put(`${bucket}/warm`, 1);
  await gateway.held('meter');
  await gateway.control('calls');
  expect(await outcome(put(`${bucket}/k`, 1))).toBe('200');
  expect((await gateway.control('calls')).filter((call) => call !== 'KEYS.reportUsage')).toEqual([
    'SHARDS.commit',
  ]);
  await gateway.control('heal');
  await gateway.release('meter');
});

test('without a quota, nothing is reported', async () => {
  const as = await gateway.newKey();
  const bucket = await gateway.newBucket({ as });
  await put(`${bucket}/k`, 1, as);
  await gateway.advance(2 * MINUTE);
  await gateway.runAlarms(bucket);
  const asked = Object.keys((await gateway.control('observations')).placements);
  expect(asked).toContain('KEYS usage/root');
  expect(asked).not.toContain(`KEYS usage/${as.account}`);
});

test('the commands set, show and lift quotas, over more buckets than one page', async () => {
  const env = { PUTGATE_ENDPOINT: gateway.url };
  const as = await gateway.newKey();
  const headers = { 'x-putgate-shards': 1 };
  const buckets = (
    await Promise.all(Array.from({ length: 21 }, () => gateway.newBucket({ as, headers })))
  ).sort();
  const [first, last] = [buckets[0], buckets[20]];
  for (const bucket of [first, last]) await put(`${bucket}/k`, 1500, as);

  await cli.json(`bucket quota ${first} --bytes 2KB --objects 5`, { env });
  expect(await cli.json(`bucket quota ${first} --objects none`, { env })).toMatchObject({
    bytes: 1500,
    objects: 1,
  });
  expect((await usageOf(gateway, first)).quota).toEqual({ bytes: 2000 });
  expect((await cli.run(`usage ${first}`, { env })).stdout).toMatch(
    /In all +1.5 KiB in 1 object\nQuota +2 KB\n/,
  );

  const { stdout } = await cli.run(`account quota ${as.account} --bytes 3KB`, { env });
  expect(stdout).toBe(`${as.account} stores 2.9 KiB in 2 objects. Quota: 3 KB, reached.\n`);
  expect(await outcome(put(`${last}/more`, 1, as))).toBe(FULL);
  const all = await cli.json('usage', { env });
  expect(all.accounts.find(({ account }) => account === as.account)).toMatchObject({
    buckets: 21,
    bytes: 3000,
    quota: { bytes: 3000 },
  });
  await cli.json(`account quota ${as.account} --bytes none`, { env });
  expect(await outcome(put(`${last}/more`, 1, as))).toBe('200');

  expect(await cli.failure('account quota nobody --bytes 1GB', { env })).toContain('no account');
  expect(await cli.failure('usage no-such-bucket', { env })).toContain('does not exist');
  expect(await cli.failure(`bucket quota ${first} --bytes lots`, { env })).toContain('Use a size');
  expect((await gateway.tryAdmin('quota.bucket', { bucket: first, bytes: -1 })).status).toBe(400);
  expect((await gateway.tryAdmin('quota.bucket', { bucket: first, bytes: null }, as)).status).toBe(403);
});
