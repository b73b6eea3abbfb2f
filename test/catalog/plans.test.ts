import { expect, test } from 'vitest';
import { shardOf } from '../../src/portable/model/ids.ts';
import { drained, mirrorInput } from '../mirror/support.ts';
import { startUpload } from '../operations/multipart/support.ts';
import { DAY, useGateway } from '../support/gateway.ts';

const gateway = useGateway();

async function useEveryQuery() {
  const [bucket, remote] = [await gateway.newBucket(), await gateway.newBucket()];
  await gateway.admin(
    'mirror.add',
    mirrorInput(bucket, gateway.url, remote, { deletes: true, backfill: true }),
  );
  const ok = (method, key, options) => gateway.ok('s3', method, key ? `${bucket}/${key}` : bucket, options);
  for (const body of ['old', 'null']) await ok('PUT', 'k', { body });
  await ok('PUT', 'k', { body: 'more', headers: { 'x-amz-write-offset-bytes': 4 } });
  await gateway.setVersioning(bucket, 'Enabled');
  const versionId = (await ok('PUT', 'k', { body: 'new' })).headers['x-amz-version-id'];
  await ok('GET', 'k', { query: { versionId: 'null' } });
  await ok('DELETE', 'k', { query: { tagging: '' } });
  await ok('GET', '', { query: { delimiter: '/' } });
  await ok('GET', '', { query: { versions: '', 'key-marker': 'k', 'version-id-marker': versionId } });
  await ok('DELETE', 'k', { query: { versionId } });
  const [kept, dropped] = [
    await startUpload(gateway, 's3', `${bucket}/m`),
    await startUpload(gateway, 's3', `${bucket}/m`),
  ];
  for (const body of ['first', 'again']) await kept.part(1, body);
  await ok('GET', '', { query: { uploads: '', 'key-marker': 'm', 'upload-id-marker': '0' } });
  await kept.complete();
  await dropped.call('DELETE');
  await ok('GET', 'm', { query: { partNumber: 1 } });
  await ok('DELETE', 'k');
  await gateway.admin('mirror.retry', { bucket });
  await drained(gateway, bucket);
  const rule = '<Rule><Status>Enabled</Status><Filter/><Expiration><Days>1</Days></Expiration></Rule>';
  await ok('PUT', '', {
    query: { lifecycle: '' },
    body: `<LifecycleConfiguration>${rule}</LifecycleConfiguration>`,
  });
  await gateway.advance(3 * DAY);
  await gateway.runAlarms(bucket);
}

test("no query of a shard's scans a table or sorts its rows", async () => {
  await useEveryQuery();
  const plans = Object.entries((await gateway.control('observations')).plans);
  expect(plans.length).toBeGreaterThan(45);
  // These stop at their first row, read the schema, or copy a table into a snapshot part by part.
  const bounded = /^SELECT 1 FROM versions LIMIT 1$|FROM sqlite_master|^SELECT \S+ AS c0, /;
  // A virtual table is a list that was bound as JSON, and a subquery has steps of its own.
  const costly = plans.filter(
    ([query, steps]) =>
      !bounded.test(query) &&
      steps.some((step) => /^SCAN (?!\w+ VIRTUAL TABLE|\(subquery)|TEMP B-TREE/.test(step)),
  );
  expect(costly).toEqual([]);
});

test.each([
  ['counters', (at) => `${at}`],
  ['padded counters', (at) => `logs/part-${String(at).padStart(8, '0')}.gz`],
  ['timestamps', (at) => `events/${new Date(1_790_000_000_000 + at * 1000).toISOString()}`],
  ['multiples of 64', (at) => `block/${at * 64}`],
  [
    'Chinese names',
    (at) => `照片/${String.fromCodePoint(0x4e00 + (at % 300), 0x4e00 + Math.floor(at / 300))}`,
  ],
])('keys that are %s spread evenly over shards', (_, keyOf) => {
  const KEYS = 64_000;
  for (const shards of [2, 7, 8, 64]) {
    const counts = Array(shards).fill(0);
    for (let at = 0; at < KEYS; at++) counts[shardOf(keyOf(at), shards)]++;
    // Within four standard deviations of a fair draw.
    const expected = KEYS / shards;
    expect(Math.max(...counts.map((count) => Math.abs(count - expected)))).toBeLessThan(
      4 * Math.sqrt(expected),
    );
  }
});
