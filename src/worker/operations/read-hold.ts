// A replaced version's blobs stay for 15 minutes at least. A read that takes longer must ask its shard to keep them.
import { DAY, HOUR, MINUTE, SECOND } from '../../portable/lib/time.ts';
import { GRACE } from '../catalog/shard/pieces.ts';
import type { Throttle } from '../stream/pace.ts';
import { SMALL_BLOCK } from '../stream/read-buffer.ts';
import type { Located } from './context.ts';

const CHECK_EVERY = MINUTE;
/** A hold is renewed this long before it ends, which leaves time for several attempts. */
const MARGIN = 10 * MINUTE;
const EXTENSION = HOUR;
/** Deleted bytes must leave R2 within a week, whoever is reading them. */
const LONGEST_READ = 6 * DAY;

class ReadHold {
  readonly #object: Located;
  readonly #lastUntil = Date.now() + LONGEST_READ;
  #until = Date.now() + GRACE;
  #askedAt = 0;

  constructor(object: Located) {
    this.#object = object;
  }

  /** Whether the blobs could go within `ms`, and it is worth asking now. */
  isDue(ms = 0): boolean {
    const now = Date.now();
    return (
      this.#until < Math.min(this.#lastUntil, now + ms + MARGIN) && now - this.#askedAt >= CHECK_EVERY / 2
    );
  }

  /** A failure does not stop the read, whose blobs may well stay anyway. */
  async extend(ms = 0): Promise<void> {
    const { catalog, version } = this.#object;
    this.#askedAt = Date.now();
    const until = Math.min(this.#lastUntil, this.#askedAt + ms + EXTENSION);
    try {
      await catalog.of(version.key)('holdContent', { content: version.object.content.id, until });
      this.#until = until;
    } catch {
      // The next check asks again.
    }
  }
}

async function* holding<Block>(
  blocks: AsyncIterable<Block>,
  hold: ReadHold,
  expectedMs: number,
): AsyncIterable<Block> {
  // For a client that has paused, and so asks for no block.
  const timer = setInterval(() => hold.isDue() && hold.extend(), CHECK_EVERY);
  try {
    if (hold.isDue(expectedMs)) await hold.extend(expectedMs);
    for await (const block of blocks) {
      if (hold.isDue()) await hold.extend();
      yield block;
    }
  } finally {
    clearInterval(timer);
  }
}

/** Keeps the object's blobs while `length` bytes of it are read. A read of under five minutes makes no call. */
export function heldWhileRead<Block>(
  object: Located,
  blocks: AsyncIterable<Block>,
  length: number,
  throttles: readonly Throttle[],
): AsyncIterable<Block> {
  if (length <= SMALL_BLOCK) return blocks;
  const rate = Math.min(...throttles.map((throttle) => throttle.bytesPerSecond));
  return holding(blocks, new ReadHold(object), (length / rate) * SECOND);
}
