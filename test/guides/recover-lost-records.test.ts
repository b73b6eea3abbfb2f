import { expect, test } from 'vitest';
import { workspace } from '../cli/support/cli.ts';
import { R2 } from '../support/faults.ts';
import { MINUTE, ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, KiB, md5, stored } from '../support/objects.ts';
import { journalFiles, loseRecords, writeJournals } from '../support/recovery.ts';
import { guide } from './support.ts';

const gateway = useGateway();
const FILES = { 'cat.jpg': 96 * KiB, 'note.txt': 4 * KiB, 'late.jpg': 200 * KiB };
const put = (key) => gateway.ok('s3', 'PUT', `photos/${key}`, { body: bytesOf(key, FILES[key]) });
const stopJournal = () => gateway.inject({ on: 'JOURNAL.put', times: 1e6, error: R2.denied });
const environment = () => ({
  PUTGATE_ENDPOINT: gateway.url,
  PUTGATE_ACCESS_KEY: ROOT.accessKeyId,
  PUTGATE_SECRET_KEY: ROOT.secretAccessKey,
});

test('the guide brings a gateway back, and its last upload too', async () => {
  await gateway.ok('s3', 'PUT', 'photos');
  const as = await gateway.newKey({ account: 'root' });
  for (const key of ['cat.jpg', 'note.txt']) await put(key);
  await writeJournals(gateway);
  const { runThrough, runRest } = guide('recover-lost-records', {
    env: environment(),
    // On a slow machine, progress takes more than one line.
    varying: [/(Read \d of 5 journals \(.*\)\.\n)+/g, /[0-9a-f]{36}/g],
  });
  await runThrough('backup status');

  await stopJournal();
  await put('late.jpg');
  await loseRecords(gateway);
  await gateway.control('heal');
  await runRest();
  for (const [key, size] of Object.entries(FILES))
    expect(await stored(gateway, `photos/${key}`, { as })).toBe(md5(bytesOf(key, size)));
});

test('each problem that the guide lists is told, and fails its command', async () => {
  const { run, failure, json } = workspace(environment());
  expect(await failure('recover')).toContain('no records are lost');
  expect(await failure('recover --bucket other')).toContain('R2 has no journal of the bucket other');
  expect(await failure('recover --shard 1')).toContain('--shard needs --bucket');

  await stopJournal();
  expect(await run('doctor --body-size 1KiB')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/FAILED +journal +.*could not be written: /),
  });
  await put('cat.jpg');
  await gateway.advance(3 * MINUTE);
  expect(await run('backup status')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/photos +behind +\dm/),
  });
  expect(await run('doctor --body-size 1KiB')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/FAILED +journal +.*photos: behind by \dm/),
  });
  await gateway.control('heal');
  expect(await json('backup now photos')).toMatchObject([{ bucket: 'photos', state: 'current', lagMs: 0 }]);

  const { id } = await gateway.settings('photos');
  await loseRecords(gateway, `SHARDS ${id}`);
  const batch = (await journalFiles(gateway, `shard/${id}`)).findLast((name) => name.includes('/batch-'));
  await gateway.writeBlob(batch, 'damaged');
  expect(await run('recover')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(`${batch} is damaged. Lost: `),
  });
});
