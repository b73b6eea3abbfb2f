// The digests of a whole object from those of its pieces, without reading a byte.

import { CHECKSUM_CRCS, CRC64_XZ, crcFromBytes } from '../../portable/crc/crc.ts';
import { concat, fromBase64, fromHex, toBase64 } from '../../portable/lib/bytes.ts';
import { hashHex } from '../../portable/lib/hash.ts';
import type { Checksum, Digested } from '../../portable/model/object.ts';
import { digestOf, isCrc } from './digest.ts';

export const combineEtags = async (etags: readonly string[], count = etags.length): Promise<string> =>
  `${await hashHex('MD5', concat(etags.map((etag) => fromHex(etag.slice(0, 32)))))}-${count}`;

export const combineCrc64 = (pieces: readonly Digested[]): string =>
  CRC64_XZ.combine(pieces.map(({ crc64, size }) => ({ crc: BigInt(crc64), size }))).toString();

/** Undefined unless every piece has a checksum of that algorithm, and it can be combined that way. */
export async function combineChecksums(
  pieces: readonly Digested[],
  { algorithm, type }: Omit<Checksum, 'value'>,
): Promise<Checksum | undefined> {
  const runs = pieces.flatMap(({ checksum, size }) =>
    checksum?.algorithm === algorithm && checksum.type === 'FULL_OBJECT'
      ? [{ bytes: fromBase64(checksum.value), size }]
      : [],
  );
  if (runs.length < pieces.length) return undefined;
  if (type === 'COMPOSITE') {
    const digest = await digestOf(algorithm, concat(runs.map((run) => run.bytes)));
    return { algorithm, type, value: `${toBase64(digest)}-${pieces.length}` };
  }
  if (!isCrc(algorithm)) return undefined;
  const crc = CHECKSUM_CRCS[algorithm];
  const whole = crc.combine(runs.map(({ bytes, size }) => ({ crc: crcFromBytes(bytes), size })));
  return { algorithm, type, value: toBase64(crc.toBytes(whole)) };
}
