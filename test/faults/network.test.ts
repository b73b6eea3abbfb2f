// Uploads over a network that delays calls, loses connections and drops requests.
import { expect, test } from 'vitest';
import { expectCleanAfterCollection } from '../support/faults.ts';
import { DIALECTS, useGateway } from '../support/gateway.ts';
import { bytesOf, KiB, MiB, md5, putParts, SEED, scaled, stored } from '../support/objects.ts';

const gateway = useGateway();
const SIZES = [0, 100, 4 * KiB, 100 * KiB, MiB + 1];

/** Each of five clients writes its own key, `rounds` times, through one of three isolates. */
function writers(bucket, rounds, write) {
  return Promise.all(
    SIZES.map(async (_, client) => {
      for (let round = 0; round < rounds; round++) {
        const body = bytesOf(`${client} ${round}`, SIZES[(client + round) % SIZES.length]);
        const unsigned = { 'x-test-isolate': String(round % 3) };
        await write(DIALECTS[round % 3], `${bucket}/${client}`, { body, unsigned });
      }
    }),
  );
}

test('a lost connection is retried, and no client sees it', async () => {
  const as = await gateway.newKey();
  const bucket = await gateway.newBucket({ as, versioning: 'Enabled' });
  const rounds = scaled(9);
  await gateway.control('network', { seed: SEED, jitterMs: 10, loss: 0.15 });
  await writers(bucket, rounds, async (dialect, target, { body, unsigned }) => {
    if (body.length === 100)
      await putParts(
        { ok: (...all) => gateway.ok(all[0], all[1], all[2], { ...all[3], as }) },
        dialect,
        target,
        [body],
      );
    else await gateway.ok(dialect, 'PUT', target, { as, body, unsigned });
    expect(await stored(gateway, target, { as })).toBe(md5(body));
  });
  await gateway.control('network', {});
  expect((await gateway.control('mishaps')).lost).toBeGreaterThan(5);
  // A commit whose reply was lost made one version.
  expect(await gateway.query(bucket, 'SELECT key FROM versions')).toHaveLength(rounds * SIZES.length);
  await expectCleanAfterCollection(gateway, bucket);
});

test('a dropped request leaves the old object or the whole new one, and no garbage in the end', async () => {
  const bucket = await gateway.newBucket();
  const possible = new Map();
  await gateway.control('network', { seed: SEED, jitterMs: 10, drop: 0.2 });
  await writers(bucket, scaled(9), async (dialect, target, options) => {
    const { status } = await gateway.request(dialect, 'PUT', target, options).catch(() => ({ status: 0 }));
    const before = status === 200 ? [] : (possible.get(target) ?? [null]);
    possible.set(target, [...before, md5(options.body)]);
  });
  await gateway.control('network', {});
  expect((await gateway.control('mishaps')).dropped).toBeGreaterThan(2);
  for (const [target, contents] of possible) expect(contents).toContain(await stored(gateway, target));
  await expectCleanAfterCollection(gateway, bucket);
});
