// Holding a copy's bytes to what the origin says of them.
import { toBase64, toHex } from '../../portable/lib/bytes.ts';
import type { OriginObject } from '../../portable/model/import.ts';
import type { Checksum, Digested } from '../../portable/model/object.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { OriginError } from '../mirror/origin.ts';
import { combineChecksums, combineCrc64, combineEtags } from '../stream/combine.ts';
import { digestBlocks } from '../stream/digest.ts';
import { partsIn } from './origin-object.ts';

/** The code of bytes that are not what the origin says they are. */
export const DAMAGED = 'DamagedAtOrigin';

export interface Checked {
  crc64: string;
  /** The origin's, if the bytes were found to have it. */
  checksum?: Checksum;
  /** False if the origin gave nothing but a size to hold the bytes to. */
  isChecked: boolean;
}

export interface Copied {
  source: OriginObject;
  /** Their ETags are their MD5s. */
  pieces: Digested[];
  /** Whether they are the parts that the origin got the object in. */
  areParts: boolean;
  /** For a digest that cannot be worked out from the pieces'. */
  readBack(): Blocks;
}

function expectSame(what: string, theirs: string, ours: string): void {
  if (theirs === ours) return;
  const message = `The origin reports the ${what} ${theirs.slice(0, 100)}, and the bytes that it sent have ${ours}.`;
  throw new OriginError('failed', message, { code: DAMAGED });
}

async function ourChecksum(
  { pieces, areParts, readBack }: Copied,
  theirs: Checksum,
): Promise<string | undefined> {
  if (theirs.type === 'COMPOSITE')
    return areParts ? (await combineChecksums(pieces, theirs))?.value : undefined;
  const known = pieces.length === 1 ? pieces[0]?.checksum : await combineChecksums(pieces, theirs);
  return known?.value ?? toBase64(await digestBlocks(theirs.algorithm, readBack()));
}

async function ourEtag({ source, pieces, areParts, readBack }: Copied): Promise<string | undefined> {
  if (source.opaqueEtag || source.kind === 'appendable') return undefined;
  if (partsIn(source.etag)) return areParts ? combineEtags(pieces.map(({ etag }) => etag)) : undefined;
  if (!/^[0-9a-f]{32}$/.test(source.etag)) return undefined;
  return pieces.length === 1 ? pieces[0]?.etag : toHex(await digestBlocks('MD5', readBack()));
}

/** Throws unless the bytes have the origin's CRC-64 and checksum, or for want of those its ETag. */
export async function checkCopy(copied: Copied): Promise<Checked> {
  const { source } = copied;
  const crc64 = combineCrc64(copied.pieces);
  if (source.crc64) expectSame('CRC-64', source.crc64, crc64);
  const { checksum } = source;
  const ours = checksum && (await ourChecksum(copied, checksum));
  if (checksum && ours) {
    expectSame(checksum.algorithm, checksum.value, ours);
    return { crc64, checksum, isChecked: true };
  }
  if (source.crc64) return { crc64, isChecked: true };
  const etag = await ourEtag(copied);
  if (etag) expectSame('ETag', source.etag, etag);
  return { crc64, isChecked: etag !== undefined };
}
