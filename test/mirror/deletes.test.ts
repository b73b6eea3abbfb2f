// Nothing that is deleted or expires here costs a mirror an upload.
import { expect, test } from 'vitest';
import { expectOnlyLiveBlobs } from '../support/faults.ts';
import { DAY, MINUTE } from '../support/gateway.ts';
import { append, bytesOf, KiB, md5, putParts } from '../support/objects.ts';
import { sub } from '../support/protocol.ts';
import { contentsOf, drained, eventually, statusOf } from './support.ts';
import { down, expiry, holdBack, ONE_SHARD, useTwoGateways } from './two-gateways.ts';

const { front, origin, relayed, advance, put, remove, atOrigin } = useTwoGateways({
  network: { jitterMs: 4 },
});
const versionOf = (reply) => reply.headers['x-amz-version-id'];
const versioned = () => front.newBucket({ versioning: 'Enabled', headers: ONE_SHARD });
const downButForProbe = (seen, response, forward) =>
  seen.url.includes('?') ? forward() : response.destroy();

test('a backfill keeps what its scan has not reached from an expiry rule and from deletes', async () => {
  const bucket = await front.newBucket({ headers: ONE_SHARD });
  const keys = Array.from({ length: 300 }, (_, at) => `old-${1000 + at}`);
  for (let at = 0; at < keys.length; at += 30)
    await Promise.all(keys.slice(at, at + 30).map((key) => put(bucket, key, key)));
  await advance(3 * DAY, bucket);
  const { relay, remote, recover } = await relayed({}, bucket);
  relay.intercept = down;
  await front.admin('mirror.backfill', { bucket, name: 'copy' });
  await front.ok('s3', 'PUT', bucket, expiry({ Expiration: { Days: 1 } }));
  await front.runAlarms(bucket);
  expect((await front.ok('s3', 'HEAD', `${bucket}/old-1298`)).headers['x-amz-replication-status']).toBe(
    'PENDING',
  );
  await remove(bucket, 'old-1299');
  expect(Object.keys(await contentsOf(front, bucket))).toHaveLength(299);
  await recover();
  expect(Object.keys(await contentsOf(origin, remote))).toEqual(keys);
  await advance(DAY, bucket);
  expect(await contentsOf(front, bucket)).toEqual({});
});

test('an upload that is deleted at once still arrives, days later, and its bytes go only then', async () => {
  const { relay, bucket, remote, recover } = await relayed();
  relay.intercept = down;
  const bodies = {
    packed: bytesOf(1, 100),
    blob: bytesOf(2, 100 * KiB),
    parts: bytesOf(3, 150 * KiB),
    log: 'abcd',
  };
  await put(bucket, 'packed', bodies.packed, { 'x-amz-server-side-encryption': 'AES256' });
  await put(bucket, 'blob', bodies.blob);
  await putParts(front, 'oss', `${bucket}/parts`, [
    bodies.parts.subarray(0, 100 * KiB),
    bodies.parts.subarray(100 * KiB),
  ]);
  await put(bucket, 'log', 'ab');
  await append(front, 's3', `${bucket}/log`, 2, 'cd');
  for (const key of Object.keys(bodies)) await remove(bucket, key);
  for (let day = 0; day < 3; day++) await advance(DAY, bucket);
  expect((await statusOf(front, bucket)).backlog).toBe(4);
  await recover();
  for (const [key, body] of Object.entries(bodies))
    expect(md5((await origin.ok('s3', 'GET', `${remote}/${key}`)).bytes), key).toBe(md5(body));
  await advance(3 * MINUTE, bucket);
  await eventually(() => front.query(bucket, 'SELECT 1 FROM outbox')).toEqual([]);
  for (let day = 0; day < 2; day++) await advance(DAY, bucket);
  await expectOnlyLiveBlobs(front, bucket);
});

test('removing a mirror frees the bytes that only it was owed, and no others', async () => {
  const { relay: first, bucket } = await relayed({ name: 'first' });
  const { relay, remote, recover } = await relayed({}, bucket);
  first.intercept = down;
  relay.intercept = down;
  await put(bucket, 'k', bytesOf(1, 50 * KiB));
  await remove(bucket, 'k');
  await front.admin('mirror.remove', { bucket, name: 'first' });
  await advance(DAY, bucket);
  await recover();
  expect((await origin.ok('s3', 'GET', `${remote}/k`)).bytes).toEqual(bytesOf(1, 50 * KiB));
  relay.intercept = down;
  await put(bucket, 'never', bytesOf(2, 50 * KiB));
  await remove(bucket, 'never');
  await front.admin('mirror.remove', { bucket, name: 'copy' });
  await advance(DAY, bucket);
  expect(await front.blobs(bucket)).toEqual([]);
});

