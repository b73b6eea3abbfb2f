// Journals that were changed, cut or sealed with another key, and what a recovery makes of them.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { unclaimedIn } from '../../src/node/backup/unclaimed.ts';
import { collect } from '../support/faults.ts';
import { Gateway, MASTER_KEY, useGateway } from '../support/gateway.ts';
import { bytesOf, KiB, md5, stored } from '../support/objects.ts';
import {
  clientOf,
  journalFiles,
  loseRecords,
  recover,
  shardFolder,
  writeJournals,
} from '../support/recovery.ts';

const gateway = useGateway({ vars: { PUTGATE_SHARDS: '1' } });
const bodyOf = (name) => bytesOf(name, 40 * KiB);

/** A snapshot with `first`, then three batches. Each adds a key, and overwrites `same`. */
async function journaledBucket() {
  const bucket = await gateway.newBucket();
  for (const key of ['first', 'one', 'two', 'three']) {
    for (const name of [key, 'same'])
      await gateway.ok('s3', 'PUT', `${bucket}/${name}`, { body: bodyOf(key) });
    await writeJournals(gateway, { bucket, snapshot: key === 'first' });
  }
  const settings = await gateway.settings(bucket);
  const files = await journalFiles(gateway, shardFolder(settings));
  expect(files.map((name) => /\/([a-z]+)[^/]*$/.exec(name)[1])).toEqual([
    'batch',
    'batch',
    'batch',
    'head',
    'snapshot',
  ]);
  await loseRecords(gateway, `SHARDS ${settings.id}`);
  return { bucket, files };
}

async function changed(name, edit) {
  await gateway.writeBlob(name, edit(await gateway.readBlob(name)));
}
const flipAt = (at) => (name) =>
  changed(name, (bytes) => bytes.with((at + bytes.length) % bytes.length, bytes.at(at) ^ 1));

const HARM = {
  'is deleted': ['missing', (name) => gateway.control('deleteBlob', { binding: 'BLOBS', name })],
  'has a bit flipped': ['damaged', flipAt(-20)],
  'has a bit flipped in its sealed key': ['damaged', flipAt(70)],
  'is cut short': ['damaged', (name) => changed(name, (bytes) => bytes.subarray(0, 100))],
  'is emptied': ['damaged', (name) => changed(name, () => '')],
  'is swapped for another': [
    'damaged',
    async (name, files) => gateway.writeBlob(name, await gateway.readBlob(files[0])),
  ],
};

describe.each([
  [
    'a middle batch',
    1,
    ['first', 'one', 'same', 'three'],
    'three',
    /^Lost: 2 commits made after \S+ up to \S+\./,
    Object.keys(HARM),
  ],
  [
    'the last batch',
    2,
    ['first', 'one', 'same', 'two'],
    'two',
    /^Lost: 2 commits/,
    ['is deleted', 'is cut short'],
  ],
  [
    'the head',
    3,
    ['first', 'one', 'same', 'three', 'two'],
    'three',
    /^Nothing is known to be lost/,
    ['is deleted', 'has a bit flipped in its sealed key'],
  ],
  [
    'the snapshot',
    4,
    ['one', 'same', 'three', 'two'],
    'three',
    /^The records as of \S+ are lost/,
    ['is deleted', 'has a bit flipped'],
  ],
])('%s', (_, at, keys, latest, cost, harms) => {
  test.each(harms)('that %s is named with its cost, and the rest is restored', async (harm) => {
    const { bucket, files } = await journaledBucket();
    const [problem, inflict] = HARM[harm];
    await inflict(files[at], files);
    for (const dryRun of [true, false]) {
      const [{ damage }] = (await recover(gateway, { bucket, dryRun })).restored;
      expect(damage).toEqual([{ file: files[at], problem, cost: expect.stringMatching(cost) }]);
    }
    await collect(gateway, bucket);
    expect((await gateway.ok('s3', 'GET', bucket)).all('Key')).toEqual(keys);
    expect((await gateway.ok('s3', 'GET', bucket, { query: { versions: '' } })).all('Key')).toEqual(keys);
    for (const key of keys)
      expect(await stored(gateway, `${bucket}/${key}`)).toBe(md5(bodyOf(key === 'same' ? latest : key)));
    const offered = (await unclaimedIn(clientOf(gateway), bucket))
      .map(({ key }) => key)
      .filter((key) => key !== 'same');
    expect([...keys, ...offered].sort()).toEqual(['first', 'one', 'same', 'three', 'two']);

    // A new snapshot has replaced the damaged journal.
    await loseRecords(gateway, `SHARDS ${(await gateway.settings(bucket)).id}`);
    expect((await recover(gateway, { bucket })).restored).toMatchObject([{ damage: [] }]);
  });
});

test("a bucket whose own journal is ruined is made again from its shard's", async () => {
  const { bucket } = await journaledBucket();
  await loseRecords(gateway, `BUCKETS ${bucket}`);
  for (const name of await journalFiles(gateway, `bucket/${bucket}/`))
    await gateway.writeBlob(name, 'ruined');
  const { restored } = await recover(gateway, { bucket });
  expect(restored.map(({ damage }) => damage.length > 0)).toEqual([true, false]);
  expect(await stored(gateway, `${bucket}/same`)).toBe(md5(bodyOf('three')));
});

test('a shard without any journal is named', async () => {
  const { bucket, files } = await journaledBucket();
  await loseRecords(gateway, `BUCKETS ${bucket}`);
  for (const name of files) await gateway.control('deleteBlob', { binding: 'BLOBS', name });
  const { restored, unclaimed } = await recover(gateway, { bucket });
  expect(restored[1]).toMatchObject({ name: `${bucket}, shard 0`, damage: [{ problem: 'missing' }] });
  expect(unclaimed).toMatchObject([{ bucket, objects: 8 }]);
});

test('a wrong master key is said to be wrong, and the journal outlives a retired one', async () => {
  const dataDir = mkdtempSync(join(tmpdir(), 'putgate-journal-'));
  const own = await new Gateway({ dataDir }).start();
  onTestFinished(() => own.stop().finally(() => rmSync(dataDir, { recursive: true, force: true })));
  const as = await own.newKey();
  await own.admin('kms.create', { account: as.account, name: 'vault' });
  const bucket = await own.newBucket({ as });
  const headers = { 'x-amz-server-side-encryption': 'aws:kms:dsse' };
  await own.ok('s3', 'PUT', `${bucket}/k`, { as, headers, body: 'secret' });
  await writeJournals(own);

  const PUTGATE_MASTER_KEY = Buffer.alloc(32, 9).toString('base64');
  await own.restart({ PUTGATE_MASTER_KEY, PUTGATE_PREVIOUS_MASTER_KEYS: MASTER_KEY });
  for (let step = await own.admin('master.rewrap'); step.cursor; )
    step = await own.admin('master.rewrap', { cursor: step.cursor });
  await own.stop();
  rmSync(join(dataDir, 'do'), { recursive: true });

  await own.start({ PUTGATE_MASTER_KEY: Buffer.alloc(32, 1).toString('base64') });
  await expect(recover(own)).rejects.toThrow('The master key is wrong');
  await own.restart({ PUTGATE_MASTER_KEY });
  expect((await recover(own)).restored.flatMap(({ damage }) => damage)).toEqual([]);
  expect(await stored(own, `${bucket}/k`, { as })).toBe(md5('secret'));
});
