// R2 must know a put's length, so bytes of unknown length are gathered into segments in memory.
import { type Bytes, KiB, MiB } from '../../portable/lib/bytes.ts';
import type { Lease } from '../stream/budget.ts';
import type { Cursor } from '../stream/cursor.ts';
import { PROMPT_MS } from '../stream/incoming.ts';
import { Spool } from '../stream/spool.ts';

const SEGMENT = MiB;
/** For a fast sender. The first segment is never this large, since most bodies end in it. */
const ROOMY_SEGMENT = 8 * MiB;
/** What a body is sure to have for its segments. When no more is to be had, they are cut short. */
const FIRST_RESERVE = 64 * KiB;
/** The reserve doubles after this many short segments, which keeps their list within a catalog's row. */
const SHORT_SEGMENTS = 64;

/** Gathers the next segment while R2 takes the last, as far as memory allows. */
export class BufferedSegments {
  readonly #lease: Lease;
  #reserve = FIRST_RESERVE;
  /** The capacity of the spools. What exceeds the reserve is leased as it is needed. */
  #inUse = 0;
  #shortSegments = 0;
  #writing: Promise<void> | undefined;

  private constructor(lease: Lease) {
    this.#lease = lease;
  }

  static async reserve(lease: Lease): Promise<BufferedSegments> {
    await lease.reserve(FIRST_RESERVE);
    return new BufferedSegments(lease);
  }

  /** Calls `write` for one segment at a time. None is under way when this settles. */
  async writeAll(cursor: Cursor, write: (segment: Bytes) => Promise<void>): Promise<void> {
    try {
      for (let size = SEGMENT; !(await cursor.atEnd()); ) {
        const promptUntil = Date.now() + PROMPT_MS;
        const spool = await this.#gather(cursor, size, promptUntil);
        size = Date.now() < promptUntil ? ROOMY_SEGMENT : SEGMENT;
        await this.#lastWrite();
        this.#writing = write(spool.bytes).then(() => this.#free(spool));
        // It is reported when it is next waited for.
        this.#writing.catch(() => {});
      }
      await this.#lastWrite();
    } finally {
      await this.#writing?.catch(() => {});
      this.#lease.release(Math.max(this.#reserve, this.#inUse));
    }
  }

  async #gather(cursor: Cursor, size: number, promptUntil: number): Promise<Spool> {
    if (this.#shortSegments === SHORT_SEGMENTS) await this.#doubleReserve();
    // Short segments cost more R2 calls, so a fast sender may use all of its share to avoid them.
    const isNeeded = (capacity: number) => capacity <= SEGMENT && !this.#writing && Date.now() < promptUntil;
    const spool = new Spool(size, (from, to) => this.#take(to - from, isNeeded(to)));
    while (spool.length < size) {
      const bytes = await cursor.peek(FIRST_RESERVE / 2);
      if (!bytes.length) break;
      const taken = spool.add(bytes);
      cursor.skip(taken);
      if (taken) continue;
      if (!this.#writing) {
        if (spool.length < SEGMENT) this.#shortSegments++;
        break;
      }
      await this.#lastWrite();
    }
    return spool;
  }

  async #lastWrite(): Promise<void> {
    await this.#writing;
    this.#writing = undefined;
  }

  async #doubleReserve(): Promise<void> {
    await this.#lastWrite();
    await this.#lease.reserve(this.#reserve);
    this.#reserve *= 2;
    this.#shortSegments = 0;
  }

  #take(bytes: number, isNeeded: boolean): boolean {
    const more = this.#beyondReserve(this.#inUse + bytes) - this.#beyondReserve(this.#inUse);
    if (!(isNeeded ? this.#lease.tryReserve(more) : this.#lease.borrow(more))) return false;
    this.#inUse += bytes;
    return true;
  }

  #free(spool: Spool): void {
    const before = this.#beyondReserve(this.#inUse);
    this.#inUse -= spool.capacity;
    spool.free();
    this.#lease.release(before - this.#beyondReserve(this.#inUse));
  }

  #beyondReserve(bytes: number): number {
    return Math.max(0, bytes - this.#reserve);
  }
}
