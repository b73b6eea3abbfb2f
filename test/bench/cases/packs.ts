// What packs do for reads, and up to which size they pay.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { checkEtag, digestOf, flood } from '../load.ts';
import {
  interleave,
  median,
  medianInterval,
  printTable,
  ratios,
  roundsOf,
  spread,
  target,
} from '../report.ts';
import { signed, withBackgroundWork, withServer } from '../server.ts';

const CONNECTIONS = 16;
/** The last release that gave every object a blob of its own. */
const BEFORE_PACKS = 'd3bfb1d';

/** A server of an earlier release, built from the repository's history. */
async function withRelease(revision, work) {
  const folder = mkdtempSync(join(tmpdir(), 'putgate-release-'));
  try {
    const archive = execFileSync('git', ['archive', revision, 'src'], { maxBuffer: 2 ** 28 });
    execFileSync('tar', ['-x', '-C', folder], { input: archive });
    for (const shared of ['node_modules', 'dist']) symlinkSync(resolve(shared), join(folder, shared));
    return await withServer(work, { entry: join(folder, 'src/index.ts') });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

const newBucket = (server, name) => server.call('s3', 'PUT', name, { headers: { 'x-putgate-shards': '1' } });
const requestsFor = (server, method, targets, body) =>
  Promise.all(targets.map(async (each) => ({ ...(await signed(server.url, 's3', method, each)), body })));
const targetsIn = (folder, count) => Array.from({ length: count }, (_, at) => `${folder}/${at}`);

async function putAll(server, targets, body) {
  const md5 = digestOf('md5', [body]);
  const requests = await requestsFor(server, 'PUT', targets, body);
  const send = () => flood(requests, CONNECTIONS, (reply) => checkEtag(reply, md5));
  return (await withBackgroundWork(server, send)).rate;
}

async function getAll(server, targets, count, body) {
  const requests = await requestsFor(server, 'GET', targets);
  const repeated = Array.from({ length: count }, (_, at) => requests[at % requests.length]);
  const text = String(body);
  return (await flood(repeated, CONNECTIONS, (reply) => assert.equal(reply.text, text))).rate;
}

const textOf = (size) => Buffer.from(randomBytes(size / 2).toString('hex'));

async function compareReads(now, before) {
  const body = textOf(4096);
  for (const server of [now, before]) await newBucket(server, 'stored');
  await newBucket(now, 'held');
  // The first 512 objects fill a pack, which is written at once.
  for (const server of [now, before]) await putAll(server, targetsIn('stored', 600), body);
  const stored = targetsIn('stored', 300);
  const count = (round) => (round ? 300 : 2000);
  return interleave(roundsOf(60), {
    [`Release ${BEFORE_PACKS}`]: (round) => getAll(before, stored, count(round), body),
    async 'Before packing'(round) {
      const fresh = targetsIn(`held/${round}`, 4);
      await putAll(now, fresh, body);
      return getAll(now, fresh, count(round), body);
    },
    'After packing': (round) => getAll(now, stored, count(round), body),
  });
}

export async function reads() {
  const results = await withRelease(BEFORE_PACKS, (before) => withServer((now) => compareReads(now, before)));
  const [baseline] = Object.values(results);
  const rows = Object.entries(results).map(([name, rates]) => {
    const shares = ratios(rates, baseline);
    const verdict = rates === baseline ? '' : target(`4 KiB GET, ${name}`, '0.9', median(shares) >= 0.9);
    return [name, spread(rates), spread(shares, 2), medianInterval(shares), verdict];
  });
  printTable(
    `4 KiB signed GET on workerd's own socket, ${CONNECTIONS} connections, ${baseline.length} rounds of 300`,
    ['', 'Requests a second', 'Of that release', '95% interval', 'Target'],
    rows,
  );
}

async function compareSizes(packing, plain) {
  const rows = [];
  for (const server of [packing, plain]) {
    await newBucket(server, 'sizes');
    await putAll(server, targetsIn('sizes/warm', 1000), textOf(4096));
  }
  for (const kibibytes of [4, 16, 32, 64, 128]) {
    const body = textOf(kibibytes * 1024);
    const contender = (server) => (round) =>
      putAll(server, targetsIn(`sizes/${kibibytes}/${round}`, 128), body);
    const { packed, own } = await interleave(roundsOf(24), {
      packed: contender(packing),
      own: contender(plain),
    });
    rows.push([`${kibibytes} KiB`, spread(packed), spread(own), spread(ratios(packed, own), 2)]);
  }
  printTable(
    `Signed PUTs a second by size, one shard, ${CONNECTIONS} connections, ${roundsOf(24)} rounds of 128`,
    ['', 'Packed', 'A blob each', 'Ratio'],
    rows,
  );
}

export function sizes() {
  const packingUpTo = (bytes) => ({ vars: { PUTGATE_PACKED_BYTES: String(bytes) } });
  return withServer(
    (packing) => withServer((plain) => compareSizes(packing, plain), packingUpTo(0)),
    packingUpTo(128 * 1024),
  );
}
