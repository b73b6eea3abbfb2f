import { KiB } from '../../portable/lib/bytes.ts';
import { SECOND, sleep } from '../../portable/lib/time.ts';
import { fail } from '../../portable/model/errors.ts';
import { Ledger, type Share, UNAUTHENTICATED } from './shares.ts';

/** What any transfer needs: a small block to read into, and the request's own objects. */
export const TRANSFER_MEMORY = 24 * KiB;

const WAITS_MS = [10, 40, 100, 150, 200];
const RENEW_EVERY = 5 * SECOND;
const LAPSES_AFTER = 15 * SECOND;
/** A lease up to this size gets no timer unless its transfer takes several blocks. That spares a small PUT the cost. */
const BRIEF_LEASE = 40 * KiB;

const ledger = new Ledger();
/** The leases that are in the ledger. */
const counted = new Set<Lease>();
let sweptAt = 0;

/** The bytes that are leased now, and the most that ever were. */
export function budgetUse(): { used: number; peak: number } {
  Lease.sweep();
  return { used: ledger.used, peak: ledger.peak };
}

export const overShare = (): never =>
  fail('SlowDown', 'Too many of your transfers are under way at once. Try again shortly, with fewer.');

/**
 * The memory that one request holds. The runtime can drop a request without running its `finally` blocks, so a lease
 * lapses unless it is renewed. A timer does that, and the timer ends with the request.
 */
export class Lease {
  #share: Share;
  #bytes = 0;
  #renewedAt = 0;
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor(share = UNAUTHENTICATED) {
    this.#share = share;
  }

  /** Takes the lapsed leases out of the ledger. One whose request was only late comes back when it is renewed. */
  static sweep(): void {
    sweptAt = Date.now();
    for (const lease of counted) if (sweptAt - lease.#renewedAt > LAPSES_AFTER) lease.#uncount();
  }

  /** Moves the lease, with what it holds, to another share. */
  assign(share: Share): void {
    this.#uncount();
    this.#share = share;
    this.#renew();
  }

  /** For memory that the request cannot do without. Waits half a second for room, and then fails with SlowDown. */
  async reserve(bytes: number): Promise<void> {
    // Polled, since one request cannot safely wait on a promise of another's.
    for (let waits = 0; !this.tryReserve(bytes); waits++) await sleep(WAITS_MS[waits] ?? overShare());
  }

  tryReserve(bytes: number): boolean {
    return this.#grow(bytes, false);
  }

  /** For memory that only makes the request faster or safer. It is given while the share has plenty. */
  borrow(bytes: number): boolean {
    return this.#grow(bytes, true);
  }

  /** Keeps the lease for as long as the request lives, or until it is released. */
  keep(): void {
    if (this.#bytes) this.#timer ??= setInterval(() => this.#renew(), RENEW_EVERY);
  }

  release(bytes = this.#bytes): void {
    const freed = Math.min(bytes, this.#bytes);
    if (!freed) return;
    this.#bytes -= freed;
    if (counted.has(this)) ledger.add(this.#share, -freed);
    if (this.#bytes) return;
    counted.delete(this);
    if (this.#timer !== undefined) clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #grow(bytes: number, isOptional: boolean): boolean {
    if (!bytes) return true;
    if (Math.abs(Date.now() - sweptAt) > SECOND) Lease.sweep();
    if (!ledger.hasRoom(this.#share, bytes, isOptional)) return false;
    this.#bytes += bytes;
    if (counted.has(this)) ledger.add(this.#share, bytes);
    this.#renew();
    if (this.#bytes > BRIEF_LEASE) this.keep();
    return true;
  }

  #renew(): void {
    this.#renewedAt = Date.now();
    if (!this.#bytes || counted.has(this)) return;
    counted.add(this);
    ledger.add(this.#share, this.#bytes);
  }

  #uncount(): void {
    if (counted.delete(this)) ledger.add(this.#share, -this.#bytes);
  }
}
