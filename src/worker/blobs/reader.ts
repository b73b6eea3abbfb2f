import { fail, GatewayError } from '../../portable/model/errors.ts';
import type { PlacedPiece, Segment } from '../../portable/model/object.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { readThrough } from '../stream/blocks.ts';
import type { ReadBuffer } from '../stream/read-buffer.ts';
import { blobName, packName } from './names.ts';
import { retrying, storageError } from './r2.ts';
import type { Regions } from './regions.ts';

/** A read gives up after this many connections in a row that broke before their first byte. */
const FRUITLESS_OPENS = 3;

export class BlobMissing extends GatewayError {
  constructor(name: string) {
    super('DataDamaged', `The blob ${name} is missing from R2.`);
  }
}

export interface BlobRange {
  length: number;
  /** A native byte stream of the range, less its first `skip` bytes. */
  open(skip: number): Promise<ReadableStream>;
}

/** Reads a range that has been opened as `body`. When the connection breaks, it goes on from there over a new one. */
export async function* readRange(range: BlobRange, body: ReadableStream, buffer: ReadBuffer): Blocks {
  let read = 0;
  for (let stream = body, fruitless = 0; ; stream = await range.open(read)) {
    let failure: unknown = new Error('R2 ended a body early.');
    try {
      for await (const block of readThrough(buffer, stream, stream === body)) {
        read += block.length;
        fruitless = 0;
        yield block;
      }
    } catch (error) {
      failure = error;
    }
    if (read === range.length) return;
    if (++fruitless > FRUITLESS_OPENS) throw storageError(failure);
  }
}

interface Range {
  offset: number;
  length: number;
}

/** The bytes came with the piece's record. */
async function openHeld(
  piece: PlacedPiece,
  { size }: Segment,
  { offset, length }: Range,
): Promise<ReadableStream> {
  const bytes = Uint8Array.fromBase64(piece.heldBytes ?? '');
  const { body } = new Response(bytes.subarray(offset, offset + length));
  return body && bytes.length === size
    ? body
    : fail('DataDamaged', `Part ${piece.number} was lost before it reached R2.`);
}

type LookUp = (pieceId: string) => Promise<PlacedPiece | undefined>;

/** Reads the stored bytes of one key's pieces. */
export class BlobReader {
  readonly #regions: Regions;
  readonly #prefix: string;
  readonly #lookUp: LookUp;

  constructor(regions: Regions, prefix: string, lookUp: LookUp) {
    this.#regions = regions;
    this.#prefix = prefix;
    this.#lookUp = lookUp;
  }

  *ranges(piece: PlacedPiece, start: number, end: number): Generator<BlobRange> {
    let segmentStart = 0;
    for (const [index, segment] of piece.segments.entries()) {
      const offset = Math.max(0, start - segmentStart);
      const length = Math.min(segment.size, end - segmentStart) - offset;
      segmentStart += segment.size;
      const open = (skip: number) => {
        const range = { offset: offset + skip, length: length - skip };
        if (segment.held) return openHeld(piece, segment, range);
        if (segment.pack) return this.#openPacked(piece, segment, range);
        return retrying(
          async () => (await this.#get(blobName(this.#prefix, piece.id, index), segment, range)).body,
        );
      };
      if (length > 0) yield { length, open };
    }
  }

  /** A long download can outlast the blob that it was told of, if the pack is compacted meanwhile. */
  async #openPacked(piece: PlacedPiece, segment: Segment, range: Range): Promise<ReadableStream> {
    const { id, size, md5, offset } =
      piece.packedIn ?? fail('DataDamaged', `The pack of part ${piece.number} has no record.`);
    const blob = { binding: segment.binding, size, md5 };
    try {
      // So few bytes are read whole, which lets a broken read be tried again before the reply starts.
      return await retrying(async () => {
        const found = await this.#get(packName(this.#prefix, id), blob, {
          ...range,
          offset: offset + range.offset,
        });
        const bytes = await found.arrayBuffer();
        const body = bytes.byteLength === range.length && new Response(bytes).body;
        return body || fail('ServiceUnavailable', 'The storage broke off a read. Try again.');
      });
    } catch (error) {
      const moved = error instanceof BlobMissing && (await this.#lookUp(piece.id));
      if (!moved || moved.packedIn?.id === id) throw error;
      return this.#openPacked(moved, segment, range);
    }
  }

  async #get(name: string, { binding, size, md5 }: Segment, range: Range): Promise<R2ObjectBody> {
    const blob = await this.#regions.r2(binding).get(name, range.length < size ? { range } : {});
    if (!blob) throw new BlobMissing(name);
    // A blob restored from a backup by multipart upload has an ETag that is no MD5.
    if (blob.size !== size || (blob.etag.length === md5.length && blob.etag !== md5)) {
      await blob.body.cancel();
      fail('DataDamaged', `The blob ${name} in R2 is not the one that was written.`);
    }
    return blob;
  }
}
