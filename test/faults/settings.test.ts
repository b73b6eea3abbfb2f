// Buckets that are made, changed and deleted half way, or under a running upload.
import { describe, expect, test } from 'vitest';
import {
  blobNames,
  collect,
  expectOnlyLiveBlobs,
  leased,
  OBJECT,
  pausedAt,
  slowBody,
  under,
  until,
} from '../support/faults.ts';
import { DIALECTS, uniqueName, useGateway } from '../support/gateway.ts';
import { append, bytesOf, MiB, md5, policyOf, sendParts, stored } from '../support/objects.ts';

const gateway = useGateway();
const ELSEWHERE = { unsigned: { 'x-test-isolate': 'elsewhere' } };
const LARGE = bytesOf('large', MiB + 1);
const DEFAULT_ENCRYPTION =
  '<ServerSideEncryptionConfiguration><Rule><ApplyServerSideEncryptionByDefault><SSEAlgorithm>AES256</SSEAlgorithm>' +
  '</ApplyServerSideEncryptionByDefault></Rule></ServerSideEncryptionConfiguration>';

const put = (target, options) => gateway.request('s3', 'PUT', target, { body: 'bytes', ...options });
const setPolicy = (bucket, ...policy) =>
  gateway.ok('s3', 'PUT', bucket, { query: { policy: '' }, body: policyOf(bucket, ...policy) });
const dropPolicy = (bucket) => gateway.ok('s3', 'DELETE', bucket, { query: { policy: '' } });
const listed = async (bucket) => (await gateway.ok('s3', 'GET', '')).all('Name').includes(bucket);
/** Enough keys to reach every shard. */
const everywhere = (bucket, options) =>
  Promise.all(Array.from('abcdefgh', (key) => put(`${bucket}/${key}`, options)));

describe('another isolate, with the old settings in its cache,', () => {
  test.each(DIALECTS)('follows a change of policy from its 200 on, both ways, in %s', async (dialect) => {
    const bucket = await gateway.newBucket();
    const as = await gateway.newKey();
    const requests = [
      ['PUT', '/k', 'small'],
      ['PUT', '/k', LARGE],
      ['GET', '/k'],
      ['GET', ''],
      ['DELETE', '/k'],
    ];
    for (const [method, key, body] of requests) {
      const send = async () =>
        (await gateway.request(dialect, method, bucket + key, { as, body, ...ELSEWHERE })).status;
      // An object's own writer may read it whatever the policy.
      await put(`${bucket}/k`);
      await setPolicy(bucket, 'Allow', 's3:*');
      expect(await send()).toBeLessThan(300);
      await dropPolicy(bucket);
      // A large body that is refused unread can end in a closed connection.
      expect(await send().catch(() => (body === LARGE ? 403 : 0))).toBe(403);
    }
  });

  test('keeps versions once versioning is on, and encrypts once that is the default', async () => {
    const bucket = await gateway.newBucket();
    await put(`${bucket}/k`, { body: 'first', ...ELSEWHERE });
    await gateway.setVersioning(bucket, 'Enabled');
    await put(`${bucket}/k`, { body: 'second', ...ELSEWHERE });
    expect(await stored(gateway, `${bucket}/k`, { query: { versionId: 'null' } })).toBe(md5('first'));
    await gateway.ok('s3', 'PUT', bucket, { query: { encryption: '' }, body: DEFAULT_ENCRYPTION });
    const reply = await put(`${bucket}/secret`, { body: 'plain secret', ...ELSEWHERE });
    expect(reply.headers['x-amz-server-side-encryption']).toBe('AES256');
    await expectOnlyLiveBlobs(gateway, bucket);
    for (const { name } of await gateway.blobs(bucket))
      expect(String(await gateway.readBlob(name))).not.toContain('secret');
  });

  test("has no rights in a bucket that another account has made under the old one's name", async () => {
    const [first, second] = [await gateway.newKey(), await gateway.newKey()];
    const bucket = await gateway.newBucket({ as: first });
    await gateway.ok('s3', 'GET', bucket, { as: first, ...ELSEWHERE });
    const old = await gateway.settings(bucket);
    await gateway.ok('s3', 'DELETE', bucket, { as: first });
    await gateway.ok('s3', 'PUT', bucket, { as: second });
    expect((await put(`${bucket}/k`, { as: first, ...ELSEWHERE })).status).toBe(403);
    expect([await blobNames(gateway, old), await blobNames(gateway, bucket)]).toEqual([[], []]);
    expect((await put(`${bucket}/k`, { as: second, ...ELSEWHERE })).status).toBe(200);
  });
});

