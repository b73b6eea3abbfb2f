import { expect, test } from 'vitest';
import { BufferedSegments } from '../../src/worker/blobs/buffered-segments.ts';
import { budgetUse, Lease } from '../../src/worker/stream/budget.ts';
import { Cursor } from '../../src/worker/stream/cursor.ts';
import { cutAt } from '../stream/support.ts';
import { bytesOf, KiB, MiB, md5 } from '../support/objects.ts';

test('with no memory to spare, segments start short and grow, and every byte is written once', async () => {
  const body = bytesOf('segments', 40 * MiB);
  const lease = new Lease(['account']);
  const segments = await BufferedSegments.reserve(lease);
  // The reserve can still be raised, and nothing else is to be had.
  const tight = {
    reserve: lease.tryReserve.bind(lease),
    borrow: (bytes) => !bytes,
    tryReserve: (bytes) => !bytes,
  };
  Object.assign(lease, tight);
  const written = [];
  const cuts = Array.from({ length: 900 }, (_, at) => at * 45_007);
  await segments.writeAll(new Cursor(cutAt(body, cuts)), async (segment) => {
    await new Promise(setImmediate);
    written.push(Buffer.from(segment));
  });
  expect(md5(Buffer.concat(written))).toBe(md5(body));
  expect(written[0].length).toBeLessThanOrEqual(64 * KiB);
  expect(written.at(-2).length).toBeGreaterThan(256 * KiB);
  expect(written.length).toBeLessThan(5 * 64);
  expect(budgetUse().used).toBe(0);
});
