import { type Bytes, EMPTY } from '../../portable/lib/bytes.ts';

/** Bytes that are gathered in one buffer. It doubles as they come, so a sender gets memory only for what it has sent. */
export class Spool {
  length = 0;
  readonly #most: number;
  readonly #mayGrow: (from: number, to: number) => boolean;
  #buffer = EMPTY;

  /** `mayGrow` is asked before the capacity changes. */
  constructor(most: number, mayGrow: (from: number, to: number) => boolean = () => true) {
    this.#most = most;
    this.#mayGrow = mayGrow;
  }

  get capacity(): number {
    return this.#buffer.length;
  }

  /** Valid until the spool is changed. */
  get bytes(): Bytes {
    return this.#buffer.subarray(0, this.length);
  }

  /** Copies as much of the block as there is room for, and says how much that was. */
  add(block: Bytes): number {
    const { capacity, length } = this;
    if (length + block.length > capacity && capacity < this.#most) {
      const size = Math.min(this.#most, Math.max(length + block.length, 2 * capacity));
      if (this.#mayGrow(capacity, size))
        this.#buffer = new Uint8Array(capacity ? this.#buffer.buffer.transfer(size) : new ArrayBuffer(size));
    }
    const taken = Math.min(block.length, this.capacity - length);
    this.#buffer.set(taken < block.length ? block.subarray(0, taken) : block, length);
    this.length += taken;
    return taken;
  }

  /** Frees the buffer now, where the garbage collector would take its time. */
  free(): void {
    if (this.capacity) this.#buffer.buffer.transfer(0);
    this.#buffer = EMPTY;
    this.length = 0;
  }
}
