import { type Bytes, EMPTY, MiB, toHex } from '../../portable/lib/bytes.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Segment } from '../../portable/model/object.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import type { Lease } from '../stream/budget.ts';
import { blobName } from './names.ts';
import { deleteBlobs, retrying, storageError } from './r2.ts';
import type { Regions } from './regions.ts';

/** More than most plans let into one request. R2 would take nearly 5 GiB, but local R2's memory grows with a put. */
export const MAX_SEGMENT = 256 * MiB;
/** A body of unknown length goes out in segments of this size, or of the larger one while memory is plentiful. */
export const BUFFERED_SEGMENT = MiB;
const ROOMY_SEGMENT = 8 * MiB;

export interface Destination {
  regions: Regions;
  /** Best first. */
  bindings: readonly string[];
  prefix: string;
  pieceId: string;
  options: R2PutOptions;
}

/** The ETag of a single put is its MD5, and is cheaper to ask for. */
function md5Of(stored: R2Object): string {
  const { etag } = stored;
  const md5 = /^[0-9a-f]{32}$/.test(etag) ? undefined : stored.checksums.md5;
  return md5 ? toHex(new Uint8Array(md5)) : etag;
}

/** Takes bytes from blocks in amounts of the caller's choosing. */
class Cursor {
  readonly #source: AsyncIterator<Bytes>;
  readonly #lease: Lease;
  #rest = EMPTY;

  constructor(blocks: Blocks, lease: Lease) {
    this.#lease = lease;
    this.#source = blocks[Symbol.asyncIterator]();
  }

  /** Empty at the end, and for `most` of 0. */
  async take(most: number): Promise<Bytes> {
    while (!this.#rest.length) {
      // The next read detaches the old block's buffer.
      this.#rest = EMPTY;
      const next = await this.#source.next();
      if (next.done) break;
      this.#rest = next.value;
      // A copy reads no request body, and would otherwise look abandoned.
      this.#lease.touch();
    }
    const taken = this.#rest.subarray(0, most);
    this.#rest = this.#rest.subarray(taken.length);
    return taken;
  }

  async atEnd(): Promise<boolean> {
    await this.take(0);
    return !this.#rest.length;
  }

  async close(): Promise<void> {
    await this.#source.return?.();
  }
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
          await retrying(() => r2.put(name, bytes, this.#to.options)),
        );
      } catch (error) {
        this.#to.regions.report(binding, false);
        this.#bindings = this.#bindings.slice(1);
        if (!this.#bindings.length) throw error;
      }
    }
  }

  /** R2 must know a stream's length, so a body without one is cut into buffered segments. */
  async writeBlocks(blocks: Blocks, size: number | undefined, lease: Lease): Promise<void> {
    const cursor = new Cursor(blocks, lease);
    try {
      if (size === undefined) return await this.#buffer(cursor, lease);
      for (let left = size; left > 0; left -= MAX_SEGMENT)
        await this.#stream(cursor, Math.min(left, MAX_SEGMENT));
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

  async #buffer(cursor: Cursor, lease: Lease): Promise<void> {
    const extra = ROOMY_SEGMENT - BUFFERED_SEGMENT;
    let buffer = EMPTY;
    while (!(await cursor.atEnd())) {
      // The first segment is always small, since most bodies end in it.
      const roomy = this.segments.length > 0 && lease.borrow(extra);
      const size = roomy ? ROOMY_SEGMENT : BUFFERED_SEGMENT;
      if (buffer.length !== size) buffer = new Uint8Array(size);
      let filled = 0;
      while (filled < size) {
        const bytes = await cursor.take(size - filled);
        if (!bytes.length) break;
        buffer.set(bytes, filled);
        filled += bytes.length;
      }
      await this.writeBytes(buffer.subarray(0, filled));
      if (roomy) lease.release(extra);
    }
  }

  async #stream(cursor: Cursor, size: number): Promise<void> {
    const { r2, name, binding } = this.#nextBlob();
    const { readable, writable } = new FixedLengthStream(size);
    const writer = writable.getWriter();
    const put = r2.put(name, readable, this.#to.options);
    // A write to a put that has failed can wait for ever.
    let failure: { error: unknown } | undefined;
    let interrupt = (_: unknown) => {};
    put.catch((error) => {
      failure = { error };
      interrupt(error);
    });
    const orRegionFails = <T>(step: Promise<T>) =>
      new Promise<T>((resolve, reject) => {
        interrupt = reject;
        step.then(resolve, reject);
        if (failure) reject(failure.error);
      }).catch((error) => {
        this.#to.regions.report(binding, false);
        throw storageError(failure?.error ?? error);
      });
    try {
      for (let left = size; left > 0; ) {
        const bytes = await cursor.take(left);
        if (!bytes.length) fail('IncompleteBody', 'The body is shorter than its declared length.');
        await orRegionFails(writer.write(bytes));
        left -= bytes.length;
      }
      await orRegionFails(writer.close());
    } catch (error) {
      writer.abort(error).catch(() => {});
      throw error;
    }
    this.#record(binding, size, await orRegionFails(put));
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
