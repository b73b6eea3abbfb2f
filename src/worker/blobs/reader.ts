import { fail, GatewayError } from '../../portable/model/errors.ts';
import type { Piece, Segment } from '../../portable/model/object.ts';
import { readBlocks } from '../stream/blocks.ts';
import type { RangeReader } from '../stream/frames.ts';
import { blobName } from './names.ts';
import { retrying, storageError } from './r2.ts';
import type { Regions } from './regions.ts';

export class BlobMissing extends GatewayError {
  constructor(name: string) {
    super('DataDamaged', `The blob ${name} is missing from R2.`);
  }
}

export interface BlobRange {
  length: number;
  open(): Promise<ReadableStream>;
}

/** Reads the stored bytes of one key's pieces. */
export class BlobReader {
  readonly #regions: Regions;
  readonly #prefix: string;

  constructor(regions: Regions, prefix: string) {
    this.#regions = regions;
    this.#prefix = prefix;
  }

  *ranges(piece: Piece, start: number, end: number): Generator<BlobRange> {
    let segmentStart = 0;
    for (const [index, segment] of piece.segments.entries()) {
      const offset = Math.max(0, start - segmentStart);
      const length = Math.min(segment.size, end - segmentStart) - offset;
      segmentStart += segment.size;
      const name = blobName(this.#prefix, piece.id, index);
      if (length > 0) yield { length, open: () => this.#open(name, segment, { offset, length }) };
    }
  }

  blocks(piece: Piece): RangeReader {
    const ranges = this.ranges.bind(this);
    return async function* (start, end) {
      try {
        for (const { open, length } of ranges(piece, start, end)) {
          let left = length;
          for await (const block of readBlocks(await open(), length)) {
            left -= block.length;
            yield block;
          }
          if (left) fail('ServiceUnavailable', 'The storage broke off a read. Try again.');
        }
      } catch (error) {
        throw storageError(error);
      }
    };
  }

  async #open(name: string, { binding, size, md5 }: Segment, range: { offset: number; length: number }) {
    const blob = await retrying(() =>
      this.#regions.r2(binding).get(name, range.length < size ? { range } : {}),
    );
    if (!blob) throw new BlobMissing(name);
    // A blob restored from a backup by multipart upload has an ETag that is no MD5.
    if (blob.size !== size || (blob.etag.length === md5.length && blob.etag !== md5)) {
      await blob.body.cancel();
      fail('DataDamaged', `The blob ${name} in R2 is not the one that was written.`);
    }
    return blob.body;
  }
}