describe.each([
  ['riding', 'bytes', { on: 'SHARDS.commit' }],
  ['small', LARGE.subarray(0, 100_000), { on: 'BLOBS.put', after: true }],
  ['streamed', LARGE, { on: 'BLOBS.put', after: true }],
])('under a %s upload', (_, body, step) => {
  const paused = (target, options) => pausedAt(gateway, step, () => put(target, { body, ...options }));

  test('a policy that is withdrawn refuses it', async () => {
    const bucket = await gateway.newBucket();
    await setPolicy(bucket, 'Allow', 's3:PutObject');
    const finish = await paused(`${bucket}/k`, { as: null });
    await dropPolicy(bucket);
    expect((await finish()).status).toBe(403);
    expect([await stored(gateway, `${bucket}/k`), await blobNames(gateway, bucket)]).toEqual([null, []]);
  });

  test('a change that does not concern it lets it finish', async () => {
    const bucket = await gateway.newBucket();
    const finish = await paused(`${bucket}/k`);
    await gateway.setVersioning(bucket, 'Enabled');
    expect((await finish()).headers['x-amz-version-id']).toMatch(/^\w{32}$/);
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5(body));
  });

  test('a bucket that is deleted refuses it, and keeps no blob', async () => {
    const bucket = await gateway.newBucket();
    const settings = await gateway.settings(bucket);
    const finish = await paused(`${bucket}/k`);
    await gateway.ok('s3', 'DELETE', bucket);
    expect((await finish()).code).toBe('NoSuchBucket');
    expect(await blobNames(gateway, settings)).toEqual([]);
  });
});

test('an append does not change a whole version once versioning is on', async () => {
  const bucket = await gateway.newBucket();
  await put(`${bucket}/k`);
  const finish = await pausedAt(gateway, { on: 'SHARDS.append' }, () =>
    append(gateway, 's3', `${bucket}/k`, 5, 'more'),
  );
  await gateway.setVersioning(bucket, 'Enabled');
  expect((await finish()).status).toBeGreaterThanOrEqual(400);
  expect(await stored(gateway, `${bucket}/k`)).toBe(md5('bytes'));
});

test.each([
  ['policy', (bucket) => policyOf(bucket, 'Allow', 's3:*')],
  [
    'acl',
    () =>
      '<AccessControlPolicy><Owner><ID>root</ID></Owner><AccessControlList></AccessControlList></AccessControlPolicy>',
  ],
])('a right that is withdrawn while a new %s is being sent no longer holds', async (name, documentFor) => {
  const bucket = await gateway.newBucket();
  await setPolicy(bucket, 'Allow', 's3:*');
  const document = documentFor(bucket);
  const { body, finish } = slowBody(document.slice(0, 10));
  const reply = gateway.request('s3', 'PUT', bucket, {
    query: { [name]: '' },
    body,
    as: await gateway.newKey(),
  });
  await until(() => leased(gateway)).toBeGreaterThan(0);
  await dropPolicy(bucket);
  finish(document.slice(10));
  expect((await reply).status).toBe(403);
});

const failing = (on, after) => ({ on, after, error: OBJECT.broken });
const steps = (...names) =>
  names.flatMap((on) => [
    [on, false],
    [on, true],
  ]);

async function finishLater(bucket) {
  await gateway.advance(5000);
  await gateway.control('runBucketAlarm', bucket);
}

test.each(steps('REGISTRY.addBucket', 'SHARDS.adopt'))(
  'a creation that fails at %s (after: %s) is finished later',
  async (on, after) => {
    const bucket = uniqueName();
    expect(
      (await under(gateway, failing(on, after), () => gateway.request('s3', 'PUT', bucket))).status,
    ).toBe(503);
    expect((await everywhere(bucket)).map(({ status }) => status)).toEqual(Array(8).fill(200));
    await finishLater(bucket);
    expect(await listed(bucket)).toBe(true);
  },
);

