// A slow client is served to the end: it is not taken for stalled, and what it reads is not collected under it.
import { describe, expect, test } from 'vitest';
import { blobNames, collect, leased, pausedAt, until } from '../support/faults.ts';
import { DAY, Gateway, MINUTE, ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, encryptionsOf, KiB, MiB, md5, putParts, stored } from '../support/objects.ts';
import { formRequest, SlowClient } from '../support/slow-client.ts';

const gateway = useGateway();
const ENCRYPTED = { 'x-amz-server-side-encryption': 'AES256' };
const callsTo = async (name) => (await gateway.control('calls')).filter((call) => call === name).length;

test('an upload that starts fast and then slows down has not stalled', async ({ onTestFinished }) => {
  const impatient = await new Gateway().start({ PUTGATE_STALL_SECONDS: '3' });
  onTestFinished(() => impatient.stop());
  const target = `${await impatient.newBucket()}/k`;
  const body = bytesOf('slowing', 2 * MiB + 2000);
  const client = new SlowClient(impatient.url, await impatient.sign('s3', 'PUT', target, { body }));
  await client.send(2 * MiB + 1).trickle(500, 50);
  expect((await client.reply()).status).toBe(200);
  expect(await stored(impatient, target)).toBe(md5(body));
});

describe("a form's file", () => {
  const file = bytesOf('file', 3 * MiB);

  test.each([
    ['nothing', {}, {}],
    ['nothing, and encrypted', ENCRYPTED, {}],
    ['as many bytes of fields as are allowed', {}, { note: 'n'.repeat(65_471) }],
  ])('streams to R2 as it comes, followed by %s', async (_, before, after) => {
    const bucket = await gateway.newBucket();
    await gateway.control('calls');
    const client = new SlowClient(gateway.url, formRequest(bucket, 'k', file, ROOT, { before, after })).send(
      100 * KiB,
    );
    await until(() => gateway.control('calls')).toContain('BLOBS.put');
    expect((await client.send().reply()).status).toBe(204);
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5(file));
    expect((await blobNames(gateway, bucket)).length).toBeLessThanOrEqual(2);
  });

  test('is not stored when more follows it than is allowed', async () => {
    const bucket = await gateway.newBucket();
    const form = formRequest(bucket, 'k', file, ROOT, { after: { note: 'n'.repeat(65_472) } });
    expect((await new SlowClient(gateway.url, form).send().reply()).code).toBe('MalformedPOSTRequest');
    expect([await stored(gateway, `${bucket}/k`), await blobNames(gateway, bucket)]).toEqual([null, []]);
  });
});

test('a body of unknown length is read on while R2 takes a segment', async () => {
  const target = `${await gateway.newBucket()}/k`;
  const body = bytesOf('chunked', 4 * MiB);
  const finish = await pausedAt(gateway, { on: 'BLOBS.put' }, () =>
    gateway.ok('s3', 'PUT', target, { body: [body] }),
  );
  await until(() => leased(gateway)).toBeGreaterThanOrEqual(2 * MiB);
  await finish();
  expect(await stored(gateway, target)).toBe(md5(body));
});

describe('the next parts are opened while the first is awaited, by', () => {
  const parts = Array.from({ length: 9 }, (_, at) => bytesOf(at, 100 * KiB));
  const get = (dialect, headers) => async (target) =>
    md5((await gateway.ok(dialect, 'GET', target, { headers })).bytes);
  const copy = async (target) => {
    await gateway.ok('s3', 'PUT', `${target}-copy`, { headers: { 'x-amz-copy-source': target } });
    return stored(gateway, `${target}-copy`);
  };

  test.each([
    ['an encrypted read', get('s3'), encryptionsOf('oss')[0]],
    ['a paced read', get('oss', { 'x-oss-traffic-limit': '838860800' })],
    ['a copy', copy],
  ])('%s', async (_, read, encryption) => {
    const target = `${await gateway.newBucket()}/k`;
    await putParts(gateway, 'oss', target, parts, encryption);
    await gateway.control('calls');
    const finish = await pausedAt(gateway, { on: 'BLOBS.get' }, () => read(target));
    expect(await callsTo('BLOBS.get')).toBe(5);
    expect(await finish()).toBe(md5(Buffer.concat(parts)));
  });
});

test('a long plain download of several blobs is passed on whole, with no memory', async () => {
  const target = `${await gateway.newBucket()}/k`;
  const parts = [bytesOf(1, 64 * MiB), bytesOf(2, MiB)];
  await putParts(gateway, 's3', target, parts);
  const download = new SlowClient(gateway.url, await gateway.sign('s3', 'GET', target));
  await download.answered;
  expect(await leased(gateway)).toBe(0);
  expect(md5((await download.reply()).bytes)).toBe(md5(Buffer.concat(parts)));
});

describe('an object that is replaced under', () => {
  const parts = Array.from({ length: 12 }, (_, at) => bytesOf(at, 200 * KiB));

  async function prepare(limits) {
    const as = await gateway.newKey(limits && { account: 'root', ...limits });
    const bucket = await gateway.newBucket();
    await putParts(gateway, 'oss', `${bucket}/k`, parts);
    return { bucket, as, replace: () => gateway.ok('s3', 'PUT', `${bucket}/k`, { body: '' }) };
  }

  test('a key limited to 1 KiB/s stays for as long as that read takes, and then goes', async () => {
    const { bucket, as, replace } = await prepare({ bytesPerSecond: 1024 });
    const download = new SlowClient(gateway.url, await gateway.sign('s3', 'GET', `${bucket}/k`, { as }));
    await download.answered;
    await replace();
    await collect(gateway, bucket, 40 * MINUTE);
    expect(await blobNames(gateway, bucket)).toHaveLength(parts.length);
    download.reset();
    await collect(gateway, bucket, DAY);
    expect(await blobNames(gateway, bucket)).toEqual([]);
    expect(await gateway.query(bucket, "SELECT id FROM writes WHERE id > 'read'")).toEqual([]);
  });

  test('a read that turns out slow stays until it is read', async () => {
    const { bucket, replace } = await prepare();
    await gateway.inject({ on: 'BLOBS.get', skip: 7, hold: 'later part' });
    const finish = await pausedAt(gateway, { on: 'BLOBS.get' }, () => stored(gateway, `${bucket}/k`));
    await replace();
    await collect(gateway, bucket, 10 * MINUTE);
    const read = finish();
    await gateway.held('later part');
    await collect(gateway, bucket, 30 * MINUTE);
    await gateway.release('later part');
    expect(await read).toBe(md5(Buffer.concat(parts)));
  });

  test('a quick read costs its shard no further call', async () => {
    const { bucket } = await prepare();
    await gateway.control('calls');
    await stored(gateway, `${bucket}/k`);
    expect(await callsTo('SHARDS.holdContent')).toBe(0);
  });
});
