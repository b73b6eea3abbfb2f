import { type Bytes, KiB } from '../../portable/lib/bytes.ts';
import { Watchdog } from '../../portable/lib/watchdog.ts';
import { fail, GatewayError } from '../../portable/model/errors.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import type { Lease } from './budget.ts';
import { ReadBuffer, SMALL_BLOCK } from './read-buffer.ts';

const DRAIN_LIMIT = 1024 * KiB;
const DRAIN_PATIENCE_MS = 200;

/** A time by which the client must have sent what is being read, and what it is told otherwise. */
export interface Deadline {
  at: number;
  miss(): GatewayError;
}

/** The bytes of a request as they come off the connection. */
export class RequestBody {
  /** Undefined for a chunked body. */
  readonly length: number | undefined;
  received = 0;
  deadline: Deadline | undefined;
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

  /**
   * The caller reserves `TRANSFER_MEMORY`. Only time spent waiting for the client counts as a stall, so a paced
   * upload never does.
   */
  async *blocks(): Blocks {
    const { length = Number.POSITIVE_INFINITY } = this;
    const buffer = new ReadBuffer(length, this.#lease);
    try {
      while (this.received < length && !this.#over) {
        const block = await this.#read(buffer.lend(), this.#stallMs);
        if (!block?.length) break;
        yield block;
        if (!this.isRead) buffer.takeBack(block);
      }
    } finally {
      buffer.close();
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
    let space: Bytes | undefined = new Uint8Array(SMALL_BLOCK);
    try {
      while (space && this.received < until && !this.#over && Date.now() < deadline) {
        const block: Bytes | undefined = await this.#read(space, deadline - Date.now());
        space = block && new Uint8Array(block.buffer);
      }
    } catch {
      // The refusal stands, whatever became of the body.
    }
  }

  /** Takes whatever has come. A read that waited for more could not tell a slow client from one that has stopped. */
  async #read(space: Bytes, patienceMs: number): Promise<Bytes | undefined> {
    this.#reader ??= this.#stream?.getReader({ mode: 'byob' });
    this.#over = true;
    if (!this.#reader) return undefined;
    const { deadline } = this;
    const leftMs = deadline ? deadline.at - Date.now() : patienceMs;
    if (deadline && leftMs <= 0) throw deadline.miss();
    try {
      const { value, done } = await this.#watchdog.watch(
        this.#reader.read(space),
        Math.min(leftMs, patienceMs),
        () =>
          deadline && leftMs <= patienceMs
            ? deadline.miss()
            : new GatewayError(
                'RequestTimeout',
                `The body stalled for ${patienceMs / 1000} s ${this.#where()}.`,
              ),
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
