// Small objects on their way from the commit into a pack, and the failures on that way.
import { afterEach, describe, expect, test } from 'vitest';
import { contentsOf, drained, mirrorInput } from '../mirror/support.ts';
import { expectCleanAfterCollection, OBJECT, pausedAt, R2, under, until } from '../support/faults.ts';
import { DIALECTS, MINUTE, useGateway } from '../support/gateway.ts';
import { append, bytesOf, encryptionsOf, KiB, MiB, md5, putParts, stored } from '../support/objects.ts';
import { heldCount, isPack, PACKED_BYTES, pack, packsOf } from '../support/packs.ts';
import { outcome } from '../support/protocol.ts';

const REGIONS = [
  { name: 'america', binding: 'BLOBS', location: 'enam' },
  { name: 'europe', binding: 'BLOBS_EU', location: 'weur', jurisdiction: 'eu' },
];
const gateway = useGateway({
  vars: { PUTGATE_SHARDS: '1', PUTGATE_REQUEST_LOG: 'false', PUTGATE_REGIONS: JSON.stringify(REGIONS) },
});
afterEach(() => gateway.control('heal'));

const from = (continent) => ({ 'x-test-cf': JSON.stringify({ continent }) });
/** Each bucket has an isolate of its own, since an isolate remembers which regions have failed. */
const put = (target, body, headers, place = from('NA')) =>
  gateway.request('s3', 'PUT', target, {
    body,
    headers,
    unsigned: { ...place, 'x-test-isolate': target.split('/')[0] },
  });
const outage = (binding) => gateway.inject({ on: `${binding}.put`, error: R2.denied, times: 1e6 });
const keysIn = (packs) => packs.map(({ entries }) => entries.map(({ key }) => key).sort());
const crash = async (bucket) => gateway.control('crashShards', await gateway.settings(bucket));

test('within a minute they are in one pack, which says what it holds', async () => {
  const bucket = await gateway.newBucket();
  const bodies = { a: bytesOf('a', 1), '照片/"b"\n': bytesOf('b', PACKED_BYTES) };
  for (const [key, body] of Object.entries(bodies)) await put(`${bucket}/${key}`, body);
  await put(`${bucket}/secret`, 'x', { 'x-amz-server-side-encryption': 'AES256' });
  await append(gateway, 's3', `${bucket}/a`, 1, 'more');
  expect(await gateway.r2Blobs(bucket)).toEqual([]);
  const [alarm] = await gateway.control('onShards', {
    bucket: await gateway.settings(bucket),
    method: 'alarmTime',
  });
  expect(alarm).toBeLessThan(Date.now() + MINUTE);

  await pack(gateway, bucket);
  const [only, ...others] = await packsOf(gateway, bucket);
  expect([only.bucket, only.metadata.bucket, others, await heldCount(gateway, bucket)]).toEqual([
    bucket,
    bucket,
    [],
    0,
  ]);
  const entryOf = (key, number) => only.entries.find((entry) => entry.key === key && entry.number === number);
  for (const [key, body] of Object.entries(bodies)) {
    const { offset, size, layers, md5: recorded } = entryOf(key);
    expect([md5(only.bytes.subarray(offset, offset + size)), recorded, layers]).toEqual([
      md5(body),
      md5(body),
      undefined,
    ]);
  }
  expect(entryOf('secret').layers).toBe(1);
  expect(entryOf('a', 2).content).toBe(entryOf('a').id);
});

test('a version, its bytes, its count and its packing take five billed rows', async () => {
  const bucket = await gateway.newBucket();
  const rowsFor = async (count) => {
    const before = (await gateway.control('observations')).rowsWritten;
    for (let at = 0; at < count; at++) await put(`${bucket}/${count}-${at}`, 'x');
    await pack(gateway, bucket);
    return (await gateway.control('observations')).rowsWritten - before;
  };
  await rowsFor(1);
  // What a round of packing costs besides its pieces cancels out. The journal takes one row more.
  expect(Math.round(((await rowsFor(110)) - (await rowsFor(10))) / 100)).toBeLessThanOrEqual(6);
});

