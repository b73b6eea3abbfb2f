// The counters behind `putgate usage` and OSS's ?stat. The model test holds them to random operations as well.
import { describe, expect, test } from 'vitest';
import { startUpload } from '../operations/multipart/support.ts';
import { collect, OBJECT, under } from '../support/faults.ts';
import { DAY, ROOT, useGateway } from '../support/gateway.ts';
import { append, KiB } from '../support/objects.ts';
import { outcome, sub } from '../support/protocol.ts';
import { ossClient } from '../support/sdks.ts';
import { listedUsage, usageOf } from './support.ts';

const gateway = useGateway({ vars: { PUTGATE_SHARDS: '1' } });
const put = (target, size, options) =>
  gateway.ok('s3', 'PUT', target, { body: Buffer.alloc(size), ...options });
const expectAsListed = async (bucket) =>
  expect(await usageOf(gateway, bucket)).toMatchObject({
    ...(await listedUsage(gateway, bucket)),
    counting: false,
  });

/** 100 + 20 + 3 bytes in three versions, a delete marker, and 5,000 bytes in two parts of an open upload. */
async function mixedBucket(as) {
  const bucket = await gateway.newBucket({ versioning: 'Enabled', as, headers: { 'x-putgate-shards': 3 } });
  await put(`${bucket}/a`, 100, { as });
  await put(`${bucket}/a`, 20, { as, headers: { 'x-amz-storage-class': 'STANDARD_IA' } });
  await put(`${bucket}/b`, 3, { as, headers: { 'x-amz-storage-class': 'GLACIER' } });
  await gateway.ok('s3', 'DELETE', `${bucket}/b`, { as });
  const upload = await startUpload(gateway, 's3', `${bucket}/open`, { as });
  for (const [number, size] of [
    [1, 9999],
    [1, 4000],
    [2, 1000],
  ])
    await upload.part(number, Buffer.alloc(size));
  return bucket;
}

test("OSS's own SDK reads them from ?stat", async () => {
  const bucket = await mixedBucket();
  const { stat } = await ossClient(gateway.url, ROOT, bucket).getBucketStat(bucket);
  expect(stat).toMatchObject({
    Storage: '5123',
    ObjectCount: '3',
    MultipartUploadCount: '1',
    MultipartPartCount: '2',
    DeleteMarkerCount: '1',
    StandardStorage: '100',
    StandardObjectCount: '1',
    InfrequentAccessStorage: '20',
    ArchiveRealStorage: '3',
    ColdArchiveObjectCount: '0',
  });
});

test('?stat is for the owner, even on a public bucket, unless a policy gives it', async () => {
  const [owner, other] = [await gateway.newKey(), await gateway.newKey()];
  const bucket = await gateway.newBucket({ as: owner, headers: { 'x-amz-acl': 'public-read' } });
  const stat = (as) => outcome(gateway.request('oss', 'GET', bucket, sub('stat', undefined, { as })));
  expect([await stat(owner), await stat(other)]).toEqual(['200', '403 AccessDenied']);
  const allow = {
    Effect: 'Allow',
    Principal: [other.account],
    Action: 'oss:GetBucketStat',
    Resource: `acs:oss:*:*:${bucket}`,
  };
  await gateway.ok(
    'oss',
    'PUT',
    bucket,
    sub('policy', JSON.stringify({ Version: '1', Statement: [allow] }), { as: owner }),
  );
  expect(await stat(other)).toBe('200');
});

test('they follow appends, completed and aborted uploads, and the removal of the newest row', async () => {
  const bucket = await gateway.newBucket();
  await append(gateway, 'oss', `${bucket}/log`, 0, 'one');
  await append(gateway, 'oss', `${bucket}/log`, 3, 'two');
  const [kept, dropped] = [
    await startUpload(gateway, 'oss', `${bucket}/m`),
    await startUpload(gateway, 'oss', `${bucket}/m`),
  ];
  const { headers } = await kept.part(1, Buffer.alloc(100 * KiB));
  await kept.part(2, 'not chosen');
  await dropped.part(1, 'dropped');
  await expectAsListed(bucket);
  await kept.complete({ parts: [{ number: 1, etag: headers.etag }] });
  await dropped.call('DELETE');
  await put(`${bucket}/last`, 7);
  await gateway.ok('s3', 'DELETE', `${bucket}/last`);
  await gateway.control('crashShards', await gateway.settings(bucket));
  expect(await usageOf(gateway, bucket)).toMatchObject({ bytes: 100 * KiB + 6, objects: 2 });
  await expectAsListed(bucket);
});

