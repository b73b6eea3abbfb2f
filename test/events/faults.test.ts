// Receivers that fail, what they cost, and secrets that change.
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { eventually } from '../mirror/support.ts';
import { DAY, HOUR, MASTER_KEY, MINUTE, useGateway } from '../support/gateway.ts';
import { answer, hooked, verify } from './support.ts';

const dataDir = mkdtempSync(join(tmpdir(), 'putgate-events-'));
afterAll(() => rmSync(dataDir, { recursive: true }));
const gateway = useGateway({ dataDir, vars: { PUTGATE_SHARDS: '1' }, network: { jitterMs: 4 } });

const put = (bucket, key) => gateway.ok('s3', 'PUT', `${bucket}/${key}`, { body: 'text' });
const failedCount = async (bucket) =>
  (await gateway.query(bucket, 'SELECT sum(failures) AS count FROM outbox'))[0].count;
const remove = (bucket) => gateway.admin('webhook.remove', { bucket, name: 'app' });
async function advance(ms, bucket) {
  await gateway.advance(ms);
  await gateway.runAlarms(bucket);
}

test.each([
  ['a 500', answer(500), 'answered 500'],
  ['a redirect', answer(307, { location: '/elsewhere' }), 'Redirects are not followed'],
  ['a broken connection', (_, response) => response.destroy(), 'cannot be reached'],
])('after %s the same message goes again, and status says why', async (_, fault, why) => {
  const { receiver, bucket, status, heard } = await hooked(gateway);
  receiver.intercept = fault;
  await put(bucket, 'k');
  await eventually(async () => (await status()).lastFailures[0]).toMatchObject({
    key: 'k',
    eventName: 'ObjectCreated:Put',
    error: expect.stringContaining(why),
  });
  expect(await status()).toMatchObject({
    backlog: 1,
    oldestAt: expect.any(Number),
    failingSince: expect.any(Number),
  });
  receiver.intercept = undefined;
  expect(await heard()).toEqual(['ObjectCreated:Put k']);
  const messages = receiver.attempts.map(({ url, headers, body }) => url + headers['webhook-id'] + body);
  expect([messages.length > 1, new Set(messages).size, (await status()).failingSince]).toEqual([
    true,
    1,
    undefined,
  ]);
});

test('an event that the receiver hangs on or always fails holds up no other, and no other webhook', async () => {
  const dead = await hooked(gateway, { name: 'dead' });
  const { receiver, bucket } = await hooked(gateway, {}, dead.bucket);
  dead.receiver.intercept = () => true;
  receiver.intercept = (attempt, response) => {
    const { key } = attempt.record.s3.object;
    return key === 'hangs' || (key === 'fails' && answer(500)(attempt, response));
  };
  for (const key of ['hangs', 'fails', ...Array(25).keys()]) await put(bucket, key);
  await eventually(() => receiver.taken.length, 15_000).toBe(25);
  expect((await remove(bucket)).dropped).toBeGreaterThanOrEqual(2);
  await gateway.admin('webhook.remove', { bucket, name: 'dead' });
  expect(await gateway.query(bucket, 'SELECT 1 FROM outbox')).toEqual([]);
});

test.each([
  ['429 with Retry-After', answer(429, { 'retry-after': 600 }), 10 * MINUTE],
  ['410', answer(410), HOUR],
])('after a %s nothing is sent until the time is up', async (_, fault, wait) => {
  const { receiver, bucket, status, heard } = await hooked(gateway);
  receiver.intercept = fault;
  await put(bucket, 'first');
  await eventually(async () => (await status()).heldUntil).toBeGreaterThan(gateway.now() + wait - MINUTE);
  receiver.intercept = undefined;
  await put(bucket, 'second');
  await advance(wait - 2 * MINUTE, bucket);
  expect([(await status()).backlog, receiver.attempts.length]).toEqual([2, 1]);
  await advance(2 * MINUTE, bucket);
  expect(await heard()).toHaveLength(2);
});

test('a dead receiver gets each event once and then one request in five minutes, also after a restart', async () => {
  const { receiver, bucket, status, heard } = await hooked(gateway);
  receiver.intercept = answer(503);
  await put(bucket, 'first');
  await eventually(() => failedCount(bucket)).toBeGreaterThan(0);
  await advance(HOUR, bucket);
  for (let at = 0; at < 30; at++) await put(bucket, at);
  await eventually(() => gateway.query(bucket, "SELECT 1 FROM outbox WHERE state = 'new'")).toEqual([]);
  const before = receiver.attempts.length;
  await gateway.control('crashShards', await gateway.settings(bucket));
  for (let minute = 0; minute < 30; minute++) await advance(MINUTE, bucket);
  await eventually(() => receiver.attempts.length - before).toBeGreaterThanOrEqual(5);
  expect(receiver.attempts.length - before).toBeLessThanOrEqual(7);

  receiver.intercept = undefined;
  await gateway.admin('webhook.retry', { bucket });
  expect([(await heard()).length, (await status()).givenUp]).toEqual([31, 0]);
});

