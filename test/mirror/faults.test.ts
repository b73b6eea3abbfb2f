import { randomBytes } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { MiB } from '../operations/multipart/support.ts';
import { DAY, DIALECTS, MINUTE } from '../support/gateway.ts';
import { contentsOf, drained, eventually, mirrorInput, refuse, startRelay, statusOf } from './support.ts';
import { down, useTwoGateways } from './two-gateways.ts';

const dataDir = mkdtempSync(join(tmpdir(), 'putgate-mirror-'));
afterAll(() => rmSync(dataDir, { recursive: true }));
const { front, origin, relayed, advance, atOrigin } = useTwoGateways({ dataDir });
const put = (bucket, key, body) => front.request('s3', 'PUT', `${bucket}/${key}`, { body });

test('1,000 writes with overwrites, through an outage and a restart, leave both sides equal', async () => {
  const { relay, bucket, remote } = await relayed({ deletes: true }, await front.newBucket());
  const write = async (from, to) => {
    for (let batch = from; batch < to; batch += 10) {
      const writes = Array.from({ length: 10 }, (_, at) => batch + at).map((number) => {
        const target = `${bucket}/key-${((number * 7919) >> 1) % 150}`;
        return front.ok(DIALECTS[number % 3], 'PUT', target, { body: `write ${number}` });
      });
      await Promise.all([...writes, batch % 50 || front.ok('s3', 'DELETE', `${bucket}/key-${batch % 150}`)]);
    }
  };
  await write(0, 200);
  relay.intercept = down;
  await write(200, 600);
  const during = await statusOf(front, bucket);
  expect(during).toMatchObject({
    oldestAt: expect.any(Number),
    lastError: { error: expect.stringContaining('cannot be reached') },
  });
  expect(during.backlog).toBeGreaterThan(100);
  await front.restart();
  await write(600, 900);
  relay.intercept = undefined;
  await write(900, 1000);
  await drained(front, bucket);
  const expected = await contentsOf(front, bucket);
  expect(Object.keys(expected).length).toBeGreaterThan(100);
  expect(await contentsOf(origin, remote)).toEqual(expected);
});

test('after a restart, delivery resumes with no request to wake it', async () => {
  const { relay, bucket, remote } = await relayed();
  relay.intercept = () => {};
  await put(bucket, 'k', 'bytes');
  await eventually(() => relay.seen.length).toBe(1);
  await front.stop();
  relay.intercept = undefined;
  await front.start();
  await eventually(() => atOrigin(remote, 'k')).toBe('bytes');
});

test('however long an outage has lasted, the next try is due within a minute', async () => {
  const { relay, bucket, remote } = await relayed();
  relay.intercept = (_, response) => refuse(response, 503, 'SlowDown');
  await put(bucket, 'k', 'bytes');
  const failed = async () =>
    (await front.query(bucket, "SELECT failures FROM outbox WHERE state = 'failed'"))[0]?.failures ?? 0;
  for (let attempts = 1; attempts <= 12; attempts++) {
    await eventually(failed).toBeGreaterThanOrEqual(attempts);
    await advance(MINUTE / 2, bucket);
  }
  expect((await front.ok('s3', 'HEAD', `${bucket}/k`)).headers['x-amz-replication-status']).toBe('PENDING');
  await eventually(failed).toBeGreaterThan(0);
  const [{ due_at }] = await front.query(bucket, 'SELECT due_at FROM outbox');
  expect(due_at - front.now()).toBeLessThan(MINUTE / 2);
  relay.intercept = undefined;
  await advance(MINUTE / 2, bucket);
  await eventually(() => atOrigin(remote, 'k')).toBe('bytes');
});

test('a write that overtakes one in flight is sent after it', async () => {
  const { relay, bucket, remote } = await relayed();
  const gate = Promise.withResolvers();
  relay.intercept = (_, __, forward) => gate.promise.then(() => forward());
  await put(bucket, 'k', 'old');
  await eventually(() => relay.seen.length).toBe(1);
  await put(bucket, 'k', 'newer');
  await put(bucket, 'k', 'newest');
  await front.runAlarms(bucket);
  expect(relay.seen).toHaveLength(1);
  gate.resolve();
  await drained(front, bucket);
  expect([relay.seen.length, await atOrigin(remote, 'k')]).toEqual([2, 'newest']);
});

