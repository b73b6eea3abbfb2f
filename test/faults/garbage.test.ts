// Deleting blobs: never one that is needed, and in the end every other.

import { describe, expect, test } from 'vitest';
import {
  blobNames,
  collect,
  expectCleanAfterCollection,
  expectOnlyLiveBlobs,
  OBJECT,
  pausedAt,
  R2,
  under,
} from '../support/faults.ts';
import { DAY, HOUR, MINUTE, useGateway } from '../support/gateway.ts';
import { bytesOf, KiB, md5, putParts, sendParts, stored } from '../support/objects.ts';
import { NO_PACKS } from '../support/packs.ts';

const gateway = useGateway({ vars: { ...NO_PACKS, PUTGATE_SHARDS: '1' } });
const put = (target, body) => gateway.request('s3', 'PUT', target, { body });
const PARTS = [bytesOf(1, 100 * KiB), bytesOf(2, 100 * KiB)];

async function leaveOrphan(bucket) {
  const reply = await under(gateway, { on: 'SHARDS.commit', error: OBJECT.broken }, () =>
    put(`${bucket}/orphan`, 'x'),
  );
  expect(reply.status).toBe(503);
}

describe('a download of an object that is replaced', () => {
  async function pausedDownload() {
    const bucket = await gateway.newBucket();
    await putParts(gateway, 'oss', `${bucket}/k`, PARTS);
    const get = () => gateway.request('s3', 'GET', `${bucket}/k`).catch((error) => ({ error }));
    const finish = await pausedAt(gateway, { on: 'BLOBS.get', skip: 1 }, get);
    await put(`${bucket}/k`, 'new');
    return { bucket, finish };
  }

  test('finishes with the old bytes, though the collector runs meanwhile', async () => {
    const { bucket, finish } = await pausedDownload();
    await collect(gateway, bucket, 10 * MINUTE);
    expect(md5((await finish()).bytes)).toBe(md5(Buffer.concat(PARTS)));
    // A read that has taken this long asks for another hour.
    await collect(gateway, bucket, HOUR + MINUTE);
    expect(await blobNames(gateway, bucket)).toHaveLength(1);
  });

  test('is broken off, and does not end as if whole, when it outlasts the delay', async () => {
    const { bucket, finish } = await pausedDownload();
    await collect(gateway, bucket, HOUR);
    expect((await finish()).error?.code).toBe('ECONNRESET');
  });
});

describe('the sweep', () => {
  test('spares the blob of an upload that has yet to commit', async () => {
    const bucket = await gateway.newBucket();
    await leaveOrphan(bucket);
    await gateway.advance(DAY);
    const finish = await pausedAt(gateway, { on: 'BLOBS.put', after: true }, () =>
      put(`${bucket}/k`, 'slow'),
    );
    await collect(gateway, bucket, 23 * HOUR);
    expect(await blobNames(gateway, bucket)).toHaveLength(1);
    expect((await finish()).status).toBe(200);
    await expectCleanAfterCollection(gateway, bucket);
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5('slow'));
  });

  test.each(['BLOBS.list', 'BLOBS.delete'])(
    'that has got as far as %s refuses the commit of a blob that it may take',
    async (on) => {
      const bucket = await gateway.newBucket();
      await put(`${bucket}/k`, 'old');
      const commit = await pausedAt(gateway, { on: 'BLOBS.put', after: true }, () =>
        put(`${bucket}/k`, 'too slow'),
      );
      const sweep = await pausedAt(gateway, { on }, () => collect(gateway, bucket));
      expect((await commit()).code).toBe('RequestTimeout');
      await sweep();
      expect(await stored(gateway, `${bucket}/k`)).toBe(md5('old'));
      await expectOnlyLiveBlobs(gateway, bucket);
    },
  );

  test('keeps its watermark through a crash', async () => {
    const bucket = await gateway.newBucket();
    const commit = await pausedAt(gateway, { on: 'BLOBS.put', after: true }, () =>
      put(`${bucket}/k`, 'too slow'),
    );
    await collect(gateway, bucket);
    await gateway.control('crashShards', await gateway.settings(bucket));
    expect((await commit()).code).toBe('RequestTimeout');
  });

  test('of a catalog that was lost takes no blob from before', async () => {
    const bucket = await gateway.newBucket();
    const settings = await gateway.settings(bucket);
    await put(`${bucket}/k`, 'the only copy');
    const before = await blobNames(gateway, bucket);
    await gateway.advance(MINUTE);
    await gateway.control('onShards', { bucket: settings, method: 'wipe' });
    await gateway.control('crashShards', settings);
    await collect(gateway, bucket);
    expect(await stored(gateway, `${bucket}/k`)).toBe(null);
    await leaveOrphan(bucket);
    await collect(gateway, bucket);
    expect(before).toHaveLength(1);
    expect(await blobNames(gateway, bucket)).toEqual(before);
  });

  test("takes nothing of another bucket's, nor a name that is not ours", async () => {
    const [bucket, other] = [await gateway.newBucket(), await gateway.newBucket()];
    await leaveOrphan(bucket);
    await leaveOrphan(other);
    const [{ name }] = await gateway.blobs(bucket);
    await gateway.writeBlob(`${name}.backup`, 'x');
    await collect(gateway, bucket);
    expect((await gateway.blobs(bucket)).map((blob) => blob.name)).toEqual([`${name}.backup`]);
    expect(await blobNames(gateway, other)).toHaveLength(1);
  });

  test('goes on past the first page of a listing', async () => {
    const bucket = await gateway.newBucket();
    await put(`${bucket}/k`, 'kept');
    const [{ name }] = await gateway.blobs(bucket);
    await gateway.control('fillBlobs', { prefix: name.slice(0, -1), from: 1, count: 1100 });
    await expectCleanAfterCollection(gateway, bucket);
    expect(await blobNames(gateway, bucket)).toHaveLength(1);
  });
});