test.each(steps('SHARDS.adopt'))(
  'a change that fails at %s (after: %s) reaches every shard later',
  async (on, after) => {
    const bucket = await gateway.newBucket();
    await everywhere(bucket, ELSEWHERE);
    const change = { query: { policy: '' }, body: policyOf(bucket, 'Deny', 's3:PutObject') };
    expect(
      (await under(gateway, failing(on, after), () => gateway.request('s3', 'PUT', bucket, change))).status,
    ).toBe(503);
    await finishLater(bucket);
    for (const key of 'abcdefgh') expect((await put(`${bucket}/${key}`, ELSEWHERE)).status).toBe(403);
  },
);

test('a creation, change or deletion whose reply was lost succeeds', async () => {
  const bucket = uniqueName();
  const lost = (name, work) =>
    under(gateway, { on: `BUCKETS.${name}`, after: true, error: OBJECT.lost }, work);
  await lost('create', () =>
    gateway.ok('s3', 'PUT', bucket, { headers: { 'x-amz-bucket-object-lock-enabled': true } }),
  );
  await lost('change', () => setPolicy(bucket, 'Allow', 's3:GetObject'));
  const target = await gateway.newBucket();
  const origin = {
    dialect: 's3',
    endpoint: gateway.url,
    pathStyle: true,
    remoteBucket: target,
    region: 'auto',
  };
  const { account: _, ...key } = await gateway.newKey({ account: 'root' });
  await lost('change', () => gateway.admin('mirror.add', { bucket, name: 'copy', ...origin, ...key }));
  expect(await gateway.admin('mirror.list', { bucket })).toHaveLength(1);
  await lost('remove', () => gateway.ok('s3', 'DELETE', bucket));
  expect(await listed(bucket)).toBe(false);
});

describe('a deletion', () => {
  test.each(steps('SHARDS.isEmpty', 'SHARDS.seal'))(
    'that fails at %s (after: %s) leaves a working bucket',
    async (on, after) => {
      const bucket = await gateway.newBucket();
      expect(
        (await under(gateway, failing(on, after), () => gateway.request('s3', 'DELETE', bucket))).status,
      ).toBe(503);
      expect((await everywhere(bucket)).map(({ status }) => status)).toEqual(Array(8).fill(200));
      expect(await listed(bucket)).toBe(true);
    },
  );

  test.each(steps('SHARDS.retire', 'REGISTRY.removeBucket'))(
    'that fails at %s (after: %s) takes no more writes, and is finished later',
    async (on, after) => {
      const bucket = await gateway.newBucket();
      const settings = await gateway.settings(bucket);
      await sendParts(gateway, 's3', `${bucket}/open`, ['part']);
      expect(
        (await under(gateway, failing(on, after), () => gateway.request('s3', 'DELETE', bucket))).status,
      ).toBe(503);
      expect((await everywhere(bucket)).map(({ code }) => code)).toEqual(Array(8).fill('NoSuchBucket'));
      await finishLater(bucket);
      expect(await listed(bucket)).toBe(false);
      await collect(gateway, settings);
      expect(await blobNames(gateway, settings)).toEqual([]);
    },
  );

  test('that finds an object written at the last moment is refused', async () => {
    const bucket = await gateway.newBucket({ headers: { 'x-putgate-shards': 1 } });
    const { shards } = await gateway.settings(bucket);
    const seal = { on: 'SHARDS.seal', times: shards };
    const finish = await pausedAt(gateway, seal, () => gateway.request('s3', 'DELETE', bucket));
    expect((await put(`${bucket}/k`)).status).toBe(200);
    expect((await finish()).code).toBe('BucketNotEmpty');
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5('bytes'));
    expect((await put(`${bucket}/k`)).status).toBe(200);
  });

  test('that has sealed the shards lets no write be acknowledged', async () => {
    const bucket = await gateway.newBucket({ headers: { 'x-putgate-shards': 1 } });
    const finish = await pausedAt(gateway, { on: 'SHARDS.seal', after: true }, () =>
      gateway.request('s3', 'DELETE', bucket),
    );
    await gateway.control('calls');
    const write = put(`${bucket}/k`);
    await until(() => gateway.control('calls')).toContain('BUCKETS.read');
    expect((await finish()).status).toBe(204);
    expect([404, 503]).toContain((await write).status);
  });
});
