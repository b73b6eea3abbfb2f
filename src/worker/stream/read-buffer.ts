import { type Bytes, KiB } from '../../portable/lib/bytes.ts';
import type { Lease } from './budget.ts';

/** Part of `TRANSFER_MEMORY`. */
export const SMALL_BLOCK = 8 * KiB;
export const LARGE_BLOCK = 256 * KiB;
/** The speed of a transfer is judged by the bytes of about this long. */
const RECENT_MS = 250;
const GROWTH = 4;

/**
 * The one buffer that a transfer reads through. Large blocks are several times faster, so it grows while bytes move
 * fast, on borrowed memory. It shrinks again when the sender, the receiver or a limit slows them.
 */
export class ReadBuffer {
  readonly #lease: Lease;
  readonly #largest: number;
  #buffer: ArrayBuffer;
  #borrowed = 0;
  /** Starts high, so that a transfer whose first block is already there grows at once. */
  #recentBytes = GROWTH * SMALL_BLOCK;
  #measuredAt = Date.now();

  /** `length` is the most that will be read through it. */
  constructor(length: number, lease: Lease) {
    this.#lease = lease;
    this.#largest = Math.min(LARGE_BLOCK, length);
    this.#buffer = new ArrayBuffer(Math.max(1, Math.min(SMALL_BLOCK, length)));
  }

  /** The read takes the buffer over. If that read fails, the next gets a new one. */
  lend(): Bytes {
    if (this.#buffer.detached) this.#buffer = new ArrayBuffer(SMALL_BLOCK + this.#borrowed);
    return new Uint8Array(this.#buffer);
  }

  /** Takes the buffer back with the block that was read into it, once that block has been used. */
  takeBack(block: Bytes): void {
    const now = Date.now();
    const size = block.buffer.byteLength;
    this.#buffer = block.buffer;
    this.#recentBytes *= Math.exp(Math.min(0, this.#measuredAt - now) / RECENT_MS);
    this.#recentBytes += block.length;
    this.#measuredAt = now;
    this.#lease.keep();
    if (block.length === size && this.#recentBytes >= GROWTH * size && size < this.#largest) {
      this.#resize(Math.min(this.#largest, GROWTH * size));
    } else if (this.#borrowed && this.#recentBytes < size / 2) {
      this.#resize(SMALL_BLOCK);
    }
  }

  close(): void {
    this.#lease.release(this.#borrowed);
    this.#borrowed = 0;
  }

  #resize(size: number): void {
    const more = size - SMALL_BLOCK - this.#borrowed;
    if (more < 0) this.#lease.release(-more);
    else if (!this.#lease.borrow(more)) return;
    this.#borrowed += more;
    // This frees the old buffer now, where the garbage collector would take its time.
    this.#buffer = this.#buffer.transfer(size);
  }
}