test('after three days an event is given up, counted, shown and logged', async () => {
  const { receiver, bucket, status, heard } = await hooked(gateway);
  receiver.intercept = answer(503);
  await put(bucket, 'old');
  await advance(2 * DAY, bucket);
  await put(bucket, 'young');
  await advance(DAY - HOUR, bucket);
  expect((await status()).givenUp).toBe(0);
  await advance(2 * HOUR, bucket);
  await eventually(status).toMatchObject({
    backlog: 1,
    givenUp: 1,
    lastGivenUp: [
      {
        key: 'old',
        eventId: receiver.attempts[0].headers['webhook-id'],
        error: expect.stringContaining('503'),
      },
    ],
  });
  await eventually(() =>
    gateway.logs.filter((line) => line.includes('given up')).map(JSON.parse),
  ).toMatchObject([{ about: { bucket, webhook: 'app', key: 'old' } }]);
  receiver.intercept = undefined;
  await gateway.admin('webhook.retry', { bucket });
  expect(await heard()).toEqual(['ObjectCreated:Put young']);
});

test('a shard keeps 50,000 events for a webhook, and then gives up the oldest', async () => {
  const { receiver, bucket, status } = await hooked(gateway);
  receiver.intercept = answer(410);
  await put(bucket, 'oldest');
  await eventually(() => failedCount(bucket)).toBe(1);
  await gateway.query(
    bucket,
    `WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 49998)
     INSERT INTO outbox SELECT destination, subject || n, generation, '{}', state, due_at, owed_at, 0, NULL, NULL, 0, 0
     FROM outbox, numbers`,
  );
  await gateway.control('crashShards', await gateway.settings(bucket));
  await put(bucket, 'fits');
  expect(await status()).toMatchObject({ backlog: 50_000, givenUp: 0 });
  await put(bucket, 'one more');
  expect(await status()).toMatchObject({ backlog: 50_000, givenUp: 1, lastGivenUp: [{ key: 'oldest' }] });
  await remove(bucket);
});

test('the events of a bucket that has been deleted still arrive', async () => {
  const { receiver, bucket } = await hooked(gateway);
  receiver.intercept = answer(503);
  const settings = await gateway.settings(bucket);
  await put(bucket, 'k');
  await gateway.ok('s3', 'DELETE', `${bucket}/k`);
  await gateway.ok('s3', 'DELETE', bucket);
  for (const days of [1, 1.5]) await advance(days * DAY, settings);
  receiver.intercept = undefined;
  await eventually(async () => {
    await advance(10 * MINUTE, settings);
    return receiver.taken.length;
  }).toBe(2);
});

test('after a rotation both secrets sign, and then only the new one', async () => {
  const { receiver, bucket, secret } = await hooked(gateway);
  const signers = async (...secrets) => {
    await gateway.admin('webhook.test', { bucket, name: 'app' });
    return secrets.map((one) => {
      try {
        return verify(one, receiver.taken.at(-1), gateway.now()).Event === 's3:TestEvent';
      } catch {
        return false;
      }
    });
  };
  const rotate = async (more) =>
    (await gateway.admin('webhook.rotate', { bucket, name: 'app', ...more })).secret;
  const second = await rotate();
  expect(await signers(secret, second)).toEqual([true, true]);
  await gateway.advance(DAY + MINUTE);
  expect(await signers(secret, second)).toEqual([false, true]);
  const third = await rotate({ overlapSeconds: 0 });
  expect(await signers(second, third)).toEqual([false, true]);
});

test('secrets are stored sealed, are shown once, and outlive a change of master key', async () => {
  const { receiver, bucket, secret, status, heard } = await hooked(gateway);
  const secrets = [secret, (await gateway.admin('webhook.rotate', { bucket, name: 'app' })).secret];
  const next = { PUTGATE_MASTER_KEY: Buffer.alloc(32, 9).toString('base64') };
  await gateway.restart({ ...next, PUTGATE_PREVIOUS_MASTER_KEYS: MASTER_KEY });
  for (let step = await gateway.admin('master.rewrap'); step.cursor; )
    step = await gateway.admin('master.rewrap', { cursor: step.cursor });
  await gateway.restart(next);
  await put(bucket, 'k');
  expect(await heard()).toEqual(['ObjectCreated:Put k']);
  expect(verify(secrets[1], receiver.attempts[0], gateway.now()).Records).toHaveLength(1);

  const shown = JSON.stringify([
    await gateway.admin('webhook.list', { bucket }),
    await status(),
    gateway.logs,
  ]);
  const stored = readdirSync(dataDir, { recursive: true })
    .map((name) => join(dataDir, name))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile())
    .map((path) => readFileSync(path));
  const isKept = (text) => shown.includes(text) || stored.some((bytes) => bytes.includes(text));
  expect([receiver.url, ...secrets.map((one) => one.slice(6))].map(isKept)).toEqual([true, false, false]);
});
