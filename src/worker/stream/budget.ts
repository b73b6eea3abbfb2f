import { KiB, MiB } from '../../portable/lib/bytes.ts';
import { MINUTE, SECOND, sleep } from '../../portable/lib/time.ts';
import { fail } from '../../portable/model/errors.ts';

export const BUDGET = 48 * MiB;
// Large transfers cannot take the last of the budget, so small requests keep flowing beside them.
const KEPT_FOR_SMALL = 4 * MiB;
const SMALL = 256 * KiB;
const MAX_WAIT = 15 * SECOND;
// The runtime can end a request without running its `finally` blocks.
const ABANDONED_AFTER = 5 * MINUTE;

const leases = new Set<Lease>();
let used = 0;
let peak = 0;

/** The bytes of buffers that are leased now, and the most that ever were. */
export const budgetUse = (): { used: number; peak: number } => ({ used, peak });

/** One request's share of the isolate's buffers. */
export class Lease {
  #bytes = 0;
  #touchedAt = 0;

  /** Waits for room, or fails with SlowDown. Ask for all at once where possible: holders that wait block each other. */
  async reserve(bytes: number): Promise<void> {
    const room = bytes <= SMALL ? BUDGET : BUDGET - KEPT_FOR_SMALL;
    // Polled, since one request cannot safely wait on a promise of another's.
    for (
      let waited = 0, pause = 5;
      !this.#grow(bytes, room);
      waited += pause, pause = Math.min(pause * 2, 200)
    ) {
      if (waited >= MAX_WAIT) fail('SlowDown', 'Too many transfers are under way here. Try again shortly.');
      for (const lease of leases) if (Date.now() - lease.#touchedAt > ABANDONED_AFTER) lease.release();
      await sleep(pause);
    }
  }

  /** Takes memory that the caller can do without, only while the isolate has plenty. */
  borrow(bytes: number): boolean {
    return this.#grow(bytes, BUDGET / 2);
  }

  touch(): void {
    this.#touchedAt = Date.now();
  }

  release(bytes = this.#bytes): void {
    const freed = Math.min(bytes, this.#bytes);
    this.#bytes -= freed;
    used -= freed;
    if (!this.#bytes) leases.delete(this);
  }

  #grow(bytes: number, room: number): boolean {
    if (used + bytes > room) return false;
    this.#bytes += bytes;
    used += bytes;
    peak = Math.max(peak, used);
    leases.add(this);
    this.touch();
    return true;
  }
}