describe.each(DIALECTS)('in %s', (dialect) => {
  test('whole, in ranges, as copies and for verify, they read the same held and packed', async () => {
    const bucket = await gateway.newBucket();
    await gateway.tryAdmin('kms.create', { account: 'root', name: 'main' });
    const kinds = [{ kind: 'plain', write: {}, read: {} }, ...encryptionsOf(dialect)];
    const objects = [];
    for (const [at, { kind, write, read }] of kinds.entries()) {
      const [key, body] = [String(at), bytesOf(kind, 5000 + at)];
      await gateway.ok(dialect, 'PUT', `${bucket}/${key}`, { body, headers: write, unsigned: from('NA') });
      objects.push({ key, body, read, kind });
    }
    const parts = [bytesOf(1, 100 * KiB), bytesOf(2, 5000)];
    await putParts(gateway, 'oss', `${bucket}/parts`, parts);
    objects.push({ key: 'parts', body: Buffer.concat(parts), read: {} });
    for (const at of [0, 1, 2])
      await append(gateway, 'oss', `${bucket}/log`, 2000 * at, parts[0].subarray(2000 * at, 2000 * (at + 1)));
    objects.push({ key: 'log', body: parts[0].subarray(0, 6000), read: {} });

    for (const stage of ['held', 'packed']) {
      for (const { key, body, read, kind } of objects) {
        const get = async (headers) =>
          (await gateway.ok(dialect, 'GET', `${bucket}/${key}`, { headers: { ...read, ...headers } })).bytes;
        expect(md5(await get()), `${stage} ${key}`).toBe(md5(body));
        expect(await get({ range: 'bytes=1999-4000' })).toEqual(body.subarray(1999, 4001));
        expect(await get({ range: 'bytes=-7' })).toEqual(body.subarray(-7));
        expect(await gateway.admin('verify.check', { bucket, key, versionId: 'null' })).toMatchObject({
          outcome: 'intact',
        });
        if (kind === 'customer') continue;
        await put(`${bucket}/copy`, '', { 'x-amz-copy-source': `${bucket}/${key}` });
        expect(await stored(gateway, `${bucket}/copy`)).toBe(md5(body));
      }
      await pack(gateway, bucket);
    }
    const inR2 = Buffer.concat((await packsOf(gateway, bucket)).map(({ bytes }) => bytes));
    const secret = objects.find(({ kind }) => kind === (dialect === 'oss' ? 'none' : 'customer'));
    expect([
      inR2.includes(objects[0].body),
      Boolean(secret && inR2.includes(secret.body.subarray(0, 32))),
    ]).toEqual([true, false]);
  });
});

test('a mirror gets held and packed objects', async () => {
  const [bucket, remote] = [await gateway.newBucket(), await gateway.newBucket()];
  await put(`${bucket}/packed`, 'one');
  await pack(gateway, bucket);
  await gateway.admin('mirror.add', mirrorInput(bucket, gateway.url, remote, { backfill: true }));
  await put(`${bucket}/held`, 'two');
  await drained(gateway, bucket);
  expect(await contentsOf(gateway, remote)).toEqual({ held: `"${md5('two')}"`, packed: `"${md5('one')}"` });
});