test('an old request that lands after its successor is put right', async () => {
  const { relay, bucket, remote } = await relayed();
  let landLate;
  relay.intercept = (_, response, forward) => {
    landLate ??= forward;
    response.destroy();
  };
  await put(bucket, 'k', 'old');
  await eventually(() => relay.seen.length).toBeGreaterThan(0);
  await put(bucket, 'k', 'new');
  relay.intercept = undefined;
  await drained(front, bucket);
  await landLate();
  expect(await atOrigin(remote, 'k')).toBe('old');
  await advance(3 * MINUTE, bucket);
  await eventually(() => atOrigin(remote, 'k')).toBe('new');
  await eventually(() => front.query(bucket, 'SELECT subject FROM outbox')).toEqual([]);
});

test('an origin that hangs and an object that is refused hold up nothing else', async () => {
  const { relay: hung, bucket } = await relayed({ name: 'hung' });
  const { relay, remote } = await relayed({}, bucket);
  hung.intercept = () => {};
  relay.intercept = ({ url }, response, forward) => {
    if (url.endsWith('/refused')) return refuse(response, 403, 'AccessDenied');
    return url.endsWith('/poison') ? refuse(response, 500, 'InternalError') : forward();
  };
  const keys = ['refused', 'poison', ...Array.from({ length: 20 }, (_, at) => `fine-${at}`)];
  for (const key of keys) await put(bucket, key, key);
  await eventually(async () => Object.keys(await contentsOf(origin, remote)).length).toBe(20);
  expect(await statusOf(front, bucket)).toMatchObject({
    backlog: 2,
    refused: 1,
    problems: [{ key: 'refused', error: expect.stringContaining('403 AccessDenied') }],
  });
  expect((await statusOf(front, bucket, 'hung')).backlog).toBe(22);
  expect((await front.ok('s3', 'HEAD', `${bucket}/refused`)).headers['x-amz-replication-status']).toBe(
    'FAILED',
  );

  relay.intercept = undefined;
  expect((await front.admin('mirror.retry', { bucket, name: 'copy' })).retried).toBeGreaterThan(0);
  await drained(front, bucket);
  await front.admin('mirror.remove', { bucket, name: 'hung' });
  expect(await front.query(bucket, 'SELECT subject FROM outbox')).toEqual([]);
});

test.each([
  ['s3', 'etag', '"00000000000000000000000000000000"', 'ETag'],
  ['cos', 'x-cos-hash-crc64ecma', '1', 'CRC-64'],
  ['oss', 'x-oss-hash-crc64ecma', '1', 'CRC-64'],
])('a wrong receipt from a %s origin is no delivery', async (dialect, header, value, named) => {
  const { relay, bucket } = await relayed({ dialect });
  relay.intercept = (_, __, forward) => forward((headers) => ({ ...headers, [header]: value }));
  await put(bucket, 'k', 'bytes');
  await eventually(() => statusOf(front, bucket)).toMatchObject({
    backlog: 1,
    lastError: { error: expect.stringContaining(named) },
  });
  relay.intercept = undefined;
  await drained(front, bucket);
});

test('a redirect is not followed', async () => {
  const { relay, bucket } = await relayed();
  relay.intercept = (_, response) => response.writeHead(307, { location: `${relay.url}/elsewhere` }).end();
  await put(bucket, 'k', '');
  await eventually(async () => (await statusOf(front, bucket)).lastError?.error).toContain(
    'Redirects are not followed',
  );
  expect(relay.seen.filter(({ url }) => url === '/elsewhere')).toEqual([]);
  await front.admin('mirror.remove', { bucket, name: 'copy' });
});

test('a large object goes on from the part that failed', async () => {
  const { relay, bucket, remote } = await relayed();
  const body = randomBytes(65 * MiB);
  let failures = 1;
  relay.intercept = ({ url }, response, forward) =>
    url.includes('partNumber=3') && failures-- > 0 ? refuse(response, 500, 'InternalError') : forward();
  await put(bucket, 'large', body);
  await drained(front, bucket);
  expect(relay.seen.flatMap(({ url }) => /partNumber=(\d)/.exec(url)?.[1] ?? [])).toEqual([
    '1',
    '2',
    '3',
    '3',
    '4',
    '5',
  ]);
  expect((await origin.ok('s3', 'GET', `${remote}/large`)).bytes.equals(body)).toBe(true);
});

