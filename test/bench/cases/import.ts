import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { admin } from '../accounts.ts';
import { INSPECTED, isolatePeakOf, sampleDuring } from '../heap.ts';
import { digestOf, exchange, flood, MiB, syntheticBody } from '../load.ts';
import { printTable, target } from '../report.ts';
import { ROOT, signed, withServer } from '../server.ts';

/** Imports the origin's keys under `prefix` into a new workerd. `check` runs once the mirror is gone. */
function importPrefix(origin, prefix, objects, check) {
  return withServer(async (server) => {
    const mirror = { bucket: 'moved', name: 'old' };
    await server.call('s3', 'PUT', 'moved');
    const source = { dialect: 's3', endpoint: origin.url, remoteBucket: 'old', region: 'us-east-1', ...ROOT };
    await admin(server, 'mirror.add', { ...mirror, ...source, prefix, readThrough: true, readOnly: true });
    let status;
    const samples = await sampleDuring(server, async () => {
      status = await admin(server, 'import.start', mirror);
      while (status.phase !== 'done')
        status = await sleep(250).then(() => admin(server, 'import.status', mirror));
    });
    assert.deepEqual([status.comparison.same, status.failed, status.copied.unchecked], [objects, 0, 0]);
    await admin(server, 'mirror.remove', mirror);
    await check?.(server);
    return { seconds: (status.endedAt - status.startedAt) / 1000, peak: isolatePeakOf(samples) };
  }, INSPECTED);
}

async function smallObjects(origin, count) {
  const body = randomBytes(4096);
  const put = async (_, at) => ({ ...(await signed(origin.url, 's3', 'PUT', `old/${count}/${at}`)), body });
  await flood(await Promise.all(Array.from({ length: count }, put)), 32);
  return importPrefix(origin, `${count}/`, count);
}

async function largeObject(origin, mebibytes) {
  const key = `${mebibytes}-MiB`;
  const headers = { 'content-length': String(mebibytes * MiB) };
  await origin.call('s3', 'PUT', `old/${key}`, { headers, body: syntheticBody(mebibytes) });
  return importPrefix(origin, key, 1, async ({ url }) => {
    const hash = createHash('md5');
    await exchange({
      ...(await signed(url, 's3', 'GET', `moved/${key}`)),
      sink: (chunk) => hash.update(chunk),
    });
    assert.equal(hash.digest('hex'), digestOf('md5', syntheticBody(mebibytes)));
  });
}

/** Imports two amounts from a second gateway, and compares them. */
const compare = (run, amounts, label) =>
  withServer(async (origin) => {
    await origin.call('s3', 'PUT', 'old');
    const [less, more] = [await run(origin, amounts[0]), await run(origin, amounts[1])];
    const ratio = more.seconds / less.seconds / (amounts[1] / amounts[0]);
    const growth = more.peak - less.peak;
    const name = `Import of ${label(amounts[1])}`;
    printTable(
      name,
      ['', ...amounts.map(label), 'Change', 'Target'],
      [
        [
          'Seconds',
          ...[less, more].map(({ seconds }) => seconds.toFixed(1)),
          `${ratio.toFixed(2)} times in proportion`,
          target(`${name}, time`, '1.3', ratio <= 1.3),
        ],
        [
          "Peak of the Worker's isolate, MiB",
          ...[less.peak, more.peak, growth].map((figure) => figure.toFixed(0)),
          target(`${name}, memory`, '32 MiB', growth <= 32),
        ],
      ],
    );
  });

export const importMany = () =>
  compare(smallObjects, [2000, 10_000], (count) => `${count.toLocaleString('en')} objects of 4 KiB`);
export const importLarge = () => compare(largeObject, [256, 1024], (mebibytes) => `${mebibytes} MiB`);
