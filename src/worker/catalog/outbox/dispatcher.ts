import { messageOf } from '../../../portable/lib/text.ts';
import { SECOND } from '../../../portable/lib/time.ts';
import type { Database } from '../database.ts';
import type { Destination, Outcome } from './destination.ts';
import { entriesOf, type StoredEntry } from './entries.ts';
import { recordOutcome } from './health.ts';
import { expire, nextExpiryAt } from './limits.ts';
import { nextStartAt, takeDue } from './schedule.ts';
import { settle } from './settle.ts';

/** Attempts start without an alarm. This one keeps the object awake for them, and restarts them after a crash. */
const HEARTBEAT = 10 * SECOND;

/** The Durable Object that an outbox lives in. */
export interface Host {
  db: Database;
  destinations(): Destination[];
  /** Does nothing once the object's records are gone. */
  transact(work: () => void): void;
  /** Asks for `dispatch` to be called by then. Only inside a transaction. */
  wakeAt(time: number): void;
}

/** What is known of one destination while the object is in memory. */
export class Lane {
  readonly sending = new Map<string, { slot: number; isRetry: boolean }>();
  /** Told of the end of each attempt. */
  readonly listeners = new Set<(entry: StoredEntry | undefined, outcome: Outcome) => void>();
  /** How many entries it has. Only counted for a destination with limits. */
  count: number | undefined;

  /** The lowest, so that light traffic stays on the first few. */
  freeSlot(): number {
    const taken = new Set(Array.from(this.sending.values(), ({ slot }) => slot));
    let slot = 0;
    while (taken.has(slot)) slot++;
    return slot;
  }
}

/** Starts the attempts that are due, and records how they end. */
export class Dispatcher {
  readonly #host: Host;
  readonly #lanes = new Map<string, Lane>();
  readonly #ended: { id: string; entry: StoredEntry; outcome: Outcome }[] = [];
  #isScheduled = false;
  /** Keeps a pass that fails from being repeated at once. */
  #notBefore = 0;

  constructor(host: Host) {
    this.#host = host;
  }

  lane(id: string): Lane {
    const lane = this.#lanes.get(id) ?? new Lane();
    this.#lanes.set(id, lane);
    return lane;
  }

  nextAt(): number {
    if (this.#isScheduled) return Date.now() + HEARTBEAT;
    const { db } = this.#host;
    const times = this.#host.destinations().flatMap((destination) => {
      const { sending } = this.lane(destination.id);
      const heartbeat = sending.size ? [Date.now() + HEARTBEAT] : [];
      return [...heartbeat, nextStartAt(db, destination, sending), nextExpiryAt(db, destination, sending)];
    });
    return Math.max(this.#notBefore, Math.min(...times));
  }

  /** Inside a transaction. The runtime lets no request out before that transaction is durable. */
  dispatchAfterCommit(): void {
    this.#schedule();
    this.#host.wakeAt(Date.now() + HEARTBEAT);
  }

  dispatch(): void {
    const { db } = this.#host;
    const ended = this.#ended.splice(0);
    for (const { id, entry } of ended) this.lane(id).sending.delete(entry.subject);
    const starts: (() => void)[] = [];
    this.#notBefore = Date.now() + HEARTBEAT;
    this.#host.transact(() => {
      for (const destination of this.#host.destinations()) {
        const lane = this.lane(destination.id);
        for (const { id, entry, outcome } of ended)
          if (id === destination.id) this.#record(destination, entry, outcome);
        if (expire(db, destination, lane.sending)) lane.count = undefined;
        for (const { subject, isRetry } of takeDue(db, destination, lane.sending)) {
          const [entry] = entriesOf(db, destination.id, subject);
          if (entry) starts.push(() => this.#attempt(destination, entry, isRetry));
        }
      }
    });
    this.#notBefore = 0;
    for (const start of starts) start();
    for (const { id, entry, outcome } of ended)
      for (const tell of this.lane(id).listeners) tell(entry, outcome);
    this.#host.transact(() => this.#host.wakeAt(this.nextAt()));
  }

  /** One pass serves all that happens in a turn of the event loop. If it fails, the heartbeat repeats it. */
  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setTimeout(() => {
      this.#isScheduled = false;
      try {
        this.dispatch();
      } catch (error) {
        console.error(JSON.stringify({ event: 'job failed', job: 'outbox', cause: messageOf(error) }));
      }
    }, 0);
  }

  async #attempt(destination: Destination, entry: StoredEntry, isRetry: boolean): Promise<void> {
    const lane = this.lane(destination.id);
    const slot = lane.freeSlot();
    lane.sending.set(entry.subject, { slot, isRetry });
    let outcome: Outcome;
    try {
      outcome = await destination.send(entry, slot);
    } catch (error) {
      outcome = { kind: 'failed', error: messageOf(error), mayLandLate: true, progress: entry.progress };
    }
    this.#ended.push({ id: destination.id, entry, outcome });
    this.#schedule();
  }

  #record(destination: Destination, { subject, generation }: StoredEntry, outcome: Outcome): void {
    const { db } = this.#host;
    const [sent, behind] = entriesOf(db, destination.id, subject);
    if (sent?.generation !== generation) return;
    recordOutcome(db, destination, sent, outcome);
    settle(db, destination, [sent, behind], outcome);
    const lane = this.lane(destination.id);
    if (lane.count && outcome.kind === 'delivered') lane.count--;
  }
}