test('a refused write counts for nothing, and a repeated one once', async () => {
  const bucket = await gateway.newBucket();
  await under(gateway, { on: 'SHARDS.commit', error: OBJECT.lost, after: true }, () =>
    put(`${bucket}/k`, 10),
  );
  const refused = gateway.request('s3', 'PUT', `${bucket}/k`, {
    body: 'x',
    headers: { 'if-none-match': '*' },
  });
  expect(await outcome(refused)).toBe('412 PreconditionFailed');
  expect(await usageOf(gateway, bucket)).toMatchObject({ bytes: 10, objects: 1 });
});

describe('records from before the counters', () => {
  const OLD_VERSIONS = 23_000;

  /** Puts the shard where its migration leaves it, with more versions than one request counts. */
  async function uncounted() {
    const bucket = await gateway.newBucket({ versioning: 'Enabled' });
    await put(`${bucket}/seed`, 10);
    for (let at = 0; at < 22; at++) await (await startUpload(gateway, 's3', `${bucket}/open`)).part(1, 'x');
    await gateway.query(
      bucket,
      `WITH RECURSIVE n(at) AS (SELECT 1 UNION ALL SELECT at + 1 FROM n WHERE at < ?)
       INSERT INTO versions (key, sequence, version_id, modified_at, owner, summary, object)
       SELECT printf('old/%05d', at), 1, 'null', modified_at, owner, summary, object FROM n, versions WHERE key = 'seed'`,
      OLD_VERSIONS,
    );
    await gateway.query(bucket, 'UPDATE versions SET usage = NULL');
    const start = JSON.stringify({ cursor: { table: 'uploads', key: '', id: '' } });
    await gateway.query(bucket, "INSERT OR REPLACE INTO state VALUES ('usage', ?)", start);
    return bucket;
  }

  test('are counted a page at a time, while both sides of the count change', async () => {
    const bucket = await uncounted();
    const change = async (key) => {
      await put(`${bucket}/${key}`, 1000);
      await gateway.ok('s3', 'DELETE', `${bucket}/${key}`, { query: { versionId: 'null' } });
    };
    await change('old/00001');
    const first = await usageOf(gateway, bucket);
    expect(first.objects).toBeLessThanOrEqual(OLD_VERSIONS + 1);
    for (const key of ['old/00002', 'old/22999']) await change(key);
    await expect.poll(async () => (await usageOf(gateway, bucket)).counting, { timeout: 60_000 }).toBe(false);
    expect(await usageOf(gateway, bucket)).toMatchObject({
      objects: OLD_VERSIONS + 1,
      bytes: (OLD_VERSIONS + 1 - 3) * 10 + 3000 + 22,
      openUploads: { uploads: 22, parts: 22 },
    });
  });

  test('stay right when a change falls between any two pages', async () => {
    const bucket = await uncounted();
    const cursor = async () =>
      (
        await gateway.query(bucket, "SELECT value ->> '$.cursor.key' AS key FROM state WHERE name = 'usage'")
      )[0].key;
    let deleted = 0;
    for (; (await cursor()) !== null; deleted += 2) {
      await gateway.runAlarms(bucket);
      for (const at of [1 + deleted, OLD_VERSIONS - deleted])
        await gateway.ok('s3', 'DELETE', `${bucket}/old/${String(at).padStart(5, '0')}`, {
          query: { versionId: 'null' },
        });
    }
    const objects = OLD_VERSIONS + 1 - deleted;
    expect(await usageOf(gateway, bucket)).toMatchObject({ objects, bytes: objects * 10 + 22 });
  });
});

test('a lifecycle rule moves bytes between classes, and then takes them off', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/k`, 200 * KiB);
  await (await startUpload(gateway, 's3', `${bucket}/abandoned`)).part(1, 'x');
  const Rule = {
    Status: 'Enabled',
    Filter: '',
    Transition: { Days: 30, StorageClass: 'GLACIER' },
    Expiration: { Days: 60 },
  };
  await gateway.ok('s3', 'PUT', bucket, sub('lifecycle', { LifecycleConfiguration: { Rule } }));
  await collect(gateway, bucket, 32 * DAY);
  expect(await usageOf(gateway, bucket)).toMatchObject({
    bytes: 200 * KiB,
    tiers: { standard: { bytes: 0, objects: 0 }, archive: { bytes: 200 * KiB, objects: 1 } },
  });
  await collect(gateway, bucket, 30 * DAY);
  expect(await usageOf(gateway, bucket)).toMatchObject({ bytes: 0, objects: 0 });
});
