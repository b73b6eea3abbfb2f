// Many slow clients in one isolate, and reads from a slow R2.
import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { formRequest, SlowClient, times } from '../../support/slow-client.ts';
import { budgetOf, ENCRYPTED, mebibytes, newAccount, SLOW_R2 } from '../accounts.ts';
import { INSPECTED, isolatePeakOf, sampleDuring } from '../heap.ts';
import { exchange, MiB } from '../load.ts';
import { interleave, median, printTable, spread, target } from '../report.ts';
import { signed, withServer } from '../server.ts';

const PHONE = 20_000;
const PART = mebibytes(1);
const FILE = PART.subarray(0, 500_000);

async function parts(account, count, headers) {
  const uploadId = await account.startUpload('k', headers);
  return times(count, (at) =>
    account.sign('PUT', 'k', { query: { partNumber: String(at + 1), uploadId }, body: PART }),
  );
}

const CROWDS = [
  ['parts of 1 MiB', 500, PART, parts],
  ['encrypted parts of 1 MiB', 500, PART, (account, count) => parts(account, count, ENCRYPTED)],
  [
    'POST forms of 500 KB',
    200,
    FILE,
    ({ name, as }, count) => times(count, (at) => formRequest(name, `${at}`, FILE, as)),
  ],
];

export async function slow() {
  const rows = [];
  for (const [name, count, content, prepare] of CROWDS) {
    await withServer(async (server) => {
      const requests = await prepare(await newAccount(server, 'phones'), count);
      let replies;
      const samples = await sampleDuring(server, async () => {
        const clients = requests.map((request) => new SlowClient(server.url, request));
        replies = await Promise.all(clients.map(async (client) => (await client.trickle(PHONE)).reply()));
      });
      const etag = `"${hash('md5', content)}"`;
      const stored = replies.filter(({ status, headers }) => status < 300 && headers.etag === etag).length;
      const megabytes = (isolatePeakOf(samples) * MiB) / 1e6;
      rows.push([
        `${count} ${name}`,
        stored,
        ((await budgetOf(server)).peak / MiB).toFixed(0),
        megabytes.toFixed(0),
        target(`slow ${name}`, 'all, under 100 MB', stored === count && megabytes < 100),
      ]);
    }, INSPECTED);
  }
  printTable(
    'Uploads at 20 KB/s each, all at once and by one key',
    ['', 'Stored', 'Most that was leased, MiB', "The isolate's peak, garbage included, MB", 'Target'],
    rows,
  );
}

async function resetAtRandom(server) {
  const [COUNT, AT_ONCE] = [1000, 50];
  const account = await newAccount(server, 'resets');
  const body = mebibytes(3);
  await account.putInParts('plain', body);
  await account.putInParts('encrypted', body, ENCRYPTED);
  const kinds = [
    () => account.sign('GET', 'plain'),
    () => account.sign('GET', 'encrypted'),
    () => account.sign('PUT', 'small', { body: body.subarray(0, 100_000) }),
    () => account.sign('PUT', 'large', { body: body.subarray(MiB), headers: ENCRYPTED }),
    () => account.sign('PUT', 'copy', { headers: { 'x-amz-copy-source': 'resets/encrypted' } }),
    () => formRequest('resets', 'form', FILE, account.as),
  ];
  await times(AT_ONCE, async (lane) => {
    for (let at = lane; at < COUNT; at += AT_ONCE) {
      const request = await kinds[at % kinds.length]();
      const client = new SlowClient(server.url, request);
      client.send(Math.floor(Math.random() * 1.5 * (request.body?.length ?? 0)));
      await sleep(Math.random() * 400);
      client.reset();
    }
  });
  const atOnce = await budgetOf(server);
  await sleep(30_000);
  const { used } = await budgetOf(server);
  printTable(
    `Bytes leased after ${COUNT} downloads, uploads, copies and forms were reset at random points, with 100 ms for each R2 call`,
    ['At once', '30 s later', 'Target'],
    [[atOnce.used, used, target('leases after resets', '0', used === 0)]],
  );
}

export const resets = () => withServer(resetAtRandom, SLOW_R2);

async function readFromSlowR2(server) {
  const SIZE = 50;
  const account = await newAccount(server, 'reader');
  const body = mebibytes(SIZE);
  await account.putInParts('plain', body);
  await account.putInParts('encrypted', body, ENCRYPTED);
  const read = (dialect, key, headers) => async () => {
    let sum = 0;
    const request = await signed(server.url, dialect, 'GET', `reader/${key}`, { as: account.as, headers });
    const { ms } = await exchange({ ...request, sink: (chunk) => (sum = crc32(chunk, sum)) });
    assert.equal(sum, crc32(body));
    return SIZE / (ms / 1000);
  };
  const results = await interleave(3, {
    plain: read('s3', 'plain'),
    encrypted: read('s3', 'encrypted'),
    'paced at 100 MiB/s': read('oss', 'plain', { 'x-oss-traffic-limit': '838860800' }),
  });
  printTable(
    `A GET of ${SIZE} parts of 1 MiB, with 100 ms for each R2 call`,
    ['', 'MiB/s', 'Target'],
    Object.entries(results).map(([name, speeds]) => [
      name,
      spread(speeds),
      name === 'encrypted' ? target('an encrypted read from a slow R2', '40', median(speeds) >= 40) : '',
    ]),
  );
}

export const ahead = () => withServer(readFromSlowR2, SLOW_R2);
