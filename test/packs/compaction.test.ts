// A deleted object's bytes leave its pack, and its neighbours read all the while.
import { expect, test } from 'vitest';
import { collect, expectOnlyLiveBlobs, pausedAt, R2, under } from '../support/faults.ts';
import { DAY, HOUR, MINUTE, useGateway } from '../support/gateway.ts';
import { bytesOf, md5, stored } from '../support/objects.ts';
import { pack, packsOf } from '../support/packs.ts';

const gateway = useGateway({ vars: { PUTGATE_SHARDS: '1' } });
const KEYS = [...'abcdefghij'];
const bodyOf = (key) => bytesOf(key, 1000 + key.charCodeAt(0));

async function packedBucket() {
  const bucket = await gateway.newBucket();
  for (const key of KEYS) await gateway.ok('s3', 'PUT', `${bucket}/${key}`, { body: bodyOf(key) });
  await pack(gateway, bucket);
  return bucket;
}

/** Deletes the keys, and waits until their records are collected. */
async function remove(bucket, keys) {
  for (const key of keys) await gateway.ok('s3', 'DELETE', `${bucket}/${key}`);
  await collect(gateway, bucket, 20 * MINUTE);
}

/** Waits for the compaction, and then for the old blob to go. */
async function compact(bucket, wait = 3 * DAY) {
  await collect(gateway, bucket, wait);
  await collect(gateway, bucket, 20 * MINUTE);
}

async function keysWithBytesInR2(bucket) {
  const packs = await packsOf(gateway, bucket);
  return KEYS.filter((key) => packs.some(({ bytes }) => bytes.includes(bodyOf(key).subarray(0, 32))));
}

async function expectReadable(bucket, keys) {
  for (const key of keys) expect(await stored(gateway, `${bucket}/${key}`), key).toBe(md5(bodyOf(key)));
}

test('bytes and names are out of R2 within four days, over one compaction after another', async () => {
  const bucket = await packedBucket();
  let left = KEYS;
  for (const gone of ['e', 'aj', 'df', 'b']) {
    await remove(bucket, gone);
    expect(await keysWithBytesInR2(bucket)).toEqual(left);
    left = left.filter((key) => !gone.includes(key));
    await compact(bucket);
    expect(await keysWithBytesInR2(bucket)).toEqual(left);
    const [{ entries, bytes }] = await packsOf(gateway, bucket);
    const described = entries.map(({ key, offset, size }) => [
      key,
      md5(bytes.subarray(offset, offset + size)),
    ]);
    expect(described.sort()).toEqual(left.map((key) => [key, md5(bodyOf(key))]));
    await expectReadable(bucket, left);
    await expectOnlyLiveBlobs(gateway, bucket);
  }
});

test('a pack that is mostly dead is compacted after an hour, and an empty one goes at once', async () => {
  const bucket = await packedBucket();
  await remove(bucket, 'abcdefg');
  await compact(bucket, HOUR);
  expect(await keysWithBytesInR2(bucket)).toEqual([...'hij']);
  await remove(bucket, 'hij');
  expect([await gateway.r2Blobs(bucket), await gateway.query(bucket, 'SELECT id FROM packs')]).toEqual([
    [],
    [],
  ]);
});

test('an object that is deleted before it is packed leaves too', async () => {
  const bucket = await gateway.newBucket();
  for (const key of 'ab') await gateway.ok('s3', 'PUT', `${bucket}/${key}`, { body: bodyOf(key) });
  await remove(bucket, 'a');
  await compact(bucket);
  expect(await keysWithBytesInR2(bucket)).toEqual(['b']);
});

test('a download that was told of the old blob gets its bytes from the new one', async () => {
  const bucket = await packedBucket();
  await remove(bucket, 'a');
  const finish = await pausedAt(gateway, { on: 'BLOBS.get' }, () => stored(gateway, `${bucket}/j`));
  await compact(bucket);
  expect(await keysWithBytesInR2(bucket)).not.toContain('a');
  expect(await finish()).toBe(md5(bodyOf('j')));
});

test('a download of an object that is deleted meanwhile finishes, though its pack is compacted', async () => {
  const bucket = await packedBucket();
  await remove(bucket, 'abcdefg');
  await gateway.advance(55 * MINUTE);
  const finish = await pausedAt(gateway, { on: 'BLOBS.get' }, () => stored(gateway, `${bucket}/j`));
  await gateway.ok('s3', 'DELETE', `${bucket}/j`);
  await collect(gateway, bucket, 10 * MINUTE);
  expect(await packsOf(gateway, bucket)).toHaveLength(2);
  expect(await finish()).toBe(md5(bodyOf('j')));
});

test.each([
  { on: 'BLOBS.get', error: R2.denied },
  { on: 'BLOBS.put', error: R2.denied },
  { on: 'BLOBS.put', error: R2.unspecified, after: true },
])('a compaction that meets %j is done later, and leaves nothing behind', async (fault) => {
  const bucket = await packedBucket();
  await remove(bucket, 'a');
  await under(gateway, fault, () => collect(gateway, bucket, 3 * DAY));
  await expectReadable(bucket, 'bj');
  await compact(bucket, 2 * DAY);
  expect(await keysWithBytesInR2(bucket)).toEqual(KEYS.slice(1));
  await expectReadable(bucket, 'bj');
  await expectOnlyLiveBlobs(gateway, bucket);
});

test('a crash after the new blob is written loses nothing', async () => {
  const bucket = await packedBucket();
  await remove(bucket, 'a');
  const finish = await pausedAt(gateway, { on: 'BLOBS.put', after: true }, () =>
    collect(gateway, bucket, 3 * DAY).catch(() => {}),
  );
  await gateway.control('crashShards', await gateway.settings(bucket));
  await finish();
  await compact(bucket, 2 * DAY);
  await expectReadable(bucket, KEYS.slice(1));
  await expectOnlyLiveBlobs(gateway, bucket);
});

test('a pack that is not as it was written is left alone, and named in the log', async () => {
  const bucket = await packedBucket();
  await remove(bucket, 'a');
  const [{ name, bytes }] = await packsOf(gateway, bucket);
  bytes[5000] ^= 1;
  await gateway.writeBlob(name, bytes);
  await compact(bucket);
  expect((await gateway.r2Blobs(bucket)).map((blob) => blob.name)).toEqual([name]);
  expect(gateway.logs.join('\n')).toContain(`The pack ${name}`);
});

test('a deleted bucket leaves no pack', async () => {
  const bucket = await packedBucket();
  const settings = await gateway.settings(bucket);
  for (const key of KEYS) await gateway.ok('s3', 'DELETE', `${bucket}/${key}`);
  await gateway.ok('s3', 'DELETE', bucket);
  await collect(gateway, settings);
  expect(await gateway.r2Blobs(settings)).toEqual([]);
});
