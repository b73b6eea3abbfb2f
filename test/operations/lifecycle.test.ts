import { beforeEach, expect, test } from 'vitest';
import { DAY, DIALECTS, HOUR, PREFIX, useGateway } from '../support/gateway.ts';
import { outcome, sub } from '../support/protocol.ts';
import { listedUsage, usageOf } from '../usage/support.ts';

const gateway = useGateway();
// Rules fall due at midnight UTC, so each test starts at noon.
beforeEach(() => gateway.advance(DAY - (gateway.now() % DAY) + 12 * HOUR));

const rules = (...list) =>
  sub('lifecycle', {
    LifecycleConfiguration: {
      Rule: list.map((rule, at) => ({ ID: `rule ${at}`, Status: 'Enabled', ...rule })),
    },
  });
const put = async (target, headers, body = 'x') =>
  (await gateway.ok('s3', 'PUT', target, { headers, body })).headers;
const list = async (bucket, element, query) =>
  (await gateway.ok('s3', 'GET', bucket, { query })).all(element);
const versions = (bucket) => list(bucket, 'VersionId', { versions: '' });
const midnightIn = (days) => new Date(gateway.now() + days * DAY - (gateway.now() % DAY));

async function pass(bucket, days) {
  await gateway.advance(days * DAY);
  await gateway.runAlarms(bucket);
}

test.each(DIALECTS)('a rule set in %s announces an expiry, and keeps to it', async (dialect) => {
  const bucket = await gateway.newBucket();
  const under = (Prefix) => (dialect === 'oss' ? { Prefix } : { Filter: { Prefix } });
  await gateway.ok(
    dialect,
    'PUT',
    bucket,
    rules(
      { ...under('log/'), Expiration: { Days: 2 } },
      { ...under(''), Status: 'Disabled', Expiration: { Days: 1 } },
    ),
  );
  const announced = async (method, key) =>
    (await gateway.ok(dialect, method, `${bucket}/${key}`, { body: method === 'PUT' ? 'x' : undefined }))
      .headers[`${PREFIX[dialect]}expiration`];
  const expiry = `expiry-date="${midnightIn(3).toUTCString()}", rule-id="rule%200"`;
  expect([
    await announced('PUT', 'log/a'),
    await announced('HEAD', 'log/a'),
    await announced('PUT', 'other'),
  ]).toEqual([expiry, expiry, undefined]);
  await pass(bucket, 2);
  expect(await list(bucket, 'Key')).toEqual(['log/a', 'other']);
  await pass(bucket, 1);
  expect(await list(bucket, 'Key')).toEqual(['other']);
  await pass(bucket, 1);
  expect((await gateway.blobs(bucket)).map(({ metadata }) => metadata.key)).toEqual(['other']);
});