test('with wait, 200 means that the origin has it, though a consumer deleted it while it was queued', async () => {
  const { relay, bucket, remote } = await relayed({ wait: true });
  const letThrough = holdBack(relay);
  const first = put(bucket, 'inbox', 'first');
  await eventually(() => relay.seen.length).toBe(1);
  const second = put(bucket, 'inbox', 'second').then(() => atOrigin(remote, 'inbox'));
  await eventually(async () => (await front.ok('s3', 'GET', `${bucket}/inbox`)).text).toBe('second');
  await remove(bucket, 'inbox');
  letThrough();
  expect([(await first).status, await second]).toEqual([200, 'second']);
});

test('an upload that waits for a mirror gets no 200 when the mirror is removed', async () => {
  const { relay, bucket } = await relayed({ wait: true });
  relay.intercept = () => {};
  const upload = front.request('s3', 'PUT', `${bucket}/k`, { body: 'x' });
  await eventually(() => relay.seen.length).toBe(1);
  await front.admin('mirror.remove', { bucket, name: 'copy' });
  expect((await upload).status).toBe(503);
});

test.each([
  ['after they were delivered', undefined],
  ['during an outage', down],
])('purging versions 3, 2 and 1 %s leaves 3 at the origin', async (_, fault) => {
  const { relay, bucket, remote, recover } = await relayed({}, await versioned());
  relay.intercept = fault;
  const ids = [];
  for (const body of ['1', '2', '3']) ids.unshift(versionOf(await put(bucket, 'k', body)));
  for (const id of ids) {
    if (!fault) await drained(front, bucket);
    await remove(bucket, 'k', id);
  }
  await recover();
  expect(await atOrigin(remote, 'k')).toBe('3');
});

test('a version that a purge has uncovered is not sent by a new tag or a backfill, but to a new mirror it is', async () => {
  const { bucket, remote } = await relayed({}, await versioned());
  await put(bucket, 'k', 'old');
  const newer = versionOf(await put(bucket, 'k', 'new'));
  const marker = versionOf(await remove(bucket, 'k'));
  await drained(front, bucket);
  for (const id of [newer, marker]) await remove(bucket, 'k', id);
  await front.ok(
    's3',
    'PUT',
    `${bucket}/k`,
    sub('tagging', { Tagging: { TagSet: { Tag: { Key: 'a', Value: 'b' } } } }),
  );
  await front.admin('mirror.backfill', { bucket, name: 'copy' });
  await drained(front, bucket);
  const later = await relayed({ name: 'later', backfill: true }, bucket);
  await drained(front, bucket, 'later');
  expect([await atOrigin(remote, 'k'), await atOrigin(later.remote, 'k')]).toEqual(['new', 'old']);
});

test('a mirror that never had the purged version gets the older one from its backfill', async () => {
  const { bucket } = await relayed({}, await versioned());
  await put(bucket, 'k', 'old');
  const newer = versionOf(await put(bucket, 'k', 'new'));
  await drained(front, bucket);
  const { remote } = await relayed({ name: 'later' }, bucket);
  await remove(bucket, 'k', newer);
  await front.admin('mirror.backfill', { bucket, name: 'later' });
  await drained(front, bucket, 'later');
  expect(await atOrigin(remote, 'k')).toBe('old');
});

test('a version under a delete marker arrives, though a rule has expired it meanwhile', async () => {
  const { relay, bucket, remote, recover } = await relayed({}, await versioned());
  await front.ok('s3', 'PUT', bucket, expiry({ NoncurrentVersionExpiration: { NoncurrentDays: 1 } }));
  relay.intercept = down;
  await put(bucket, 'k', 'only copy');
  await remove(bucket, 'k');
  for (const days of [3, 1]) await advance(days * DAY, bucket);
  expect((await front.ok('s3', 'GET', bucket, sub('versions'))).all('Size')).toEqual([]);
  await recover();
  expect(await atOrigin(remote, 'k')).toBe('only copy');
});

