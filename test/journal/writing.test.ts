// When the journal is written, where, and at what cost.
import { expect, onTestFinished, test } from 'vitest';
import { collect, R2, under, until } from '../support/faults.ts';
import { DAY, Gateway, MINUTE, useGateway } from '../support/gateway.ts';
import { md5, stored } from '../support/objects.ts';
import { pack } from '../support/packs.ts';
import {
  backupStatus,
  journalFiles,
  loseRecords,
  recover,
  rowsOf,
  shardFolder,
  writeJournals,
} from '../support/recovery.ts';

const REGIONS = [{ name: 'europe', binding: 'BLOBS_EU', location: 'weur', jurisdiction: 'eu' }];
const gateway = useGateway({ vars: { PUTGATE_SHARDS: '1', PUTGATE_REGIONS: JSON.stringify(REGIONS) } });
const put = (target, body = 'x') => gateway.ok('s3', 'PUT', target, { body });
const filesOf = async (bucket, binding) =>
  journalFiles(gateway, shardFolder(await gateway.settings(bucket)), binding);

async function expectRecoverable(bucket) {
  const [before, { id }] = [await rowsOf(gateway, bucket), await gateway.settings(bucket)];
  await loseRecords(gateway, `SHARDS ${id}`);
  expect((await recover(gateway, { bucket })).restored).toMatchObject([{ damage: [] }]);
  expect(await rowsOf(gateway, bucket)).toEqual(before);
}

test('every kind of object sets its alarm for half a minute after a change', async () => {
  const [bucket, key] = [await gateway.newBucket(), await gateway.newKey()];
  await put(`${bucket}/k`);
  const settings = await gateway.settings(bucket);
  const objects = [
    ['REGISTRY', 'registry'],
    ['KEYS', key.accessKeyId],
    ['BUCKETS', bucket],
    ['SHARDS', `${settings.id}/0`],
  ];
  const call = (method) =>
    Promise.all(objects.map(([namespace, name]) => gateway.control('onObject', { namespace, name, method })));
  for (const time of await call('alarmTime'))
    expect(time ?? Number.POSITIVE_INFINITY).toBeLessThan(Date.now() + 31_000);
  await gateway.advance(31_000);
  await call('runAlarm');
  const writtenAt = expect.any(Number);
  expect(await backupStatus(gateway)).toMatchObject([
    { lagMs: 0, writtenAt },
    { bucket, lagMs: 0, writtenAt },
  ]);
});

test('a request makes no call for the journal, and a commit writes one row for it, new or reused', async () => {
  const bucket = await gateway.newBucket();
  const ring = () =>
    gateway.query(bucket, 'SELECT count(*) AS rows, max(position) AS position FROM journal_ring');
  const written = async () => (await gateway.control('observations')).rowsWritten;
  const rounds = [];
  for (const round of [0, 1]) {
    await writeJournals(gateway);
    await put(`${bucket}/${round}`);
    const [before, [{ position }]] = [await written(), await ring()];
    await gateway.control('calls');
    for (let at = 0; at < 10; at++) await put(`${bucket}/${round}-${at}`);
    expect(await gateway.control('calls')).toEqual(Array(10).fill('SHARDS.commit'));
    const [after] = await ring();
    expect(after.position - position).toBe(10);
    rounds.push({ ring: after.rows, rows: (await written()) - before });
  }
  expect(rounds[1]).toEqual(rounds[0]);
  // A version, its two index entries, its piece and the journal.
  expect(rounds[0].rows).toBe(50);
});

