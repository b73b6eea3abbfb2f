// How much is sent at once, how often, and at what cost.
import { expect, test } from 'vitest';
import { MINUTE } from '../support/gateway.ts';
import { append, bytesOf, KiB, MiB, md5 } from '../support/objects.ts';
import { contentsOf, drained, eventually, refuse, statusOf } from './support.ts';
import { holdBack, ONE_SHARD, useTwoGateways } from './two-gateways.ts';

const { front, origin, relayed, advance, put, atOrigin } = useTwoGateways();
const putMany = (bucket, name, count) =>
  Promise.all(Array.from({ length: count }, (_, at) => put(bucket, `${name}-${at}`, name)));
const sentBytes = ({ seen }) => seen.reduce((all, { size }) => all + size, 0);

test('one shard has 40 deliveries under way, five on each sender', async () => {
  const { relay, bucket } = await relayed();
  const letThrough = holdBack(relay);
  await putMany(bucket, 'k', 45);
  await eventually(() => relay.seen.length, 20_000).toBe(40);
  const [{ id }] = (await front.settings(bucket)).mirrors;
  const { placements } = await front.control('observations');
  expect(Object.keys(placements).filter((name) => name.startsWith(`KEYS sender/${id}/`))).toHaveLength(8);
  letThrough();
  await drained(front, bucket);
  expect(relay.seen).toHaveLength(45);
});

test('a mirrored PUT writes five rows more than a plain one at most', async () => {
  const rowsFor = async (bucket, settled) => {
    const rows = async () => (await front.control('observations')).rowsWritten;
    const before = await rows();
    for (let at = 0; at < 20; at++) await put(bucket, at, bytesOf(at, 40 * KiB));
    await settled?.();
    return ((await rows()) - before) / 20;
  };
  const plain = await rowsFor(await front.newBucket({ headers: ONE_SHARD }));
  const { bucket } = await relayed();
  expect(Math.round((await rowsFor(bucket, () => drained(front, bucket))) - plain)).toBeLessThanOrEqual(5);
});

test('keys on which the origin hangs, again and again, hold up no other', async () => {
  const { relay, bucket, remote } = await relayed();
  const isStuck = ({ url }) => url.includes('stuck');
  relay.intercept = (seen, response, forward) => (isStuck(seen) ? response.destroy() : forward());
  await putMany(bucket, 'stuck', 45);
  await eventually(() => new Set(relay.seen.map(({ url }) => url)).size).toBe(45);
  const letThrough = holdBack(relay, isStuck);
  relay.seen.length = 0;
  await eventually(async () => {
    await advance(MINUTE, bucket);
    return relay.seen.length;
  }).toBeGreaterThan(0);
  for (const round of ['a', 'b']) await putMany(bucket, round, 5);
  await eventually(async () => Object.keys(await contentsOf(origin, remote)).length, 20_000).toBe(10);
  letThrough();
  await drained(front, bucket);
});

test.each([
  ['413 without XML', (response) => response.writeHead(413).end('<html>Too large</html>')],
  ["a firewall's 403", (response) => response.writeHead(403).end()],
  ['501 for a header', (response) => refuse(response, 501, 'NotImplemented')],
])('%s is a refusal of that object, and no outage', async (_, answer) => {
  const { relay, bucket, remote } = await relayed();
  relay.intercept = ({ url }, response, forward) => (url.endsWith('/large') ? answer(response) : forward());
  await put(bucket, 'large', 'bytes');
  await eventually(async () => (await statusOf(front, bucket)).refused, 20_000).toBe(1);
  expect((await front.ok('s3', 'HEAD', `${bucket}/large`)).headers['x-amz-replication-status']).toBe(
    'FAILED',
  );
  await put(bucket, 'other', 'fine');
  await eventually(() => atOrigin(remote, 'other')).toBe('fine');
  expect(relay.seen).toHaveLength(2);
});

test('a run of appends is sent once, and one that never ends is sent now and then', async () => {
  const { relay, bucket, remote } = await relayed();
  // At this size a delivery waits until appends have stopped for 5 seconds, and for 50 at most.
  let size = 20 * MiB;
  await put(bucket, 'log', bytesOf('log', size));
  await drained(front, bucket);
  relay.seen.length = 0;
  async function appendEvery(ms, count) {
    for (let at = 0; at < count; at++) {
      expect((await append(front, 's3', `${bucket}/log`, size++, '.')).status).toBe(200);
      await advance(ms, bucket);
    }
  }
  await appendEvery(1000, 10);
  expect(relay.seen).toEqual([]);
  await appendEvery(2000, 25);
  await eventually(() => relay.seen.length).toBeGreaterThan(0);
  await advance(MINUTE, bucket);
  await drained(front, bucket);
  expect(relay.seen.length).toBeLessThanOrEqual(3);
  expect(Number((await origin.ok('s3', 'HEAD', `${remote}/log`)).headers['content-length'])).toBe(size);
});

test('a large version that is half sent is finished before the one that overtakes it', async () => {
  const { relay, bucket, remote } = await relayed();
  const body = bytesOf('large', 65 * MiB);
  const letThrough = holdBack(relay, ({ url }) => url.includes('partNumber=2'));
  await put(bucket, 'log', body);
  await eventually(() => relay.seen.length).toBe(3);
  await append(front, 's3', `${bucket}/log`, body.length, 'more');
  // The attempt's turn ends with this part, so the rest goes in another.
  await advance(MINUTE, bucket);
  let starts = 0;
  const second = Promise.withResolvers();
  relay.intercept = ({ url }, _, forward) =>
    url.includes('?uploads') && ++starts ? second.promise.then(() => forward()) : forward();
  letThrough();
  await eventually(() => starts).toBe(1);
  expect(md5((await origin.ok('s3', 'GET', `${remote}/log`)).bytes)).toBe(md5(body));
  expect(sentBytes(relay)).toBeLessThan(66 * MiB);
  await front.admin('mirror.remove', { bucket, name: 'copy' });
});