test('a bucket cannot be deleted while it holds the only copy of an upload that a mirror is owed', async () => {
  const { relay, bucket, remote, recover } = await relayed();
  relay.intercept = down;
  await put(bucket, 'k', 'only copy');
  await remove(bucket, 'k');
  const refused = await front.request('s3', 'DELETE', bucket);
  expect([refused.code, refused.message]).toEqual(['BucketNotEmpty', expect.stringContaining('mirror copy')]);
  await recover();
  // With a healthy origin it waits for the delivery instead.
  await put(bucket, 'last', 'last copy');
  await remove(bucket, 'last');
  await front.ok('s3', 'DELETE', bucket);
  expect([await atOrigin(remote, 'k'), await atOrigin(remote, 'last')]).toEqual(['only copy', 'last copy']);
});

/** A bucket whose two keys are at the origin, and which is deleted with them while `plant` has its way. */
async function deletedWhile(plant) {
  const mirrored = await relayed({ deletes: true });
  const { relay, bucket } = mirrored;
  for (const key of ['again', 'gone']) await put(bucket, key, 'old');
  await drained(front, bucket);
  const settings = await front.settings(bucket);
  const planted = plant(relay);
  for (const key of ['again', 'gone']) await remove(bucket, key);
  await eventually(() => relay.seen.filter(({ method }) => method === 'DELETE').length).toBeGreaterThan(1);
  await front.ok('s3', 'DELETE', bucket);
  return { ...mirrored, settings, planted };
}

test("a deleted bucket's deletes still arrive", async () => {
  const { relay, remote, settings } = await deletedWhile((relay) =>
    Object.assign(relay, { intercept: down }),
  );
  for (let day = 0; day < 3; day++) await advance(DAY, settings);
  relay.intercept = undefined;
  await advance(MINUTE, settings);
  await eventually(() => contentsOf(origin, remote)).toEqual({});
});

test("a deleted bucket's queued delete does not touch its successor's object", async () => {
  const { relay, bucket, remote, add, settings } = await deletedWhile((relay) => {
    relay.intercept = (seen, response, forward) =>
      seen.method === 'DELETE' ? downButForProbe(seen, response, forward) : forward();
  });
  await front.ok('s3', 'PUT', bucket);
  await add();
  await put(bucket, 'again', 'new');
  await eventually(() => atOrigin(remote, 'again')).toBe('new');
  relay.intercept = undefined;
  await eventually(async () => {
    for (const which of [settings, bucket]) await advance(MINUTE, which);
    return atOrigin(remote, 'gone');
  }).toBe('NoSuchKey');
  await advance(MINUTE, settings);
  await drained(front, bucket);
  expect(await atOrigin(remote, 'again')).toBe('new');
});

const isDelete = ({ method, url }) => method === 'DELETE' && !url.includes('?');

async function expectPutRight({ relay, bucket, remote }, letThrough) {
  await put(bucket, 'again', 'new');
  await drained(front, bucket);
  relay.seen.length = 0;
  letThrough();
  await eventually(() => relay.seen.some(({ method }) => method === 'PUT'), 20_000).toBe(true);
  await drained(front, bucket);
  expect(await atOrigin(remote, 'again')).toBe('new');
}

test("a deleted bucket's delete that was under way, and lands after its successor's upload, is put right", async () => {
  const mirrored = await deletedWhile((relay) => holdBack(relay, isDelete));
  await front.ok('s3', 'PUT', mirrored.bucket);
  await mirrored.add();
  await expectPutRight(mirrored, mirrored.planted);
});

test('so is that of a mirror that was removed and added again', async () => {
  const mirrored = await relayed({ deletes: true });
  const { relay, bucket, add } = mirrored;
  const letThrough = holdBack(relay, isDelete);
  await remove(bucket, 'again');
  await eventually(() => relay.seen.length).toBe(1);
  await front.admin('mirror.remove', { bucket, name: 'copy' });
  await add();
  await expectPutRight(mirrored, letThrough);
});

test('so is a delete whose connection broke', async () => {
  const { relay, bucket, remote, recover } = await relayed({ deletes: true });
  let landLate;
  relay.intercept = (_, response, forward) => {
    landLate ??= forward;
    response.destroy();
  };
  await remove(bucket, 'k');
  await eventually(async () => (await statusOf(front, bucket)).lastError).toBeDefined();
  relay.intercept = undefined;
  await put(bucket, 'k', 'new');
  await recover();
  await landLate();
  expect(await atOrigin(remote, 'k')).toBe('NoSuchKey');
  await advance(3 * MINUTE, bucket);
  await eventually(() => atOrigin(remote, 'k'), 20_000).toBe('new');
});
