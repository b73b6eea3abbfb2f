import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CHECKSUM_CRCS, CRC64_XZ } from '../../src/portable/crc/crc.ts';

/** One bit at a time, straight from the definition. */
function bitwise(bits, polynomial, bytes) {
  const ones = (1n << BigInt(bits)) - 1n;
  let crc = ones;
  for (const byte of bytes) {
    crc ^= BigInt(byte);
    for (let bit = 0; bit < 8; bit++) crc = crc & 1n ? (crc >> 1n) ^ polynomial : crc >> 1n;
  }
  return crc ^ ones;
}

// The check values are the CRC catalogue's, for "123456789".
describe.each([
  ['CRC-64/XZ', CRC64_XZ, 64, 0xc96c5795d7870f42n, 0x995dc9bbdf1939fan],
  ['CRC-64/NVME', CHECKSUM_CRCS.CRC64NVME, 64, 0x9a6c9329ac4bc9b5n, 0xae8b14860a799888n],
  ['CRC-32', CHECKSUM_CRCS.CRC32, 32, 0xedb88320n, 0xcbf43926n],
  ['CRC-32C', CHECKSUM_CRCS.CRC32C, 32, 0x82f63b78n, 0xe3069283n],
])('%s', (_, crc, bits, polynomial, check) => {
  test('gives the published check value', () => {
    expect(crc.extend(0n, new TextEncoder().encode('123456789'))).toBe(check);
  });

  test('agrees with the definition across its window', () => {
    const bytes = Uint8Array.from({ length: 140_001 }, (_, at) => Math.imul(at, 2654435761) >>> 24);
    expect(crc.extend(0n, bytes)).toBe(bitwise(bits, polynomial, bytes));
  });

  test('agrees with the definition at every length near where folding starts', () => {
    const bytes = Uint8Array.from({ length: 4140 }, (_, at) => Math.imul(at + 1, 2654435761) >>> 24);
    for (let length = 4100; length < bytes.length; length++) {
      const head = crc.extend(0n, bytes.subarray(0, 7));
      expect(crc.extend(head, bytes.subarray(7, length))).toBe(
        bitwise(bits, polynomial, bytes.subarray(0, length)),
      );
    }
  });

  test('extends and combines to the CRC of the whole, however it is cut', () => {
    const property = fc.property(
      fc.array(fc.uint8Array({ maxLength: 300, size: 'max' }), { maxLength: 6 }),
      (runs) => {
        const whole = bitwise(
          bits,
          polynomial,
          runs.flatMap((run) => [...run]),
        );
        expect(runs.reduce((value, run) => crc.extend(value, run), 0n)).toBe(whole);
        expect(crc.combine(runs.map((run) => ({ crc: crc.extend(0n, run), size: run.length })))).toBe(whole);
      },
    );
    fc.assert(property, { seed: 1 });
  });

  test('combines across a run of more than 4 GiB as it does across its halves', () => {
    const [head, size] = [{ crc: check, size: 9 }, 2 ** 31 + 5];
    const halves = crc.combine([head, { crc: 0n, size }, { crc: 0n, size }]);
    expect(crc.combine([head, { crc: 0n, size: 2 * size }])).toBe(halves);
  });
});
