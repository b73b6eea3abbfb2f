import { MiB } from '../../portable/lib/bytes.ts';
import type { BlobRange } from './reader.ts';

// A Worker has six connections, and the catalog needs one.
const MOST_OPEN = 4;
// An open blob should not wait long for its turn.
const MOST_AHEAD = 16 * MiB;

export interface OpenBlob {
  body: ReadableStream;
  length: number;
}

/** Opens a few blobs before their turn, so that an object of small parts does not wait for R2 at each one. */
export async function* readAhead(ranges: AsyncIterable<BlobRange>): AsyncGenerator<OpenBlob> {
  const queue: { body: Promise<ReadableStream>; length: number }[] = [];
  const isFull = () =>
    queue.length >= MOST_OPEN || queue.reduce((sum, { length }) => sum + length, 0) >= MOST_AHEAD;
  async function* first() {
    for (const { body, length } of queue.splice(0, 1)) yield { body: await body, length };
  }
  try {
    for await (const { open, length } of ranges) {
      const body = open();
      // It is reported when its turn comes.
      body.catch(() => {});
      queue.push({ body, length });
      while (isFull()) yield* first();
    }
    while (queue.length) yield* first();
  } finally {
    await Promise.allSettled(queue.map(async ({ body }) => (await body).cancel()));
  }
}
