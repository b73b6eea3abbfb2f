// The isolate's memory, and the limits that production has and local workerd lacks.
import { describe, expect, onTestFinished, test } from 'vitest';
import { leased, pausedAt, slowBody, until } from '../support/faults.ts';
import { MINUTE, useGateway } from '../support/gateway.ts';
import { bytesOf, MiB, md5, putParts, stored } from '../support/objects.ts';

const gateway = useGateway({ vars: { PUTGATE_STALL_SECONDS: '120', TEST_SUBREQUESTS: '150' } });

describe('the harness catches', () => {
  test.each([
    ['longKey', 'an R2 key over'],
    ['largeMetadata', 'R2 metadata over'],
    ['largeDelete', 'more than 1,000 keys'],
    ['openBodies', 'more than 6 open connections'],
    ['subrequests', 'more than 150 subrequests'],
    ['longStatement', 'statement over 100 KB'],
    ['manyParameters', 'more than 100 bound parameters'],
    ['like', 'LIKE'],
    ['largeRow', 'a row over 2 MB'],
  ])('%s', async (name, message) => {
    expect((await gateway.control('misuse', name)).violations).toEqual([expect.stringContaining(message)]);
  });

  test('two writes to one name within a second', async () => {
    expect((await gateway.control('misuse', 'fastRewrite')).error).toContain('(10058)');
  });
});

test('a full shard refuses uploads by name, and still reads and deletes', async () => {
  const bucket = await gateway.newBucket();
  await gateway.ok('s3', 'PUT', `${bucket}/k`, { body: 'old' });
  await gateway.control('ballast', 9.6e9);
  await gateway.advance(MINUTE);
  onTestFinished(() => gateway.control('ballast', 0));
  expect(await gateway.request('s3', 'PUT', `${bucket}/k`, { body: 'new' })).toMatchObject({
    status: 403,
    code: 'QuotaExceeded',
    message: expect.stringContaining('more shards'),
  });
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5('old'));
  await gateway.ok('s3', 'DELETE', `${bucket}/k`);
  expect(await stored(gateway, `${bucket}/k`)).toBeNull();
});

test('a document holds memory only for the bytes that have come, and for a minute at most', async () => {
  const bucket = await gateway.newBucket();
  const { body, finish } = slowBody(Buffer.from('<Delete>'));
  const headers = { 'content-length': 2 * MiB };
  const reply = gateway.request('s3', 'POST', bucket, { as: null, query: { delete: '' }, headers, body });
  // The read buffer, and then the first bytes.
  await until(async () => (await leased(gateway)) % 1024).toBeGreaterThan(0);
  expect(await leased(gateway)).toBeLessThan(MiB / 2);
  await gateway.advance(2 * MINUTE);
  finish(Buffer.alloc(1024, ' '));
  expect(await reply).toMatchObject({ status: 400, code: 'RequestTimeout' });
});

test('a read opens the next few parts while it waits for one', async () => {
  const target = `${await gateway.newBucket()}/k`;
  const parts = Array.from({ length: 9 }, (_, at) => bytesOf(at, 100 * 1024));
  await putParts(gateway, 'oss', target, parts);
  await gateway.control('calls');
  const finish = await pausedAt(gateway, { on: 'BLOBS.get' }, () => stored(gateway, target));
  expect((await gateway.control('calls')).filter((call) => call === 'BLOBS.get')).toHaveLength(5);
  expect(await finish()).toBe(md5(Buffer.concat(parts)));
});
