// A pack is one blob that holds many small pieces: their bytes, then a JSON index of them, then the index's length.
import { type Bytes, concat, fromUtf8, utf8 } from '../../portable/lib/bytes.ts';
import { isRecord, parseJson } from '../../portable/lib/json.ts';
import { fail } from '../../portable/model/errors.ts';
import type { PieceLabel } from '../../portable/model/object.ts';
import { retrying } from './r2.ts';

export const PACK_FORMAT = 1;
const LENGTH_BYTES = 4;

/** One piece in a pack. `offset`, `size` and `md5` are those of its stored bytes. */
export interface PackEntry extends PieceLabel {
  id: string;
  offset: number;
  size: number;
  md5: string;
}

/** Enough to tell what a pack holds without the catalog. */
export interface PackIndex {
  format: typeof PACK_FORMAT;
  bucket: string;
  entries: PackEntry[];
}

export function encodePack(bucket: string, entries: PackEntry[], contents: readonly Bytes[]): Bytes {
  const index = utf8(JSON.stringify({ format: PACK_FORMAT, bucket, entries } satisfies PackIndex));
  const length = new Uint8Array(LENGTH_BYTES);
  new DataView(length.buffer).setUint32(0, index.length);
  return concat([...contents, index, length]);
}

export function indexOfPack(name: string, pack: Bytes): PackIndex {
  const end = pack.length - LENGTH_BYTES;
  const length = end < 0 ? 0 : new DataView(pack.buffer, pack.byteOffset).getUint32(end);
  const index = length <= end ? parseJson(fromUtf8(pack.subarray(end - length, end)) ?? '') : undefined;
  if (!isRecord(index) || index.format !== PACK_FORMAT || !Array.isArray(index.entries)) {
    fail('DataDamaged', `The pack ${name} in R2 has no index that this release can read.`);
  }
  return index as unknown as PackIndex;
}

/** A pack is a few MiB at most, so it is read whole. */
export async function readPack(r2: R2Bucket, name: string): Promise<Bytes> {
  const bytes = await retrying(async () => (await r2.get(name))?.arrayBuffer());
  return bytes ? new Uint8Array(bytes) : fail('DataDamaged', `The pack ${name} is missing from R2.`);
}

export const readPackIndex = async (r2: R2Bucket, name: string): Promise<PackIndex> =>
  indexOfPack(name, await readPack(r2, name));