test('with wait, 200 means that the origin has it, and after a 503 delivery goes on', async () => {
  const { relay, bucket, remote } = await relayed({ wait: true });
  const replies = await Promise.all(
    Array.from({ length: 8 }, async (_, at) => [
      (await put(bucket, at, `${at}`)).status,
      await atOrigin(remote, at),
    ]),
  );
  expect(replies).toEqual(Array.from({ length: 8 }, (_, at) => [200, `${at}`]));
  relay.intercept = down;
  const refused = await put(bucket, 'k', 'later');
  expect([refused.status, refused.headers['retry-after'], refused.message]).toEqual([
    503,
    '1',
    expect.stringContaining('Delivery goes on'),
  ]);
  relay.intercept = undefined;
  await eventually(() => atOrigin(remote, 'k')).toBe('later');
});

test('lifecycle rules wait for delivery, and their expiry is not mirrored', async () => {
  const { relay, bucket, remote } = await relayed({ deletes: true });
  const body =
    '<LifecycleConfiguration><Rule><Status>Enabled</Status><Filter/><Expiration><Days>1</Days></Expiration></Rule></LifecycleConfiguration>';
  await front.ok('s3', 'PUT', bucket, { query: { lifecycle: '' }, body });
  relay.intercept = down;
  await put(bucket, 'k', 'only copy');
  await advance(3 * DAY, bucket);
  expect(Object.keys(await contentsOf(front, bucket))).toEqual(['k']);
  relay.intercept = undefined;
  await drained(front, bucket);
  await advance(DAY, bucket);
  await drained(front, bucket);
  expect([await contentsOf(front, bucket), await atOrigin(remote, 'k')]).toEqual([{}, 'only copy']);
});

test("adding explains a failure, takes the root key, and keeps the origin's secret sealed", async () => {
  const as = await origin.newKey({
    accessKeyId: 'ORIGINKEY',
    secretAccessKey: 'a-secret-that-must-stay-sealed',
  });
  const { account: _, ...credentials } = as;
  const [bucket, remote, foreign] = await Promise.all([
    front.newBucket(),
    origin.newBucket({ as }),
    origin.newBucket(),
  ]);
  const closed = await startRelay(origin.url);
  closed.intercept = down;
  onTestFinished(closed.stop);
  const add = (options, signer) =>
    front.tryAdmin(
      'mirror.add',
      mirrorInput(bucket, origin.url, remote, { ...credentials, ...options }),
      signer,
    );
  for (const [options, advice] of [
    [{ secretAccessKey: 'wrong' }, '--secret-key'],
    [{ accessKeyId: 'UNKNOWN' }, '--access-key'],
    [{ remoteBucket: 'absent' }, '--remote-bucket'],
    [{ remoteBucket: foreign }, 'the right to write'],
    [{ endpoint: closed.url }, 'cannot be reached'],
    [{ endpoint: 'origin.test' }, 'must be a URL'],
  ]) {
    expect(await add(options)).toEqual({
      status: 400,
      value: expect.objectContaining({ message: expect.stringContaining(advice) }),
    });
  }
  expect((await add({}, await front.newKey({ account: 'root' }))).status).toBe(403);
  expect(await front.admin('mirror.list', { bucket })).toEqual([]);

  const shown = [
    await add({}),
    await front.admin('mirror.list', { bucket }),
    await statusOf(front, bucket),
    front.logs,
  ];
  expect(shown[1]).toEqual([expect.objectContaining({ name: 'copy', accessKeyId: 'ORIGINKEY' })]);
  expect(JSON.stringify(shown)).not.toContain(as.secretAccessKey);
  const files = readdirSync(dataDir, { recursive: true }).map((name) => join(dataDir, name));
  const holding = (text) =>
    files.filter(
      (path) => statSync(path, { throwIfNoEntry: false })?.isFile() && readFileSync(path).includes(text),
    );
  expect(holding('ORIGINKEY').length).toBeGreaterThan(0);
  expect(holding(as.secretAccessKey)).toEqual([]);
});
