import { type Bytes, MiB, toHex } from '../../portable/lib/bytes.ts';
import { fail } from '../../portable/model/errors.ts';
import type { PieceLabel, R2Class, Segment } from '../../portable/model/object.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import type { Lease } from '../stream/budget.ts';
import { Cursor } from '../stream/cursor.ts';
import { BufferedSegments } from './buffered-segments.ts';
import { blobName } from './names.ts';
import { deleteBlobs, isPassing, retrying, storageError } from './r2.ts';
import type { Regions } from './regions.ts';
import { StreamedPut } from './streamed-put.ts';

/** More than most plans let into one request. R2 would take nearly 5 GiB, but local R2's memory grows with a put. */
export const MAX_SEGMENT = 256 * MiB;

export interface Destination {
  regions: Regions;
  /** Best first. */
  bindings: readonly string[];
  prefix: string;
  pieceId: string;
  bucket: string;
  label: PieceLabel;
  r2Class: R2Class;
}

function putOptions({ bucket, label, r2Class }: Destination): R2PutOptions {
  const fields = Object.entries({ bucket, ...label }).map(([name, value]) => [name, String(value)]);
  return { customMetadata: Object.fromEntries(fields), storageClass: r2Class };
}

interface Length {
  size: number;
  isExact: boolean;
}

/** The ETag of a single put is its MD5, and is cheaper to ask for. */
function md5Of(stored: R2Object): string {
  const { etag } = stored;
  const md5 = /^[0-9a-f]{32}$/.test(etag) ? undefined : stored.checksums.md5;
  return md5 ? toHex(new Uint8Array(md5)) : etag;
}

/** Writes one piece to R2 as a run of new blobs. */
export class PieceWriter {
  readonly segments: Segment[] = [];
  readonly #to: Destination;
  #bindings: readonly string[];
  /** Every blob that may exist, by binding. */
  readonly #attempted = new Map<string, string[]>();

  constructor(to: Destination) {
    this.#to = to;
    this.#bindings = to.bindings;
  }

  /** Bytes in memory can be sent again, and to another region. */
  async writeBytes(bytes: Bytes): Promise<void> {
    while (bytes.length) {
      const { r2, name, binding } = this.#nextBlob();
      try {
        return this.#record(
          binding,
          bytes.length,
          await retrying(() => r2.put(name, bytes, putOptions(this.#to))),
        );
      } catch (error) {
        this.#to.regions.report(binding, false);
        this.#bindings = this.#bindings.slice(1);
        if (!this.#bindings.length) throw error;
      }
    }
  }

  /** The first `size` bytes stream. Unless that size is exact, whatever follows them goes in buffered segments. */
  async writeBlocks(blocks: Blocks, { size, isExact }: Length, lease: Lease): Promise<void> {
    const cursor = new Cursor(blocks);
    try {
      // Reserved first, so that an upload is refused at its start and not near its end.
      const rest = isExact ? undefined : await BufferedSegments.reserve(lease);
      for (let left = size; left > 0; left -= MAX_SEGMENT)
        await this.#stream(cursor, Math.min(left, MAX_SEGMENT));
      if (rest) return await rest.writeAll(cursor, (segment) => this.writeBytes(segment));
      // Reading to the end also runs the checks that follow the last byte.
      if (!(await cursor.atEnd())) fail('IncompleteBody', 'The body is longer than its declared length.');
    } finally {
      await cursor.close();
    }
  }

  /** Only for a piece that is certainly not recorded. What this misses, the shard's sweep finds. */
  async discard(): Promise<void> {
    await Promise.allSettled(
      Array.from(this.#attempted, ([binding, names]) => deleteBlobs(this.#to.regions.r2(binding), names)),
    );
  }

  /** A put can be made again until it has taken its first block. After that, the bytes are gone. */
  async #stream(cursor: Cursor, size: number): Promise<void> {
    const { r2, name, binding } = this.#nextBlob();
    const regionFailed = (error: unknown): never => {
      this.#to.regions.report(binding, false);
      throw storageError(error);
    };
    const next = async (left: number) => {
      const bytes = await cursor.peek(left);
      cursor.skip(bytes.length);
      return bytes.length ? bytes : fail('IncompleteBody', 'The body is shorter than its declared length.');
    };
    const first = await next(size);
    const put = await retrying(async () => {
      const attempt = new StreamedPut(r2, name, size, putOptions(this.#to));
      await attempt.write(first);
      return attempt;
    }).catch(regionFailed);
    try {
      for (let left = size - first.length; left > 0; ) {
        const bytes = await next(left);
        await put.write(bytes).catch(regionFailed);
        left -= bytes.length;
      }
    } catch (error) {
      put.abort(error);
      throw error;
    }
    // R2 may have stored the blob, with only its reply lost.
    const ifStored = async (error: unknown) =>
      (isPassing(error) && (await retrying(() => r2.head(name)))) || Promise.reject(error);
    this.#record(binding, size, await put.finish().catch(ifStored).catch(regionFailed));
  }

  #nextBlob() {
    const binding = this.#bindings[0] ?? fail('ServiceUnavailable', 'No region can take the upload.');
    const name = blobName(this.#to.prefix, this.#to.pieceId, this.segments.length);
    const attempted = this.#attempted.get(binding) ?? [];
    attempted.push(name);
    this.#attempted.set(binding, attempted);
    return { r2: this.#to.regions.r2(binding), name, binding };
  }

  #record(binding: string, size: number, stored: R2Object | null): void {
    if (stored?.size !== size)
      fail('ServiceUnavailable', 'The storage did not take the whole body. Try again.');
    this.segments.push({ binding, size, md5: md5Of(stored) });
    this.#to.regions.report(binding, true);
  }
}
