import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CRC64_XZ } from '../../src/portable/crc/crc.ts';
import { Md5AndCrcs } from '../../src/worker/stream/md5.ts';

const NOISE = Uint8Array.from({ length: 300_000 }, (_, at) => Math.imul(at + 1, 2654435761) >>> 24);

/** The runtime's MD5 and CRC32, and the CRC-64 that crc.workerd.test.ts holds to its definition. */
const expected = async (bytes) => ({
  md5: new Uint8Array(await crypto.subtle.digest('MD5', bytes)),
  crc64: CRC64_XZ.extend(0n, bytes),
  crc32: BigInt(crc32(bytes)),
});

test('every short length gives the right digests', async () => {
  for (let length = 0; length <= 4200; length++) {
    const digests = new Md5AndCrcs();
    digests.update(NOISE.subarray(0, length));
    expect(digests.finish(), `${length} bytes`).toEqual(await expected(NOISE.subarray(0, length)));
  }
});

test('two bodies that take turns are each digested whole, however they are cut', async () => {
  const sizes = fc.oneof(fc.nat(130), fc.integer({ min: 65_400, max: 65_700 }), fc.nat(150_000));
  const property = fc.asyncProperty(
    fc.array(fc.tuple(fc.nat(1), sizes), { maxLength: 12 }),
    async (turns) => {
      const bodies = [0, 7].map((start) => ({ start, end: start, digests: new Md5AndCrcs() }));
      for (const [whose, size] of turns) {
        const body = bodies[whose];
        body.digests.update(NOISE.subarray(body.end, body.end + size));
        body.end += size;
      }
      for (const { start, end, digests } of bodies)
        expect(digests.finish()).toEqual(await expected(NOISE.subarray(start, end)));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a length of more than 32 bits is padded in full', async () => {
  const [digests, native] = [new Md5AndCrcs(), new crypto.DigestStream('MD5')];
  const writer = native.getWriter();
  for (let size = 0; size < 2 ** 29; size += NOISE.length) {
    digests.update(NOISE);
    await writer.write(NOISE);
  }
  await writer.close();
  expect(digests.finish().md5).toEqual(new Uint8Array(await native.digest));
});
