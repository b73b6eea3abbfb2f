// What a commit owes to the outside is recorded here in its transaction, and stays until it has been delivered.
import type { Destination, Outcome } from './destination.ts';
import { Dispatcher, type Host } from './dispatcher.ts';
import {
  allEntries,
  countEntries,
  entriesOf,
  insertEntry,
  isWaiting,
  removeEntry,
  type StoredEntry,
} from './entries.ts';
import { Generations } from './generations.ts';
import { resume, setHealth } from './health.ts';
import { giveUp, oldest } from './limits.ts';
import { isWorthFinishing, succeed } from './settle.ts';

export interface Replacement {
  /** When to send it, given how long its subject has been owed. Default: now. */
  dueAt?(owedAt: number): number;
  /** Someone else's request for the subject may land late, so send it twice. */
  needsRecheck?: boolean;
}

const newEntry = (subject: string, generation: number, item: unknown): StoredEntry => ({
  subject,
  generation,
  item,
  state: 'new',
  dueAt: Date.now(),
  owedAt: Date.now(),
  failures: 0,
  mayLandLate: false,
  needsRecheck: false,
});

/** The methods that change it must be called inside one of the host's transactions. */
export class Outbox {
  readonly dispatcher: Dispatcher;
  readonly #db;
  readonly #generations;
  readonly #start;

  constructor(host: Host) {
    this.dispatcher = new Dispatcher(host);
    this.#db = host.db;
    this.#generations = new Generations(host.db);
    this.#start = { time: Date.now(), generation: this.#generations.ceiling() };
  }

  /** Owes something that nothing later replaces. */
  append<Item>(destination: Destination<Item>, item: Item): void {
    const generation = this.#generations.next();
    insertEntry(this.#db, destination, newEntry(generation.toString(16).padStart(16, '0'), generation, item));
    this.dispatcher.dispatchAfterCommit();
    const { limits } = destination.pace;
    if (!limits) return;
    const lane = this.dispatcher.lane(destination.id);
    lane.count = lane.count === undefined ? countEntries(this.#db, destination.id) : lane.count + 1;
    if (lane.count <= limits.count) return;
    const surplus = oldest(this.#db, destination, lane.sending, lane.count - limits.count);
    giveUp(this.#db, destination, surplus, `More than ${limits.count} were waiting.`);
    lane.count -= surplus.length;
  }

  /** Owes the subject's newest state, in place of an older one that has not been started. */
  replace<Item>(destination: Destination<Item>, subject: string, item: Item, how: Replacement = {}): void {
    const replaced = entriesOf(this.#db, destination.id, subject);
    const [first] = replaced;
    const isSending = this.dispatcher.lane(destination.id).sending.has(subject);
    const started = first && (isSending || isWorthFinishing(first)) ? replaced.shift() : undefined;
    let entry = newEntry(subject, this.#generations.next(), item);
    for (const older of replaced) entry = succeed(older, entry);
    insertEntry(this.#db, destination, {
      ...entry,
      state: started ? 'behind' : 'new',
      // Without `dueAt` it keeps its place in the queue.
      dueAt: how.dueAt?.(entry.owedAt) ?? entry.owedAt,
      needsRecheck: entry.needsRecheck || how.needsRecheck === true || this.#mayHaveBeenCutOff(first),
    });
    for (const older of replaced) removeEntry(this.#db, destination, older);
    this.dispatcher.dispatchAfterCommit();
  }

  /** Makes the entries that have failed due at once, and says how many they are. */
  retry(id: string): number {
    const failed = "WHERE destination = ? AND state IN ('failed', 'refused')";
    const found = this.#db.first<{ count: number }>(`SELECT count(*) AS count FROM outbox ${failed}`, id);
    this.#db.run(`UPDATE outbox SET state = 'failed', failures = 0, due_at = 0 ${failed}`, id);
    resume(this.#db, id);
    this.dispatcher.dispatchAfterCommit();
    return found?.count ?? 0;
  }

  /** For a destination that is no more. */
  forget(destination: Destination): void {
    if (destination.onRemoved)
      for (const entry of allEntries(this.#db, destination.id)) destination.onRemoved(entry);
    this.#db.run('DELETE FROM outbox WHERE destination = ?', destination.id);
    setHealth(this.#db, destination.id, undefined);
    for (const tell of this.dispatcher.lane(destination.id).listeners)
      tell(undefined, { kind: 'skipped', error: 'The destination was removed.' });
  }

  /** Resolves when an attempt at what the subject is owed now, or at something newer, has succeeded or failed. */
  waitFor(id: string, subject: string, patienceMs: number): Promise<'delivered' | 'failed' | 'slow'> {
    const wanted = entriesOf(this.#db, id, subject).at(-1);
    if (!wanted || wanted.state === 'recheck') return Promise.resolve('delivered');
    if (wanted.failures || !isWaiting(wanted)) return Promise.resolve('failed');
    const { listeners } = this.dispatcher.lane(id);
    return new Promise((resolve) => {
      const finish: typeof resolve = (result) => {
        clearTimeout(timer);
        listeners.delete(listen);
        resolve(result);
      };
      const listen = (entry: StoredEntry | undefined, { kind }: Outcome) => {
        const isOurs = !entry || (entry.subject === subject && entry.generation >= wanted.generation);
        if (isOurs && kind !== 'unfinished') finish(kind === 'delivered' ? kind : 'failed');
      };
      const timer = setTimeout(() => finish('slow'), patienceMs);
      listeners.add(listen);
    });
  }

  /** An entry that was due when the object last stopped may have been under way. */
  #mayHaveBeenCutOff(entry: StoredEntry | undefined): boolean {
    return (
      entry !== undefined && entry.generation <= this.#start.generation && entry.dueAt <= this.#start.time
    );
  }
}
