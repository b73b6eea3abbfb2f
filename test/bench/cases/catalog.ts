import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { flood } from '../load.ts';
import { interleave, median, printTable, ratios, spread, target } from '../report.ts';
import { signed, withServer } from '../server.ts';

const VERSIONS_A_KEY = 5;
const VERSIONING = '<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>';

const puts = (server, bucket, count, keyOf, body) =>
  Promise.all(
    Array.from({ length: count }, async (_, at) => ({
      ...(await signed(server.url, 's3', 'PUT', `${bucket}/${keyOf(at)}`)),
      body,
    })),
  );

/** One shard, so that it holds them all. */
export async function fill(server, bucket, versions) {
  await server.call('s3', 'PUT', bucket, { headers: { 'x-putgate-shards': '1' } });
  await server.call('s3', 'PUT', bucket, { query: { versioning: '' }, body: VERSIONING });
  const requests = await puts(server, bucket, versions / VERSIONS_A_KEY, (at) => `${at % 10}/${at}`, '');
  for (let pass = 0; pass < VERSIONS_A_KEY; pass++) await flood(requests, 32);
}

async function compareSizes(server) {
  await fill(server, 'few', 10_000);
  await fill(server, 'many', 100_000);
  const body = randomBytes(4096);
  const list = async (bucket, query, element) => {
    const request = await signed(server.url, 's3', 'GET', bucket, { query });
    const whole = (reply) => assert.equal(reply.text.split(`<${element}>`).length, 1001);
    return median((await flood(Array(10).fill(request), 1, whole)).times);
  };
  const calls = {
    '4 KiB PUT': async (bucket, round) =>
      median((await flood(await puts(server, bucket, 50, (at) => `5/${round}-${at}`, body), 1)).times),
    'Listing, 1,000 keys': (bucket) => list(bucket, { 'list-type': '2', 'start-after': '3' }, 'Contents'),
    'Listing, 1,000 versions': (bucket) => list(bucket, { versions: '', 'key-marker': '3' }, 'Version'),
  };
  const rows = [];
  for (const [name, call] of Object.entries(calls)) {
    const { few, many } = await interleave(9, {
      few: (round) => call('few', round),
      many: (round) => call('many', round),
    });
    const shares = ratios(many, few);
    rows.push([
      name,
      spread(few, 1),
      spread(many, 1),
      spread(shares, 2),
      target(name, '1.3', median(shares) <= 1.3),
    ]);
  }
  printTable(
    'A shard as it fills, 9 rounds',
    ['', '10,000 versions, ms', '100,000 versions, ms', 'Ratio', 'Target'],
    rows,
  );
}

export const scale = () => withServer(compareSizes);
