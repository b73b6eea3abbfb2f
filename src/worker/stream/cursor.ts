import { type Bytes, EMPTY } from '../../portable/lib/bytes.ts';
import type { Blocks } from '../../portable/model/payload.ts';

/** Takes bytes from blocks in amounts of the caller's choosing. */
export class Cursor {
  readonly #source: AsyncIterator<Bytes>;
  #rest = EMPTY;

  constructor(blocks: Blocks) {
    this.#source = blocks[Symbol.asyncIterator]();
  }

  /** The next bytes, which stay next until they are skipped. Empty at the end. */
  async peek(most: number): Promise<Bytes> {
    while (!this.#rest.length) {
      // The next read detaches the old block's buffer.
      this.#rest = EMPTY;
      const next = await this.#source.next();
      if (next.done) break;
      this.#rest = next.value;
    }
    return this.#rest.subarray(0, most);
  }

  skip(bytes: number): void {
    this.#rest = this.#rest.subarray(bytes);
  }

  async atEnd(): Promise<boolean> {
    return !(await this.peek(1)).length;
  }

  async close(): Promise<void> {
    await this.#source.return?.();
  }
}