test('an idle bucket writes nothing to R2, though its sweep and lifecycle run every day', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/k`);
  await pack(gateway, bucket);
  await writeJournals(gateway);
  await gateway.control('calls');
  for (let day = 0; day < 9; day++) await collect(gateway, bucket, DAY + MINUTE);
  await writeJournals(gateway);
  const calls = await gateway.control('calls');
  expect(calls).toContain('BLOBS.list');
  expect(calls.filter((call) => /\.(put|delete)$/.test(call))).toEqual([]);
});

test("a pinned bucket's journal is in its region, shows no name, and is restored in its jurisdiction", async () => {
  const body =
    '<CreateBucketConfiguration><LocationConstraint>europe</LocationConstraint></CreateBucketConfiguration>';
  const bucket = await gateway.newBucket({ body });
  await put(`${bucket}/a-telling-name`, 'telling bytes');
  await writeJournals(gateway);
  expect(await filesOf(bucket)).toEqual([]);
  const files = await filesOf(bucket, 'BLOBS_EU');
  expect(files).toHaveLength(3);
  for (const name of files)
    expect(String(await gateway.readBlob(name, 'BLOBS_EU'))).not.toMatch(/telling|INSERT/);

  const name = `SHARDS ${(await gateway.settings(bucket)).id}/0`;
  await loseRecords(gateway, name);
  await gateway.control('forgetPlacement', name);
  await recover(gateway, { bucket });
  expect((await gateway.control('observations')).placements[name]).toEqual({
    jurisdiction: 'eu',
    locationHint: 'weur',
  });
  expect(await stored(gateway, `${bucket}/a-telling-name`)).toBe(md5('telling bytes'));
});

test('snapshots bound the number of files', async () => {
  const bucket = await gateway.newBucket();
  let most = 0;
  for (let round = 0; round < 140; round++) {
    await put(`${bucket}/${round % 3}`, '');
    await writeJournals(gateway, { bucket });
    if (round > 110) most = Math.max(most, (await filesOf(bucket)).length);
  }
  expect(most).toBeLessThanOrEqual(131);
  expect((await filesOf(bucket)).length).toBeLessThan(30);
  await expectRecoverable(bucket);
});

test.each(
  [false, true].flatMap((snapshot) =>
    [0, 1, 2].flatMap((skip) => [false, true].map((after) => ({ snapshot, skip, after }))),
  ),
)(
  'a write that fails at its put $skip (after: $after, snapshot: $snapshot) and a crash lose nothing',
  async ({ snapshot, ...fault }) => {
    const bucket = await gateway.newBucket();
    await writeJournals(gateway);
    await put(`${bucket}/k`, 'held');
    const address = { kind: 'shard', name: `${(await gateway.settings(bucket)).id}/0`, binding: 'BLOBS' };
    await gateway.advance(1000);
    const { error } = await under(gateway, { on: 'JOURNAL.put', error: R2.denied, ...fault }, () =>
      gateway
        .control('onObject', {
          namespace: 'SHARDS',
          name: address.name,
          method: 'call',
          values: ['journal.write', { address, snapshot }],
        })
        .then(JSON.parse),
    );
    expect(error.kind).toBe('ServiceUnavailable');
    await gateway.control('crashShards', await gateway.settings(bucket));
    await put(`${bucket}/later`, 'held too');
    expect(await writeJournals(gateway, { bucket })).toMatchObject([{ state: 'current', lagMs: 0 }]);
    await until(async () =>
      (await filesOf(bucket)).filter((name) => /\/(held|snapshot)-/.test(name)),
    ).toHaveLength(2);
    await expectRecoverable(bucket);
  },
);

test('a live object whose journal was deleted writes it again', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/k`);
  await writeJournals(gateway);
  for (const name of await filesOf(bucket)) await gateway.control('deleteBlob', { binding: 'BLOBS', name });
  await gateway.advance(1000);
  await backupStatus(gateway, bucket);
  await until(() => backupStatus(gateway, bucket)).toMatchObject([
    { lagMs: 0, writtenAt: expect.any(Number) },
  ]);
  await expectRecoverable(bucket);
});

test("an account's meter is written and reported with the other journals", async () => {
  const as = await gateway.newKey();
  await gateway.admin('quota.bucket', { bucket: await gateway.newBucket({ as }), objects: 5 });
  await writeJournals(gateway);
  await loseRecords(gateway, `KEYS usage/${as.account}`);
  expect((await backupStatus(gateway))[0]).toMatchObject({ state: 'lost' });
  expect((await recover(gateway)).restored).toMatchObject([{ name: `key usage/${as.account}`, damage: [] }]);
});

test('a deleted bucket leaves no journal', async () => {
  const bucket = await gateway.newBucket();
  const settings = await gateway.settings(bucket);
  await writeJournals(gateway);
  await gateway.ok('s3', 'DELETE', bucket);
  await collect(gateway, settings);
  expect(await journalFiles(gateway, `bucket/${bucket}/`)).toEqual([]);
  expect(await journalFiles(gateway, shardFolder(settings))).toEqual([]);
});

test('with PUTGATE_COLLECT_GARBAGE off, neither a deleted object nor an orphan leaves R2', async () => {
  const paused = await new Gateway({ vars: { PUTGATE_COLLECT_GARBAGE: 'false' } }).start();
  onTestFinished(() => paused.stop());
  const bucket = await paused.newBucket();
  await paused.ok('s3', 'PUT', `${bucket}/k`, { body: Buffer.alloc(100_000) });
  await paused.ok('s3', 'DELETE', `${bucket}/k`);
  const [{ name }] = await paused.r2Blobs(bucket);
  await paused.writeBlob(name.replace(/0$/, '1'), 'orphan');
  await collect(paused, bucket, 9 * DAY);
  expect(await paused.r2Blobs(bucket)).toHaveLength(2);
});
