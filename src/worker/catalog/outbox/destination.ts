// All that the outbox knows of whoever it delivers to.

/** One thing that is owed. */
export interface Entry<Item = unknown> {
  /** A destination gets the entries of one subject one at a time, and a newer one replaces an older. */
  subject: string;
  /** Rises with each entry of the outbox. */
  generation: number;
  item: Item;
  /** What the last attempt reported, for the next to go on from. */
  progress?: unknown;
}

export type Outcome =
  | { kind: 'delivered' }
  /** Nothing went wrong, and there is more to do. */
  | { kind: 'unfinished'; progress?: unknown; pauseMs?: number }
  | {
      /** `failed`: the destination or the way to it. `refused`: this entry. `skipped`: it can never be sent. */
      kind: 'failed' | 'refused' | 'skipped';
      error: string;
      progress?: unknown;
      /** The request went out and got no answer, so it may yet take effect. */
      mayLandLate?: boolean;
      /** The destination asked to be sent nothing for this long. */
      holdMs?: number;
    };

/** How hard a destination is tried. Times are in milliseconds. */
export interface Pace {
  /** The most attempts under way. */
  concurrency: number;
  /** The longest time between two retries while nothing gets through. */
  longestPause: number;
  /** How long an entry rests after its nth failure. */
  retryDelay(failures: number, kind: 'failed' | 'refused'): number;
  /** Past these the oldest entries are given up. Only for entries made by `append`. Absent: never. */
  limits?: { age: number; count: number };
}

/** Every method but `send` runs inside a transaction. */
export interface Destination<Item = unknown> {
  id: string;
  pace: Pace;
  /** No two attempts under way have the same `slot`, which is below the concurrency. */
  send(entry: Entry<Item>, slot: number): Promise<Outcome>;
  /** Names an entry in a report. */
  describe(entry: Entry<Item>): Record<string, string>;
  /** Its bucket has a jurisdiction, so no object's name may be logged. */
  hidesKeys: boolean;
  onDelivered?(entry: Entry<Item>): void;
  /** The entry is gone, for whatever reason. What it kept alive can go too. */
  onRemoved?(entry: Entry<Item>): void;
  /** Work that is too large to queue at once. It is asked for more when the queue runs dry. */
  supply?: { hasMore(): boolean; add(limit: number): void };
}
