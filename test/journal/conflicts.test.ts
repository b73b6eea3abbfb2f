// Settling a conflict between live records and their journal, while the records have work under way.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { keepRecords } from '../../src/node/backup/recover.ts';
import { startMemoryOrigin } from '../mirror/memory-origin.ts';
import { drained, mirrorInput } from '../mirror/support.ts';
import { pausedAt, R2 } from '../support/faults.ts';
import { useGateway } from '../support/gateway.ts';
import { KiB, md5, stored } from '../support/objects.ts';
import { backupStatus, clientOf, loseRecords, recover, writeJournals } from '../support/recovery.ts';

const gateway = useGateway({ vars: { PUTGATE_SHARDS: '1' } });
const put = (target, body = 'x') => gateway.ok('s3', 'PUT', target, { body });
const journalState = async (bucket) =>
  (await gateway.query(bucket, 'SELECT value FROM journal_state'))[0].value;

/** As point-in-time recovery does, it takes the shard's note of its journal back. */
async function rewind(bucket, state) {
  await gateway.query(bucket, 'DELETE FROM journal_ring');
  await gateway.query(bucket, 'UPDATE journal_state SET value = ?', state);
  await gateway.control('crashShards', await gateway.settings(bucket));
  expect(await backupStatus(gateway, bucket)).toMatchObject([{ state: 'conflict' }]);
}

test('a shard that is being overwritten delivers nothing from its half-restored records', async () => {
  const origin = await startMemoryOrigin();
  onTestFinished(origin.stop);
  const bucket = await gateway.newBucket();
  await gateway.admin('mirror.add', mirrorInput(bucket, origin.url, 'remote'));
  origin.mode = 'down';
  await put(`${bucket}/k`, Buffer.alloc(40 * KiB, 'old'));
  await writeJournals(gateway, { bucket, snapshot: true });
  const early = await journalState(bucket);
  for (const key of ['a', 'b', 'c']) {
    await put(`${bucket}/${key}`);
    await writeJournals(gateway, { bucket });
  }
  origin.mode = 'up';
  await put(`${bucket}/k`, 'new');
  await gateway.admin('mirror.retry', { bucket });
  await drained(gateway, bucket);
  await writeJournals(gateway, { bucket });
  await rewind(bucket, early);

  const endDelivery = await pausedAt(gateway, { on: 'KEYS.deliver', after: true }, () =>
    put(`${bucket}/late`),
  );
  const address = { kind: 'shard', name: `${(await gateway.settings(bucket)).id}/0`, binding: 'BLOBS' };
  // It stops past the snapshot, and before the batch that says that the old version is no longer owed.
  const endLoading = await pausedAt(gateway, { on: 'JOURNAL.get', skip: 5 }, () =>
    gateway.admin('recovery.load', { address, overwrite: true }),
  );
  expect(await gateway.query(bucket, "SELECT 1 FROM outbox WHERE subject = 'k'")).toHaveLength(1);
  await endDelivery();
  await sleep(300);
  await endLoading();
  await recover(gateway, { bucket });
  await drained(gateway, bucket);
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5('new'));
  expect(md5(origin.objects.get('remote/k'))).toBe(md5('new'));
});

test('records that were rewound into the middle of a snapshot, and are kept, begin a new one', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/k`, 'kept');
  await writeJournals(gateway, { bucket });
  for (const name of ['a', 'b', 'c'])
    await gateway.query(bucket, 'INSERT INTO state VALUES (?, json_quote(hex(zeroblob(600000))))', name);
  const settings = await gateway.settings(bucket);
  const address = { kind: 'shard', name: `${settings.id}/0`, binding: 'BLOBS' };
  const values = ['journal.write', { address, snapshot: true }];
  await gateway.inject({ on: 'JOURNAL.put', skip: 1, times: 1000, error: R2.denied });
  await gateway.control('onObject', { namespace: 'SHARDS', name: address.name, method: 'call', values });
  const midway = await journalState(bucket);
  expect(JSON.parse(midway).snapshot).toMatchObject({ parts: 1 });
  await gateway.control('heal');
  // The first ends that snapshot, and the second replaces its files.
  for (let round = 0; round < 2; round++) await writeJournals(gateway, { bucket, snapshot: true });
  await rewind(bucket, midway);

  await gateway.advance(1000);
  await keepRecords(clientOf(gateway), { bucket });
  await loseRecords(gateway, `SHARDS ${settings.id}`);
  expect((await recover(gateway, { bucket })).restored).toMatchObject([{ damage: [] }]);
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5('kept'));
});
