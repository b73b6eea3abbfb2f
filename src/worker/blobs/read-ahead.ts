import { MiB } from '../../portable/lib/bytes.ts';
import type { BlobRange } from './reader.ts';

// Six of a Worker's calls may await their headers. One is left for the catalog, or for the put that the bytes go to.
const MOST_AHEAD = 5;
// An open blob should not wait long for its turn.
const MOST_BYTES_AHEAD = 16 * MiB;

export interface Opened<Range = BlobRange> {
  range: Range;
  body: ReadableStream;
}

/** Opens a few blobs before their turn, so that an object of small parts does not wait for R2 at each one. */
export class ReadAhead<Range extends BlobRange> {
  readonly #ranges: AsyncIterator<Range>;
  readonly #queue: { range: Range; body: Promise<ReadableStream> }[] = [];

  constructor(ranges: AsyncIterator<Range>) {
    this.#ranges = ranges;
  }

  /** Undefined after the last. The body before must have been read. */
  async next(): Promise<Opened<Range> | undefined> {
    await this.#fill(0);
    const [first] = this.#queue;
    if (!first) return undefined;
    const body = await first.body;
    // The first no longer awaits its headers, so another can while it is read.
    await this.#fill(1);
    this.#queue.shift();
    return { range: first.range, body };
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#queue.splice(0).map(async ({ body }) => (await body).cancel()));
  }

  async #fill(answered: number): Promise<void> {
    const queue = this.#queue;
    const bytes = () => queue.reduce((sum, { range }) => sum + range.length, 0);
    while (queue.length < MOST_AHEAD + answered && bytes() < MOST_BYTES_AHEAD) {
      const { done, value: range } = await this.#ranges.next();
      if (done) return;
      const body = range.open(0);
      // It is reported when its turn comes.
      body.catch(() => {});
      queue.push({ range, body });
    }
  }
}