test('verify names the objects of a pack that is changed or gone', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/k`, 'bytes');
  await pack(gateway, bucket);
  const [{ name, bytes }] = await packsOf(gateway, bucket);
  const verify = async () =>
    (await gateway.admin('verify.check', { bucket, key: 'k', versionId: 'null' })).outcome;
  await gateway.writeBlob(name, Buffer.concat([Buffer.from('B'), bytes.subarray(1)]));
  expect([await verify(), await outcome(gateway.request('s3', 'GET', `${bucket}/k`))]).toEqual([
    'damaged',
    '500 InternalError',
  ]);
  await gateway.control('deleteBlob', { binding: 'BLOBS', name });
  expect(await verify()).toBe('missing');
});

describe('regions', () => {
  test('a pack holds one region and one class', async () => {
    const bucket = await gateway.newBucket();
    for (const key of ['a', 'b']) await put(`${bucket}/${key}`, key);
    await put(`${bucket}/cold`, 'c', { 'x-amz-storage-class': 'STANDARD_IA' });
    expect((await put(`${bucket}/paris`, 'p', {}, from('EU'))).headers['x-putgate-region']).toBe('europe');
    await pack(gateway, bucket);
    const byClass = (await packsOf(gateway, bucket)).map((each) => [each.storageClass, keysIn([each])[0]]);
    expect(Object.fromEntries(byClass)).toEqual({ Standard: ['a', 'b'], InfrequentAccess: ['cold'] });
    expect(keysIn(await packsOf(gateway, bucket, 'BLOBS_EU'))).toEqual([['paris']]);
    expect(await stored(gateway, `${bucket}/paris`)).toBe(md5('p'));
  });

  test('the bytes of a pinned bucket stay in its jurisdiction, even through an outage there', async () => {
    const body =
      '<CreateBucketConfiguration><LocationConstraint>europe</LocationConstraint></CreateBucketConfiguration>';
    const bucket = await gateway.newBucket({ body });
    await outage('BLOBS_EU');
    expect(await outcome(put(`${bucket}/k`, 'stays'))).toBe('200');
    for (let round = 0; round < 3; round++) await pack(gateway, bucket);
    expect(await outcome(put(`${bucket}/late`, 'x'))).toBe('503 ServiceUnavailable');
    await gateway.control('heal');
    await pack(gateway, bucket);
    expect([await gateway.r2Blobs(bucket), keysIn(await packsOf(gateway, bucket, 'BLOBS_EU'))]).toEqual([
      [],
      [['k']],
    ]);
    const { placements } = await gateway.control('observations');
    expect(placements[`SHARDS ${(await gateway.settings(bucket)).id}/0`].jurisdiction).toBe('eu');
  });

  test('one that is down holds up no other, and after a minute its uploads go elsewhere', async () => {
    const bucket = await gateway.newBucket();
    await outage('BLOBS_EU');
    await put(`${bucket}/waits`, 'w', {}, from('EU'));
    await put(`${bucket}/goes`, 'g');
    for (let round = 0; round < 3; round++) await pack(gateway, bucket);
    expect(keysIn(await packsOf(gateway, bucket))).toEqual([['goes']]);
    expect((await put(`${bucket}/moved`, 'm', {}, from('EU'))).headers['x-putgate-region']).toBe('america');
    await crash(bucket);
    expect(await stored(gateway, `${bucket}/waits`)).toBe(md5('w'));
    await gateway.control('heal');
    await pack(gateway, bucket);
    expect(keysIn(await packsOf(gateway, bucket, 'BLOBS_EU'))).toEqual([['waits']]);
  });
});

describe('a shard that is behind', () => {
  const BODY = bytesOf('full', PACKED_BYTES);
  const MOST = (16 * MiB) / PACKED_BYTES;
  async function putMany(bucket, start, count) {
    const outcomes = [];
    for (let at = start; at < start + count; at += 16) {
      const keys = Array.from({ length: 16 }, (_, more) => at + more);
      outcomes.push(...(await Promise.all(keys.map((key) => outcome(put(`${bucket}/${key}`, BODY))))));
    }
    return [...new Set(outcomes)];
  }

  test('holds 16 MiB. Then the Worker writes to R2 itself, or answers 503 while R2 is down', async () => {
    const bucket = await gateway.newBucket();
    // The shard's first pack does not come back from R2.
    const finish = await pausedAt(gateway, { on: 'BLOBS.put' }, () => putMany(bucket, 0, MOST));
    await until(() => heldCount(gateway, bucket)).toBe(MOST);
    const direct = await under(gateway, [], () => put(`${bucket}/direct`, 'small'));
    expect([direct.status, direct.count('BLOBS.put'), direct.count('SHARDS.commit')]).toEqual([200, 1, 2]);

    for (const binding of ['BLOBS', 'BLOBS_EU']) await outage(binding);
    expect(await putMany(bucket, MOST, 16)).toEqual(['503 ServiceUnavailable']);
    expect(await heldCount(gateway, bucket)).toBe(MOST);
    await gateway.control('heal');
    expect(await finish()).toEqual(['200']);
    await until(() => heldCount(gateway, bucket)).toBe(0);
    for (const key of [0, MOST - 1]) expect(await stored(gateway, `${bucket}/${key}`)).toBe(md5(BODY));
    expect(await stored(gateway, `${bucket}/direct`)).toBe(md5('small'));
    expect(Math.max(...(await gateway.r2Blobs(bucket)).map(({ size }) => size))).toBeLessThan(4.1 * MiB);
  });
});

describe('nothing is lost or left behind', () => {
  test.each([
    ['fails before it is written', { error: R2.denied }],
    ['is written, and the reply lost', { error: R2.unspecified, after: true }],
  ])('when a pack %s', async (_, fault) => {
    const bucket = await gateway.newBucket();
    await put(`${bucket}/k`, 'kept');
    await under(gateway, { on: 'BLOBS.put', ...fault }, () => pack(gateway, bucket));
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5('kept'));
    await expectCleanAfterCollection(gateway, bucket);
    expect([keysIn(await packsOf(gateway, bucket)), await stored(gateway, `${bucket}/k`)]).toEqual([
      [['k']],
      md5('kept'),
    ]);
  });

  test.each([false, true])('when the shard crashes at the write of a pack (after it: %s)', async (after) => {
    const bucket = await gateway.newBucket();
    await put(`${bucket}/k`, 'kept');
    const finish = await pausedAt(gateway, { on: 'BLOBS.put', after }, () =>
      pack(gateway, bucket).catch(() => {}),
    );
    await put(`${bucket}/meanwhile`, 'too');
    await crash(bucket);
    await finish();
    await expectCleanAfterCollection(gateway, bucket);
    expect(keysIn(await packsOf(gateway, bucket))).toEqual([['k', 'meanwhile']]);
    expect([await stored(gateway, `${bucket}/k`), await stored(gateway, `${bucket}/meanwhile`)]).toEqual([
      md5('kept'),
      md5('too'),
    ]);
  });

  test('when a commit arrives during packing, with an id from long before', async () => {
    const bucket = await gateway.newBucket();
    const commit = await pausedAt(gateway, { on: 'SHARDS.commit' }, () => put(`${bucket}/slow`, 'slow'));
    await gateway.advance(10_000);
    await put(`${bucket}/k`, 'k');
    const packing = await pausedAt(gateway, { on: 'BLOBS.put' }, () => pack(gateway, bucket));
    expect((await commit()).status).toBe(200);
    await packing();
    await crash(bucket);
    await pack(gateway, bucket);
    expect(keysIn(await packsOf(gateway, bucket))).toEqual([['k'], ['slow']]);
  });

  test.each([
    [{ error: OBJECT.lost, after: true }, 200, 'new'],
    [{ error: OBJECT.broken }, 503, 'old'],
    [{ error: OBJECT.broken, after: true }, 503, 'new'],
  ])('when a commit with its bytes meets %j', async (fault, status, holds) => {
    const bucket = await gateway.newBucket();
    await put(`${bucket}/k`, 'old');
    expect(
      (await under(gateway, { on: 'SHARDS.commit', ...fault }, () => put(`${bucket}/k`, 'new'))).status,
    ).toBe(status);
    await expectCleanAfterCollection(gateway, bucket);
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5(holds));
    expect((await gateway.r2Blobs(bucket)).every(isPack)).toBe(true);
  });
});