describe('with two regions', () => {
  const vars = {
    ...NO_PACKS,
    PUTGATE_SHARDS: '1',
    PUTGATE_REGIONS: JSON.stringify([{ name: 'second', binding: 'SECOND' }]),
  };
  const apart = useGateway({ vars });
  const aliased = useGateway({ vars, worker: { r2Buckets: { SECOND: 'BLOBS' } } });

  test('the sweep takes the copy that a write left behind when it moved', async () => {
    const bucket = await apart.newBucket();
    const fault = { on: 'BLOBS.put', after: true, error: R2.unspecified };
    await under(apart, fault, () => apart.ok('s3', 'PUT', `${bucket}/k`, { body: 'moved' }));
    expect(await blobNames(apart, bucket)).toHaveLength(1);
    await collect(apart, bucket);
    expect(await blobNames(apart, bucket)).toEqual([]);
    expect(await stored(apart, `${bucket}/k`)).toBe(md5('moved'));
  });

  test('that are bound to one R2 bucket by mistake, the sweep takes nothing', async () => {
    const bucket = await aliased.newBucket();
    await aliased.ok('s3', 'PUT', `${bucket}/k`, { body: 'the only copy' });
    expect(await blobNames(aliased, bucket, 'SECOND')).toHaveLength(1);
    await collect(aliased, bucket);
    expect(await stored(aliased, `${bucket}/k`)).toBe(md5('the only copy'));
  });
});

test.each([
  ['BLOBS.delete', false],
  ['BLOBS.delete', true],
  ['BLOBS.list', false],
])('collection that fails at %s (after: %s) is done later', async (on, after) => {
  const bucket = await gateway.newBucket();
  for (const body of ['one', 'two']) await put(`${bucket}/k`, body);
  await leaveOrphan(bucket);
  await under(gateway, { on, after, error: R2.denied, times: 2 }, () => collect(gateway, bucket));
  await collect(gateway, bucket, 10 * MINUTE);
  await expectOnlyLiveBlobs(gateway, bucket);
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5('two'));
});

test('an alarm that keeps failing is set again before the runtime gives up on it', async () => {
  const bucket = await gateway.settings(await gateway.newBucket());
  await gateway.query(bucket, 'ALTER TABLE writes RENAME TO unreadable');
  await gateway.control('onShards', { bucket, method: 'lastRetry' });
  expect(await gateway.control('onShards', { bucket, method: 'alarmTime' })).toEqual([expect.any(Number)]);
  await gateway.query(bucket, 'ALTER TABLE unreadable RENAME TO writes');
});

test('an upload is dropped a week after its last part, and no sooner', async () => {
  const bucket = await gateway.newBucket();
  const [kept, abandoned] = [
    await sendParts(gateway, 'oss', `${bucket}/k`, PARTS),
    await sendParts(gateway, 'oss', `${bucket}/k`, PARTS),
  ];
  await collect(gateway, bucket, 6 * DAY);
  await gateway.ok('oss', 'PUT', `${bucket}/k`, {
    query: { ...kept.query, partNumber: 3 },
    body: 'not used',
  });
  await collect(gateway, bucket, 2 * DAY);
  expect((await gateway.request('oss', 'POST', `${bucket}/k`, abandoned)).code).toBe('NoSuchUpload');
  await gateway.ok('oss', 'POST', `${bucket}/k`, kept);
  await expectCleanAfterCollection(gateway, bucket);
  expect(await blobNames(gateway, bucket)).toHaveLength(2);
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5(Buffer.concat(PARTS)));
});

test('a deleted bucket leaves no blob and no record, and takes none of its successor', async () => {
  const bucket = await gateway.newBucket();
  const settings = await gateway.settings(bucket);
  await put(`${bucket}/k`, 'deleted');
  await sendParts(gateway, 'oss', `${bucket}/open`, PARTS);
  await leaveOrphan(bucket);
  await gateway.ok('s3', 'DELETE', `${bucket}/k`);
  await gateway.ok('s3', 'DELETE', bucket);
  await gateway.ok('s3', 'PUT', bucket);
  await put(`${bucket}/k`, 'successor');
  expect(await blobNames(gateway, settings)).toHaveLength(4);
  await collect(gateway, settings);
  expect(await blobNames(gateway, settings)).toEqual([]);
  expect(
    await gateway.query(settings, "SELECT name FROM sqlite_master WHERE name IN ('state', 'writes')"),
  ).toEqual([]);
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5('successor'));
});
