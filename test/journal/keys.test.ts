// Key material and the journal: whatever a recovery brings back must still open.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { Gateway, MASTER_KEY } from '../support/gateway.ts';
import { md5, stored } from '../support/objects.ts';
import { backupStatus, journalFiles, loseRecords, recover, writeJournals } from '../support/recovery.ts';

const PUTGATE_MASTER_KEY = Buffer.alloc(32, 9).toString('base64');

let dataDir;
let gateway;
beforeEach(async () => {
  dataDir = mkdtempSync(join(tmpdir(), 'putgate-journal-'));
  gateway = await new Gateway({ dataDir, vars: { PUTGATE_SHARDS: '1' } }).start();
});
afterEach(() => gateway.stop().finally(() => rmSync(dataDir, { recursive: true, force: true })));

async function replaceMasterKey(beforeJournals = () => {}) {
  await gateway.restart({ PUTGATE_MASTER_KEY, PUTGATE_PREVIOUS_MASTER_KEYS: MASTER_KEY });
  for (let step = await gateway.admin('master.rewrap'); step.cursor; ) {
    if (step.cursor === 'journals:') await beforeJournals();
    step = await gateway.admin('master.rewrap', { cursor: step.cursor });
  }
  await gateway.restart({ PUTGATE_MASTER_KEY });
}

test.each(['kms.create', 'kms.rotate'])(
  'what %s makes is in R2 before an object can rest on it',
  async (command) => {
    const key = { account: 'root', name: 'main' };
    const bucket = await gateway.newBucket();
    if (command === 'kms.rotate') await gateway.admin('kms.create', key);
    await writeJournals(gateway);
    await gateway.advance(1000);
    await gateway.admin(command, key);
    const headers = { 'x-amz-server-side-encryption': 'aws:kms' };
    await gateway.ok('s3', 'PUT', `${bucket}/k`, { headers, body: 'secret' });

    await loseRecords(gateway, 'REGISTRY');
    await recover(gateway);
    await gateway.restart();
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5('secret'));
  },
);

test('after the master key has been replaced, a journal still opens without its head', async () => {
  const bucket = await gateway.newBucket();
  await gateway.ok('s3', 'PUT', `${bucket}/k`, { body: Buffer.alloc(100_000) });
  await writeJournals(gateway);
  // In a rewrap of more than half a minute, the alarms do this.
  await replaceMasterKey(() => writeJournals(gateway));
  await stored(gateway, `${bucket}/k`);

  await loseRecords(gateway, 'SHARDS');
  const head = (await journalFiles(gateway, 'shard/')).find((name) => name.endsWith('/head'));
  await gateway.control('deleteBlob', { binding: 'BLOBS', name: head });
  expect(await recover(gateway)).toMatchObject({ restored: [{ damage: [{ file: head }] }], skipped: [] });
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5(Buffer.alloc(100_000)));
});

test('a journal that had no file yet when the master key was replaced is written under the new one', async () => {
  const bucket = await gateway.newBucket();
  await backupStatus(gateway, bucket);
  await replaceMasterKey();
  expect(await writeJournals(gateway, { bucket })).toMatchObject([{ state: 'current', lagMs: 0 }]);
});
