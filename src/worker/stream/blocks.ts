import { type Bytes, concat } from '../../portable/lib/bytes.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import type { Lease } from './budget.ts';
import { ReadBuffer } from './read-buffer.ts';

export async function* blocksOf(...parts: Bytes[]): Blocks {
  for (const part of parts) if (part.length) yield part;
}

export async function collect(blocks: Blocks): Promise<Bytes> {
  const copies: Bytes[] = [];
  for await (const block of blocks) copies.push(block.slice());
  return copies.length === 1 && copies[0] ? copies[0] : concat(copies);
}

/** Cuts blocks into chunks of one size. A chunk is only valid until the next is asked for. */
export class Cutter {
  readonly #carry: Bytes;
  #held = 0;

  constructor(size: number) {
    this.#carry = new Uint8Array(size);
  }

  /** The chunks that this block completes. */
  *cut(block: Bytes): Generator<Bytes> {
    const size = this.#carry.length;
    for (let at = 0; at < block.length; ) {
      const part = block.subarray(at, at + size - this.#held);
      at += part.length;
      if (part.length === size) {
        yield part;
        continue;
      }
      this.#carry.set(part, this.#held);
      this.#held = (this.#held + part.length) % size;
      if (!this.#held) yield this.#carry;
    }
  }

  /** Less than a chunk, and maybe nothing. */
  get rest(): Bytes {
    return this.#carry.subarray(0, this.#held);
  }
}

/** Chunks of exactly `size` bytes, then always one shorter chunk, which may be empty. */
export async function* rechunk(blocks: Blocks, size: number): Blocks {
  const cutter = new Cutter(size);
  for await (const block of blocks) yield* cutter.cut(block);
  yield cutter.rest;
}

/** Hands back an item that was read ahead, and then the rest. */
export async function* resume<Item>(
  first: IteratorResult<Item>,
  rest: AsyncIterator<Item>,
): AsyncIterable<Item> {
  try {
    for (let next = first; !next.done; next = await rest.next()) yield next.value;
  } finally {
    await rest.return?.();
  }
}

/**
 * Reads a native byte stream through the buffer. The default reader would give 4 KiB at a time. Full blocks take less
 * CPU, but show no progress until they are full, and a failure loses what had come of one.
 */
export async function* readThrough(buffer: ReadBuffer, stream: ReadableStream, inFullBlocks = false): Blocks {
  const reader = stream.getReader({ mode: 'byob' });
  try {
    for (;;) {
      const space = buffer.lend();
      const { value, done } = await reader.readAtLeast(inFullBlocks ? space.length : 1, space);
      if (value?.length) yield value;
      if (value) buffer.takeBack(value);
      if (done) return;
    }
  } finally {
    reader.cancel().catch(() => {});
  }
}

/** The same, with a buffer of its own. The caller has reserved `TRANSFER_MEMORY`. */
export async function* readBlocks(stream: ReadableStream, length: number, lease: Lease): Blocks {
  const buffer = new ReadBuffer(length, lease);
  try {
    yield* readThrough(buffer, stream);
  } finally {
    buffer.close();
  }
}

/** A stream of known length, and the promise of the work that fills it. A failure aborts the stream. */
export function streamOf(blocks: Blocks, length: number): { readable: ReadableStream; done: Promise<void> } {
  const { readable, writable } = new FixedLengthStream(length);
  const writer = writable.getWriter();
  const fill = async () => {
    try {
      for await (const block of blocks) if (block.length) await writer.write(block);
      await writer.close();
    } catch (error) {
      writer.abort(error).catch(() => {});
      throw error;
    }
  };
  return { readable, done: fill() };
}
