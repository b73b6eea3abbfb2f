import { type Bytes, KiB } from '../../portable/lib/bytes.ts';
import { Watchdog } from '../../portable/lib/watchdog.ts';
import { fail, GatewayError } from '../../portable/model/errors.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { BLOCK } from './blocks.ts';
import type { Lease } from './budget.ts';

const READ_TARGET_MS = 100;
const DRAIN_LIMIT = 1024 * KiB;
const DRAIN_PATIENCE_MS = 200;

/** The bytes of a request as they come off the connection. */
export class RequestBody {
  /** Undefined for a chunked body. */
  readonly length: number | undefined;
  received = 0;
  readonly #stream: ReadableStream | null;
  readonly #stallMs: number;
  readonly #lease: Lease;
  readonly #watchdog = new Watchdog();
  #reader: ReadableStreamBYOBReader | undefined;
  #over = false;

  constructor(stream: ReadableStream | null, length: number | undefined, stallMs: number, lease: Lease) {
    this.#stream = stream;
    this.length = stream ? length : (length ?? 0);
    this.#stallMs = stallMs;
    this.#lease = lease;
  }

  get isRead(): boolean {
    return this.received === this.length;
  }

  /** Only time spent waiting for the client counts as a stall, so a paced upload never does. */
  async *blocks(): Blocks {
    const { length = Number.POSITIVE_INFINITY } = this;
    let buffer = new ArrayBuffer(Math.min(BLOCK, length));
    let wanted = 1;
    while (this.received < length && !this.#over) {
      const startedAt = Date.now();
      const block = await this.#read(Math.min(wanted, length - this.received), buffer, this.#stallMs);
      if (!block?.length) break;
      buffer = block.buffer;
      // A read cannot report progress, so it waits for no more than the client has lately sent in a moment.
      const inAMoment = (block.length * READ_TARGET_MS) / Math.max(1, Date.now() - startedAt);
      wanted = Math.max(1, Math.floor(Math.min(buffer.byteLength, inAMoment, block.length * 4)));
      this.#lease.touch();
      yield block;
    }
    if (this.length !== undefined && this.received < this.length) this.#failShort();
  }

  /**
   * Discards a small body that was refused unread. The connection would otherwise be closed under a client
   * that is still sending, and the client would see that instead of the reply.
   */
  async drain(): Promise<void> {
    const { length = Number.POSITIVE_INFINITY } = this;
    if (this.length !== undefined && length - this.received > DRAIN_LIMIT) return;
    const until = Math.min(length, this.received + DRAIN_LIMIT);
    const deadline = Date.now() + DRAIN_PATIENCE_MS;
    try {
      while (this.received < until && !this.#over && Date.now() < deadline) {
        await this.#read(1, new ArrayBuffer(32 * KiB), deadline - Date.now());
      }
    } catch {
      // The refusal stands, whatever became of the body.
    }
  }

  async #read(atLeast: number, buffer: ArrayBuffer, patienceMs: number): Promise<Bytes | undefined> {
    this.#reader ??= this.#stream?.getReader({ mode: 'byob' });
    this.#over = true;
    if (!this.#reader) return undefined;
    try {
      const { value, done } = await this.#watchdog.watch(
        this.#reader.readAtLeast(atLeast, new Uint8Array(buffer)),
        patienceMs,
        () =>
          new GatewayError('RequestTimeout', `The body stalled for ${patienceMs / 1000} s ${this.#where()}.`),
      );
      this.#over = done;
      this.received += value?.length ?? 0;
      if (done || this.isRead) this.#watchdog.rest();
      return value;
    } catch (error) {
      if (error instanceof GatewayError) throw error;
      return this.#failShort();
    }
  }

  #where(): string {
    return `after ${this.received}${this.length === undefined ? '' : ` of ${this.length}`} bytes`;
  }

  #failShort(): never {
    return fail('RequestTimeout', `The body ended early, ${this.#where()}.`);
  }
}
