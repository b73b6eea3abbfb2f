import { describe, expect, test } from 'vitest';
import { DIALECTS, useGateway } from '../support/gateway.ts';
import { PACKED_BYTES, pack } from '../support/packs.ts';

const gateway = useGateway();

const [small, larger] = [Buffer.alloc(PACKED_BYTES), Buffer.alloc(PACKED_BYTES + 1)];

async function callsOf(work) {
  await gateway.control('calls');
  await work();
  return gateway.control('calls');
}

describe.each(DIALECTS)('in %s', (dialect) => {
  test('a warm PUT costs one Durable Object call, and one R2 write unless it is small', async () => {
    const bucket = await gateway.newBucket();
    const put = (key, body) => gateway.ok(dialect, 'PUT', `${bucket}/${key}`, { body });
    await put('warm', 'up');
    expect(await callsOf(() => put('sized', small))).toEqual(['SHARDS.commit']);
    expect(await callsOf(() => put('chunked', [small]))).toEqual(['SHARDS.commit']);
    expect(await callsOf(() => put('sized', larger))).toEqual(['BLOBS.put', 'SHARDS.commit']);
    expect(await callsOf(() => put('chunked', [larger]))).toEqual(['BLOBS.put', 'SHARDS.commit']);
    expect(await callsOf(() => put('empty', ''))).toEqual(['SHARDS.commit']);
  });

  test('a warm GET costs one Durable Object call, and one R2 read unless the shard still holds the bytes', async () => {
    const bucket = await gateway.newBucket();
    await gateway.ok(dialect, 'PUT', `${bucket}/k`, { body: 'bytes' });
    expect(await callsOf(() => gateway.ok(dialect, 'GET', `${bucket}/k`))).toEqual(['SHARDS.find']);
    await pack(gateway, bucket);
    expect(await callsOf(() => gateway.ok(dialect, 'GET', `${bucket}/k`))).toEqual([
      'SHARDS.find',
      'BLOBS.get',
    ]);
    expect(await callsOf(() => gateway.request(dialect, 'GET', `${bucket}/absent`))).toEqual(['SHARDS.find']);
  });
});

test("a key's requests never reach the global object, and one without limits leases nothing", async () => {
  const as = await gateway.newKey();
  const bucket = await gateway.newBucket({ as });
  const calls = await callsOf(() =>
    gateway.ok('s3', 'PUT', `${bucket}/k`, { as, body: larger, unsigned: { 'x-test-isolate': 'cold' } }),
  );
  expect(calls).toEqual(['BUCKETS.read', 'KEYS.read', 'BLOBS.put', 'SHARDS.commit']);
});
