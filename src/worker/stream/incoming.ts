import { type Bytes, concat, KiB, MiB } from '../../portable/lib/bytes.ts';
import { fail } from '../../portable/model/errors.ts';
import { MAX_PUT_SIZE } from '../../portable/model/object.ts';
import type { Blocks, Declared, Payload } from '../../portable/model/payload.ts';
import { resume } from './blocks.ts';
import { paced, type Throttle } from './pace.ts';

/** A body up to this size is held in memory, so that it can be written again. */
export const SMALL_BODY = MiB;
/** How far a body of unknown length is read to see whether it is small. */
export const LOOK_AHEAD = 64 * KiB;

/** A payload on its way into storage: paced, held to its size limits, and kept whole if it is small. */
export class Incoming {
  readonly declared: Declared;
  /** All of the bytes, once `gather` has found them few enough. */
  whole: Bytes | undefined;
  readonly #payload: Payload;
  readonly #head: Bytes[] = [];
  readonly #source: AsyncIterator<Bytes>;
  #maxSize: number;
  #total = 0;
  #gathered = false;
  #streamed = false;

  constructor(payload: Payload, throttles: readonly Throttle[], maxSize = MAX_PUT_SIZE) {
    this.#payload = payload;
    this.declared = payload.declared;
    this.#maxSize = Math.min(maxSize, payload.range?.maxSize ?? maxSize);
    this.#source = paced(payload.blocks, throttles)[Symbol.asyncIterator]();
  }

  get size(): number | undefined {
    return this.whole?.length ?? this.#payload.size;
  }

  /** Whether a write can still start from the first byte. */
  get replayable(): boolean {
    return !this.#streamed;
  }

  /** Narrows the size limit, and refuses at once a body that is declared to be over it. */
  limitTo(maxSize: number | undefined): void {
    this.#maxSize = Math.min(this.#maxSize, maxSize ?? this.#maxSize);
    this.#checkSize(this.size ?? 0);
  }

  /** Reads a small body into `whole`. Of any other, it reads no more than the look-ahead. */
  async gather(): Promise<void> {
    const { size } = this.#payload;
    if (this.#gathered || (size ?? 0) > SMALL_BODY) return;
    this.#gathered = true;
    this.#streamed = true;
    for (;;) {
      const { done, value } = this.#count(await this.#source.next());
      if (done) {
        const head = this.#head.splice(0);
        this.whole = head.length === 1 ? head[0] : concat(head);
        break;
      }
      const enough = this.#total > (size ?? LOOK_AHEAD);
      this.#head.push(enough ? value : value.slice());
      if (enough) break;
    }
    this.#streamed = false;
  }

  /** For a body that is not `whole`; once only. */
  stream(): Blocks {
    this.#streamed = true;
    const source = this.#source;
    return resume(this.#head, {
      next: async () => this.#count(await source.next()),
      return: source.return?.bind(source),
    });
  }

  #count(next: IteratorResult<Bytes>): IteratorResult<Bytes> {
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
