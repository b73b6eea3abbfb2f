import { type Bytes, KiB, MiB } from '../../portable/lib/bytes.ts';
import { SECOND } from '../../portable/lib/time.ts';
import { fail } from '../../portable/model/errors.ts';
import { MAX_PUT_SIZE } from '../../portable/model/object.ts';
import type { Blocks, Declared, Payload } from '../../portable/model/payload.ts';
import { type Lease, TRANSFER_MEMORY } from './budget.ts';
import { FRAME } from './frames.ts';
import { paced, type Throttle } from './pace.ts';
import { SMALL_BLOCK } from './read-buffer.ts';
import { Spool } from './spool.ts';

/** A body up to this size is held in memory if it comes promptly, so that it can be written again. */
export const SMALL_BODY = MiB;
/** Bytes that take longer than this to come are not worth the memory to gather. */
export const PROMPT_MS = 2 * SECOND;
/** A body up to this size is gathered however slow it is. One of unknown length is read this far. */
const LOOK_AHEAD = 64 * KiB;

/** A payload on its way into storage: paced, held to its size limits, and kept whole if it is small. */
export class Incoming {
  readonly declared: Declared;
  /** All of the bytes, once `gather` has found them few enough. */
  whole: Bytes | undefined;
  readonly #payload: Payload;
  readonly #source: AsyncIterator<Bytes>;
  readonly #isPaced: boolean;
  #maxSize: number;
  /** What `gather` read of a body that is not whole: the bytes that it kept, and then the rest of the last block. */
  #head: { spool: Spool; rest: Bytes; free(): void } | undefined;
  #total = 0;
  #gathered = false;
  #streamed = false;
  #stopped: { reason: unknown } | undefined;

  constructor(payload: Payload, throttles: readonly Throttle[], maxSize = MAX_PUT_SIZE) {
    this.#payload = payload;
    this.declared = payload.declared;
    this.#maxSize = Math.min(maxSize, payload.range?.maxSize ?? maxSize);
    this.#isPaced = throttles.length > 0;
    this.#source = paced(payload.blocks, throttles)[Symbol.asyncIterator]();
  }

  get size(): number | undefined {
    return this.whole?.length ?? this.#payload.size;
  }

  /** The bytes that are sure to come, unless the body is malformed. */
  get leastSize(): number {
    return this.size ?? this.#payload.bounds?.least ?? 0;
  }

  /** Whether a write can still start from the first byte. */
  get replayable(): boolean {
    return !this.#streamed;
  }

  /** Narrows the size limit, and refuses at once a body that is declared to be over it. */
  limitTo(maxSize: number | undefined): void {
    this.#maxSize = Math.min(this.#maxSize, maxSize ?? this.#maxSize);
    this.#checkSize(this.leastSize);
  }

  /**
   * Reserves the transfer's memory, and reads a small body into `whole`. It stops early when the body turns out long
   * or slow, or memory is short. `layers` of encryption each need a frame, and make two more copies of a whole body.
   */
  async gather(lease: Lease, layers: number): Promise<void> {
    if (this.#gathered) return;
    const { size, bounds } = this.#payload;
    const most = size ?? Math.min(SMALL_BODY, bounds?.most ?? LOOK_AHEAD);
    const isTiny = most <= SMALL_BLOCK;
    const copies = layers ? 3 : 1;
    await lease.reserve(TRANSFER_MEMORY + layers * FRAME + (isTiny ? copies * most : 0));
    if (this.#isPaced) lease.keep();
    this.#gathered = true;
    if (this.leastSize > SMALL_BODY) return;
    this.#streamed = true;
    const spool = new Spool(most, (from, to) => isTiny || lease.borrow(copies * (to - from)));
    const promptUntil = most > LOOK_AHEAD ? Date.now() + PROMPT_MS : Number.POSITIVE_INFINITY;
    for (;;) {
      const { done, value } = this.#count(await this.#source.next());
      if (done) {
        this.whole = spool.bytes;
        break;
      }
      const taken = spool.add(value);
      if (taken === value.length && Date.now() < promptUntil) continue;
      const free = () => {
        lease.release(copies * spool.capacity);
        spool.free();
      };
      this.#head = { spool, rest: value.subarray(taken), free };
      break;
    }
    this.#streamed = false;
  }

  /** For a body that is not `whole`; once only. */
  stream(): Blocks {
    this.#streamed = true;
    return this.#blocks();
  }

  /** Makes the stream fail at its next block. */
  stop(reason: unknown): void {
    if (this.#streamed) this.#stopped = { reason };
  }

  async *#blocks(): Blocks {
    const source = this.#source;
    try {
      if (this.#head) {
        const { spool, rest, free } = this.#head;
        this.#head = undefined;
        if (spool.length) yield spool.bytes;
        free();
        if (rest.length) yield rest;
      }
      for (let next = this.#count(await source.next()); !next.done; next = this.#count(await source.next()))
        yield next.value;
    } finally {
      await source.return?.();
    }
  }

  #count(next: IteratorResult<Bytes>): IteratorResult<Bytes> {
    if (this.#stopped) throw this.#stopped.reason;
    const minSize = this.#payload.range?.minSize ?? 0;
    if (!next.done) this.#total += next.value.length;
    else if (this.#total < minSize)
      fail('EntityTooSmall', `The upload has ${this.#total} bytes, and needs at least ${minSize}.`);
    this.#checkSize(this.#total);
    return next;
  }

  #checkSize(size: number): void {
    if (size <= this.#maxSize) return;
    fail(
      this.#payload.range ? 'FormTooLarge' : 'EntityTooLarge',
      `The upload is larger than the ${this.#maxSize} bytes allowed.`,
      {
        fields: { ProposedSize: String(size), MaxSizeAllowed: String(this.#maxSize) },
      },
    );
  }
}