test('rules choose by tag, size and date, and stop when they are deleted', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/tagged`, { 'x-amz-tagging': 'temp=yes' });
  await put(`${bucket}/mistagged`, { 'x-amz-tagging': 'temp=no' });
  for (const size of [2, 3, 4]) await put(`${bucket}/size/${size}`, {}, 'x'.repeat(size));
  await put(`${bucket}/dated`);
  await gateway.ok(
    's3',
    'PUT',
    bucket,
    rules(
      { Filter: { Tag: { Key: 'temp', Value: 'yes' } }, Expiration: { Days: 1 } },
      {
        Filter: { And: { Prefix: 'size/', ObjectSizeGreaterThan: 2, ObjectSizeLessThan: 4 } },
        Expiration: { Days: 1 },
      },
      { Filter: { Prefix: 'dated' }, Expiration: { Date: midnightIn(3).toISOString() } },
      { Filter: '', Expiration: { Days: 5 } },
    ),
  );
  await pass(bucket, 2);
  expect(await list(bucket, 'Key')).toEqual(['dated', 'mistagged', 'size/2', 'size/4']);
  await pass(bucket, 1);
  await gateway.ok('s3', 'DELETE', bucket, sub('lifecycle'));
  await pass(bucket, 9);
  expect(await list(bucket, 'Key')).toEqual(['mistagged', 'size/2', 'size/4']);
});

test('with versioning, expiry leaves a marker, old versions go, and then the marker does', async () => {
  const bucket = await gateway.newBucket({ versioning: 'Enabled' });
  await put(`${bucket}/k`);
  const newer = (await put(`${bucket}/k`))['x-amz-version-id'];
  await gateway.ok(
    's3',
    'PUT',
    bucket,
    rules({ Filter: '', Expiration: { Days: 1 }, NoncurrentVersionExpiration: { NoncurrentDays: 1 } }),
  );
  await pass(bucket, 2);
  expect([await list(bucket, 'Key'), await versions(bucket)]).toEqual([[], [expect.any(String), newer]]);
  await gateway.ok(
    's3',
    'PUT',
    bucket,
    rules({
      Filter: '',
      Expiration: { ExpiredObjectDeleteMarker: true },
      NoncurrentVersionExpiration: { NoncurrentDays: 1 },
    }),
  );
  await pass(bucket, 2);
  await pass(bucket, 1);
  expect(await versions(bucket)).toEqual([]);
});

test('the newest noncurrent versions and locked ones stay', async () => {
  const bucket = await gateway.newBucket({ headers: { 'x-amz-bucket-object-lock-enabled': 'true' } });
  const retained = {
    'x-amz-object-lock-mode': 'GOVERNANCE',
    'x-amz-object-lock-retain-until-date': midnightIn(4).toISOString(),
  };
  const ids = [];
  for (const headers of [{ 'x-amz-object-lock-legal-hold': 'ON' }, retained, {}, {}, {}])
    ids.push((await put(`${bucket}/k`, headers))['x-amz-version-id']);
  await gateway.ok(
    's3',
    'PUT',
    bucket,
    rules({ Filter: '', NoncurrentVersionExpiration: { NoncurrentDays: 1, NewerNoncurrentVersions: 1 } }),
  );
  await pass(bucket, 2);
  expect(await versions(bucket)).toEqual([ids[4], ids[3], ids[1], ids[0]]);
  await pass(bucket, 3);
  expect(await versions(bucket)).toEqual([ids[4], ids[3], ids[0]]);
});

test('without versioning, a locked object outlives its expiry', async () => {
  const bucket = await gateway.newBucket();
  await gateway.ok(
    'cos',
    'PUT',
    bucket,
    sub('object-lock', {
      ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled', Rule: { DefaultRetention: { Days: 4 } } },
    }),
  );
  await gateway.ok('cos', 'PUT', bucket, rules({ Filter: '', Expiration: { Days: 1 } }));
  await put(`${bucket}/k`);
  await pass(bucket, 3);
  expect(await list(bucket, 'Key')).toEqual(['k']);
  await pass(bucket, 2);
  expect(await list(bucket, 'Key')).toEqual([]);
});

test('transitions change the class, and only to a colder one', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/a`);
  await put(`${bucket}/b`, { 'x-amz-storage-class': 'DEEP_ARCHIVE' });
  await gateway.ok(
    's3',
    'PUT',
    bucket,
    rules({
      Filter: '',
      Transition: [
        { Days: 30, StorageClass: 'STANDARD_IA' },
        { Days: 60, StorageClass: 'GLACIER' },
      ],
    }),
  );
  await pass(bucket, 31);
  expect(await list(bucket, 'StorageClass')).toEqual(['STANDARD_IA', 'DEEP_ARCHIVE']);
  await pass(bucket, 30);
  expect(await list(bucket, 'StorageClass')).toEqual(['GLACIER', 'DEEP_ARCHIVE']);
  expect(await outcome(gateway.request('s3', 'GET', `${bucket}/a`))).toBe('403 InvalidObjectState');
});

test('a rule that cannot be kept is refused', async () => {
  const bucket = await gateway.newBucket();
  const Expiration = { Days: 1 };
  for (const [rule, code] of [
    [{}, 'InvalidArgument'],
    [{ Expiration: { Days: 0 } }, 'InvalidArgument'],
    [{ Expiration: { Days: 'one' } }, 'MalformedXML'],
    [{ Expiration: { Date: '2030-01-01T12:00:00Z' } }, 'InvalidArgument'],
    [{ Expiration, Status: 'enabled' }, 'MalformedXML'],
    [{ Expiration, Filter: { Not: { Prefix: 'keep/' } } }, 'MalformedXML'],
    [{ Expiration, Filter: { ObjectSizeGreaterThan: -1 } }, 'InvalidArgument'],
    [{ Expiration, Filter: { And: { ObjectSizeGreaterThan: 5, ObjectSizeLessThan: 5 } } }, 'InvalidArgument'],
    [{ Expiration, Filter: { Prefix: { Name: 'log/' } } }, 'MalformedXML'],
    [{ Expiration, Filter: 'log/' }, 'MalformedXML'],
    [{ NoncurrentVersionExpiration: { NoncurrentDays: 1, NewerNoncurrentVersions: -1 } }, 'InvalidArgument'],
    [{ Transition: { Days: 1, StorageClass: 'TAPE' } }, 'InvalidStorageClass'],
    [{ Transition: { Days: 1, StorageClass: 'STANDARD' } }, 'InvalidArgument'],
  ])
    expect
      .soft(await outcome(gateway.request('s3', 'PUT', bucket, rules(rule))), JSON.stringify(rule))
      .toBe(`400 ${code}`);
  expect(await outcome(gateway.request('s3', 'GET', bucket, sub('lifecycle')))).toBe(
    '404 NoSuchLifecycleConfiguration',
  );
});

test('a null version that an expiry displaces is not also expired as an older version', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/k`);
  await gateway.setVersioning(bucket, 'Enabled');
  await put(`${bucket}/k`, {}, 'numbered');
  await gateway.setVersioning(bucket, 'Suspended');
  const rule = { Filter: '', Expiration: { Days: 1 }, NoncurrentVersionExpiration: { NoncurrentDays: 1 } };
  await gateway.ok('s3', 'PUT', bucket, rules(rule));
  await pass(bucket, 2);
  expect(await list(bucket, 'Size', { versions: '' })).toEqual(['8']);
  expect(await usageOf(gateway, bucket)).toMatchObject(await listedUsage(gateway, bucket));
});
