import { createHash, randomBytes } from 'node:crypto';
import { checkEtag, digestOf, flood } from '../load.ts';
import {
  interleave,
  median,
  medianInterval,
  printTable,
  quantile,
  ratios,
  roundsOf,
  spread,
  target,
} from '../report.ts';
import { S3RVER_KEY, withS3rver } from '../s3rver.ts';
import { signed, withBackgroundWork, withServer } from '../server.ts';

// Rounds are short, so that a contender and the floor meet the machine in the same state.
const [ROUNDS, REQUESTS, CONNECTIONS] = [roundsOf(60), 300, 16];
/** Enough for V8 to have compiled what runs once a request. */
const WARM_UP = 2000;

/** A key that is not root's, so that its lookup is part of the cost. */
export async function benchKey(server) {
  const body = JSON.stringify({ account: 'bench' });
  const headers = { 'x-amz-content-sha256': createHash('sha256').update(body).digest('hex') };
  const { accessKeyId, secretAccessKey } = JSON.parse(
    (await server.call('s3', 'POST', '_putgate/admin/key.create', { headers, body })).text,
  );
  return { accessKeyId, secretAccessKey };
}

async function compare(server, s3rverUrl, isBehindMiniflare) {
  const as = await benchKey(server);
  // One shard is what `putgate serve` gives a bucket, and eight what a deployment does.
  for (const shards of ['1', '8'])
    await server.call('s3', 'PUT', `shards${shards}`, { as, headers: { 'x-putgate-shards': shards } });
  const body = randomBytes(4096);
  const md5 = digestOf('md5', [body]);
  const contender = (request) => async (round) => {
    const requests = await Promise.all(
      Array.from({ length: round ? REQUESTS : WARM_UP }, async (_, at) => ({
        ...(await request(`${round}/${at}`)),
        body,
      })),
    );
    const cpuBefore = server.cpuMs();
    const result = await withBackgroundWork(server, () =>
      flood(requests, CONNECTIONS, (reply) => checkEtag(reply, md5)),
    );
    return { ...result, cpuMs: (server.cpuMs() - cpuBefore) / requests.length };
  };
  const behind = (url) => {
    const gateway = (dialect, shards = 1) =>
      contender((key) => signed(url, dialect, 'PUT', `shards${shards}/${dialect}/${key}`, { as }));
    return {
      floor: contender((key) => ({ url, method: 'PUT', path: `/_bench/floor/${key}` })),
      'putgate, S3': gateway('s3'),
      'putgate, COS': gateway('cos'),
      'putgate, OSS': gateway('oss'),
      'S3 on 8 shards': gateway('s3', 8),
    };
  };
  const s3rver = contender((key) => signed(s3rverUrl, 's3', 'PUT', `peer/${key}`, { as: S3RVER_KEY }));
  if (!isBehindMiniflare) return interleave(ROUNDS, { ...behind(server.url), s3rver });
  return interleave(ROUNDS, {
    ...behind(server.frontUrl),
    "Miniflare's S3 endpoint": contender((key) => signed(server.peerUrl, 's3', 'PUT', `peer/${key}`)),
    s3rver,
  });
}

const total = (values) => values.reduce((sum, value) => sum + value);

function print(port, results, targets = {}) {
  const column = (name, field) => results[name].map((result) => result[field]);
  const rows = Object.keys(results).map((name) => {
    const times = column(name, 'times').flat();
    const shares = ratios(column(name, 'rate'), column('floor', 'rate'));
    return [
      name,
      spread(column(name, 'rate')),
      spread(shares, 2),
      medianInterval(shares),
      (total(column('floor', 'seconds')) / total(column(name, 'seconds'))).toFixed(2),
      ...[0.5, 0.99].map((share) => quantile(times, share).toFixed(1)),
      name === 's3rver' ? '' : median(column(name, 'cpuMs')).toFixed(2),
      targets[name] ? target(`4 KiB PUT, ${name}`, targets[name], median(shares) >= targets[name]) : '',
    ];
  });
  const head = [
    '',
    'Requests a second',
    'Of the floor',
    '95% interval',
    'Over all rounds',
    'p50, ms',
    'p99, ms',
    'workerd CPU, ms each',
    'Target',
  ];
  printTable(
    `4 KiB signed PUT on ${port}, ${CONNECTIONS} connections, ${ROUNDS} rounds of ${REQUESTS}`,
    head,
    rows,
  );
}

const compareOn = (isBehindMiniflare) =>
  withServer((server) => withS3rver(server.folder, (url) => compare(server, url, isBehindMiniflare)));

export async function small() {
  const targets = { 'putgate, S3': 1.3, 'putgate, COS': 1.3, 'putgate, OSS': 1.3, 'S3 on 8 shards': 1.05 };
  print("workerd's own socket", await compareOn(false), targets);
}

/** Miniflare's S3 endpoint can only be reached through Miniflare's port, whose entry Worker slows every contender. */
export const peers = async () => print("Miniflare's port", await compareOn(true));
