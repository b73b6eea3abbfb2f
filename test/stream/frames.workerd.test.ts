// Frame format 1, against a second implementation that follows docs/encryption.md.
import { Buffer } from 'node:buffer';
import { createCipheriv, createHash, createHmac } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { DataKeys } from '../../src/worker/vault/data-keys.ts';
import { cutAt, drain } from './support.ts';

const [FRAME, TAG] = [65_536, 16];
const SEALED = FRAME + TAG;
const PIECE = '0123456789abcdef0123456789abcdef0123';

function sealLayer(plain, dataKey) {
  if (!plain.length) return plain;
  const key = createHmac('sha256', dataKey).update(`frames 1\n${PIECE}`).digest();
  const frames = [];
  for (let index = 0, isLast = false; !isLast; index++) {
    const frame = plain.subarray(index * FRAME, (index + 1) * FRAME);
    isLast = frame.length < FRAME;
    const nonce = Buffer.alloc(12);
    nonce.writeUInt32BE(index, 7);
    nonce[11] = Number(isLast);
    const cipher = createCipheriv('aes-256-gcm', key, nonce);
    frames.push(cipher.update(frame), cipher.final(), cipher.getAuthTag());
  }
  return Buffer.concat(frames);
}

const md5 = (bytes) => createHash('md5').update(bytes).digest('hex');
const NOISE = createCipheriv('aes-256-ctr', Buffer.alloc(32), Buffer.alloc(16)).update(
  Buffer.alloc(4 * FRAME),
);

/** On and around a frame's edge in either layer, or anywhere. */
const offset = fc.oneof(
  fc
    .tuple(fc.nat(3), fc.constantFrom(FRAME, FRAME - TAG), fc.constantFrom(-TAG, -1, 0, 0, 1, TAG))
    .map(([frames, width, off]) => Math.max(0, frames * width + off)),
  fc.nat(3 * FRAME),
);
const cuts = fc.array(offset, { maxLength: 6 });
const holds = (...property) => fc.assert(fc.asyncProperty(...property), { seed: 1, numRuns: 150 });

describe.each([1, 2])('in %i layers', (count) => {
  const layers = Array.from({ length: count }, (_, layer) => new Uint8Array(32).fill(layer + 1));
  const keys = new DataKeys(layers, false);
  const sealed = (size) => layers.reduce(sealLayer, NOISE.subarray(0, size));

  async function read(stored, size, [start, end], cuts = [], piece = PIECE) {
    let fetched = 0;
    const range = await keys.open(piece, size, (from, to) => {
      fetched += to - from;
      return cutAt(stored.subarray(from, to), cuts);
    });
    return { ...(await drain(range(start, end))), fetched };
  }

  test('the stored bytes are the documented ones, however the body is cut', () =>
    holds(offset, cuts, async (size, cuts) => {
      const { bytes, error } = await drain(await keys.seal(PIECE, cutAt(NOISE.subarray(0, size), cuts)));
      const expected = sealed(size);
      expect([error, md5(bytes), keys.storedSize(size)]).toEqual([undefined, md5(expected), expected.length]);
    }));

  test('any range reads back, from little more than its own frames', () =>
    holds(offset, offset, offset, cuts, async (size, one, other, cuts) => {
      const [start, end] = [one, other].map((at) => Math.min(at, size)).sort((a, b) => a - b);
      const { bytes, error, fetched } = await read(sealed(size), size, [start, end], cuts);
      expect([error, md5(bytes)]).toEqual([undefined, md5(NOISE.subarray(start, end))]);
      expect(fetched).toBeLessThanOrEqual((Math.ceil((end - start) / FRAME) + count) * SEALED);
    }));

  const DAMAGE = {
    'a flipped bit': (stored, at) => Buffer.from(stored).fill(stored[at] ^ 1, at, at + 1),
    'a cut-off end': (stored, at) => stored.subarray(0, at),
    'a dropped frame': (stored, at) => {
      const start = at - (at % SEALED);
      return Buffer.concat([stored.subarray(0, start), stored.subarray(start + SEALED)]);
    },
  };

  test.each(Object.keys(DAMAGE))('%s fails the read before its end, and lets no wrong byte out', (name) =>
    holds(offset.filter(Boolean), offset, fc.boolean(), async (size, place, fromEnd) => {
      const stored = sealed(size);
      const at = fromEnd ? stored.length - 1 - (place % TAG) : place % stored.length;
      const { bytes, error } = await read(DAMAGE[name](stored, at), size, [0, size]);
      expect([error?.kind, md5(bytes)]).toEqual(['DataDamaged', md5(NOISE.subarray(0, bytes.length))]);
      // A client that has its Content-Length takes the read for a success.
      expect(bytes.length).toBeLessThan(size);
    }),
  );

  test("another piece's frames do not open, though the data key is the same", async () => {
    expect((await read(sealed(100), 100, [0, 100], [], PIECE.replace('0', 'f'))).error.kind).toBe(
      'DataDamaged',
    );
  });
});
