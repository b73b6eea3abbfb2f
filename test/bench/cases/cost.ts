// Counts what Cloudflare would bill for small uploads, and prices it.
import { randomBytes } from 'node:crypto';
import { exchange } from '../load.ts';
import { printTable, target } from '../report.ts';
import { signed, withServer } from '../server.ts';
import { benchKey } from './small.ts';

const [MILLION, DAY_SECONDS, SHARDS] = [1e6, 86_400, 8];
/** What one of eight shards sees of a million uploads a day. It packs every half minute. */
const GAP_MS = Math.round((1000 * DAY_SECONDS * SHARDS) / MILLION);
const [ROUNDS, A_ROUND] = [6, Math.ceil(30_000 / GAP_MS) + 1];
/** From the `small` case: all of workerd's CPU time for one upload, rounded up. */
const CPU_MS = 2;

async function count(server) {
  const control = async (name, input = null) => {
    const request = { url: server.url, method: 'POST', path: `/_test/${name}`, body: JSON.stringify(input) };
    return JSON.parse((await exchange(request)).text);
  };
  const as = await benchKey(server);
  await server.call('s3', 'PUT', 'counted', { as, headers: { 'x-putgate-shards': '1' } });
  const bucket = await control('settings', 'counted');
  const body = randomBytes(4096);
  let ahead = 0;
  const advance = (ms) => {
    ahead += ms;
    return control('advance', ms);
  };
  async function upload(keys) {
    for (const [at, key] of keys.entries()) {
      const request = await signed(server.url, 's3', 'PUT', `counted/${key}`, {
        as,
        now: Date.now() + ahead,
      });
      await exchange({ ...request, body });
      await advance(GAP_MS);
      if ((at + 1) % A_ROUND === 0) await control('runAlarms', bucket);
    }
  }
  async function each(uploads, work) {
    await control('calls');
    const before = await control('observations');
    await work();
    const [calls, after] = [await control('calls'), await control('observations')];
    const share = (pattern) => calls.filter((call) => pattern.test(call)).length / uploads;
    return {
      r2Writes: share(/^(BLOBS|JOURNAL)\.(put|list)/),
      objectCalls: share(/^(?!BLOBS|JOURNAL)/),
      rows: (after.rowsWritten - before.rowsWritten) / uploads,
      alarms: (after.alarmsSet - before.alarmsSet) / uploads,
    };
  }
  const newKeys = (length) =>
    Array.from({ length }, (_, at) => `photos/2026/${randomBytes(15).toString('hex')}-${at}.jpg`);
  await upload(newKeys(A_ROUND));
  const keys = newKeys(ROUNDS * A_ROUND);
  const created = await each(keys.length, () => upload(keys));
  const replaced = await each(keys.length, async () => {
    await upload(keys);
    for (let pass = 0; pass < 3; pass++) {
      await advance(3_600_000);
      await control('runAlarms', bucket);
    }
  });
  const [before] = await control('shardBytes', bucket);
  const more = newKeys(20 * A_ROUND);
  await upload(more);
  const [after] = await control('shardBytes', bucket);
  return { created, replaced, recordBytes: (after - before) / more.length };
}

/** Cloudflare's prices of December 2026, in dollars a million. Setting an alarm is a row, and running it a request. */
const billOf = ({ r2Writes, objectCalls, rows, alarms }) => [
  ['R2 writes', r2Writes, 4.5],
  ['Rows written, and alarms set', rows + alarms, 1],
  ['Worker requests', 1, 0.3],
  ['Durable Object calls, and alarms run', objectCalls + alarms, 0.15],
  ['CPU, ms', CPU_MS, 0.02],
  ['Durable Object time if eight shards never rest, GB-s', (SHARDS * DAY_SECONDS * 0.128) / MILLION, 12.5],
];
const totalOf = (counts) => billOf(counts).reduce((sum, [, amount, price]) => sum + amount * price, 0);

export async function cost() {
  const { created, replaced, recordBytes } = await withServer(count, {
    entry: 'test/support/worker/index.ts',
  });
  const counted = (name, counts) => [
    name,
    ...Object.values(counts).map((value) => value.toFixed(3)),
    `$${totalOf(counts).toFixed(2)}`,
  ];
  printTable(
    `For each warm 4 KiB PUT, one every ${GAP_MS} ms on a shard, with packing and the journal`,
    ['', 'R2 writes', 'Durable Object calls', 'Rows written', 'Alarms', 'A million'],
    [counted('Of a new key', created), counted('That replaces an object, which is then collected', replaced)],
  );
  const total = totalOf(created);
  printTable(
    'A million small uploads of new keys in a day',
    ['', 'Millions', 'Price a million', 'Cost'],
    [
      ...billOf(created).map(([name, amount, price]) => [
        name,
        amount.toFixed(3),
        `$${price.toFixed(2)}`,
        `$${(amount * price).toFixed(2)}`,
      ]),
      ['In all', '', target('A million small uploads', 'under $9', total < 9), `$${total.toFixed(2)}`],
    ],
  );
  console.log(`\nA packed object with a 50-byte key takes ${Math.round(recordBytes)} bytes of its shard.`);
}
