import { messageOf } from '../../../portable/lib/text.ts';
import { backoff, HOUR, MINUTE, SECOND } from '../../../portable/lib/time.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import {
  type Delivery,
  type DeliveryOutcome,
  MAX_MIRRORS,
  type Mirror,
  mirrorsOf,
} from '../../../portable/model/mirror.ts';
import type { ObjectVersion } from '../../../portable/model/object.ts';
import { type Database, fromJson, toJson } from '../database.ts';
import {
  backfillPage,
  type DeliveryRow,
  type DeliveryState,
  deliveryOf,
  isBackfilling,
} from './deliveries.ts';
import { find } from './objects.ts';
import type { Store } from './store.ts';

/** Carries one delivery out, outside the Durable Object. */
export type Courier = (
  bucket: BucketSettings,
  mirror: Mirror,
  delivery: Delivery,
) => Promise<DeliveryOutcome>;

const MAX_PAUSE = 15 * SECOND;
const RECHECK_AFTER = 2 * MINUTE;
// An alarm keeps the object in memory while deliveries run, and restarts them after a crash.
const HEARTBEAT = 10 * SECOND;
const RETRIED: readonly DeliveryState[] = ['failed', 'recheck', 'refused'];

/** What is known of one mirror since the object started. */
class Lane {
  readonly sending = new Set<string>();
  failures = 0;
  pausedUntil = 0;

  /** Each mirror has its own share of the connections, so one that hangs takes none from another. */
  free({ mirrors }: BucketSettings): number {
    return (this.failures ? 1 : Math.floor(MAX_MIRRORS / mirrors.length)) - this.sending.size;
  }
}

const earliest = (db: Database, mirror: Mirror, state: DeliveryState): number =>
  db.first<{ due_at: number }>(
    'SELECT due_at FROM deliveries WHERE mirror = ? AND state = ? ORDER BY due_at LIMIT 1',
    mirror.id,
    state,
  )?.due_at ?? Number.POSITIVE_INFINITY;

/** Hands a shard's due deliveries to the courier. A key has one delivery under way at a time. */
export class Dispatcher {
  readonly #courier: Courier;
  readonly #withStore: (work: (store: Store) => void) => void;
  readonly #lanes = new Map<string, Lane>();
  readonly #watchers = new Set<() => void>();

  /** `withStore` runs a transaction, unless the shard is gone. */
  constructor(courier: Courier, withStore: (work: (store: Store) => void) => void) {
    this.#courier = courier;
    this.#withStore = withStore;
  }

  nextWake({ db, bucket, now }: Store): number {
    const times = bucket.mirrors.map((mirror) => {
      const lane = this.#laneOf(mirror);
      const heartbeat = lane.sending.size ? now + HEARTBEAT : earliest(db, mirror, 'sending');
      if (lane.free(bucket) <= 0) return heartbeat;
      const retry = Math.min(...RETRIED.map((state) => earliest(db, mirror, state)));
      const afterPause = Math.max(isBackfilling(db, mirror) ? now : retry, lane.pausedUntil);
      return Math.min(heartbeat, earliest(db, mirror, 'new'), afterPause);
    });
    return Math.min(...times);
  }

  dispatch(): void {
    const starts: (() => void)[] = [];
    this.#withStore((store) => {
      for (const mirror of store.bucket.mirrors) {
        for (const row of this.#claim(store, mirror)) {
          const { version, piece } = find({ key: row.key }, store);
          const delivery: Delivery = {
            key: row.key,
            generation: row.generation,
            version: version?.object && (version as ObjectVersion),
            piece,
            trail: JSON.parse(row.trail),
            progress: fromJson(row.progress),
          };
          starts.push(() => this.#send(store.bucket, mirror, delivery, row));
        }
      }
    });
    for (const start of starts) start();
  }

  /** Resolves when the mirrors that wait have the key's present state, or with why they do not. */
  async delivered({ key, patienceMs }: { key: string; patienceMs: number }, { db, bucket }: Store) {
    const mirrors = mirrorsOf(bucket.mirrors, key).filter((mirror) => mirror.wait);
    const wanted = mirrors.map((mirror) => deliveryOf(db, mirror, key)?.generation ?? 0);
    return new Promise<{ problem?: string }>((resolve) => {
      const finish = (problem?: string) => {
        clearTimeout(timer);
        this.#watchers.delete(look);
        resolve({ problem });
      };
      const look = () => {
        const open = mirrors.flatMap((mirror, at) => {
          const row = deliveryOf(db, mirror, key);
          return row && row.oldest <= (wanted[at] ?? 0) ? [{ mirror, row }] : [];
        });
        const stuck = open.find(({ row }) => row.attempts > 0);
        if (stuck) finish(`the mirror ${stuck.mirror.name} has not taken it`);
        else if (!open.length) finish();
      };
      const timer = setTimeout(() => finish('a mirror has not answered in time'), patienceMs);
      this.#watchers.add(look);
      look();
    });
  }

  #laneOf({ id }: Mirror): Lane {
    const lane = this.#lanes.get(id) ?? new Lane();
    this.#lanes.set(id, lane);
    return lane;
  }

  #claim(store: Store, mirror: Mirror): DeliveryRow[] {
    const { db, now } = store;
    const lane = this.#laneOf(mirror);
    const due = (state: DeliveryState, before: number, limit: number) =>
      db.all<DeliveryRow & { due_at: number }>(
        'SELECT * FROM deliveries WHERE mirror = ? AND state = ? AND due_at <= ? ORDER BY due_at LIMIT ?',
        mirror.id,
        state,
        before,
        limit,
      );
    for (const { key } of due('sending', Number.MAX_SAFE_INTEGER, -1)) {
      if (lane.sending.has(key)) continue;
      db.run("UPDATE deliveries SET state = 'new' WHERE mirror = ? AND key = ?", mirror.id, key);
    }
    const free = lane.free(store.bucket);
    if (free <= 0) return [];
    const paused = lane.pausedUntil > now;
    if (!paused && !due('new', now, 1).length) backfillPage(store, mirror);
    // A pause holds back retries only, so one object that always fails cannot delay new writes.
    const states = paused ? [] : RETRIED;
    const rows = [
      ...due('new', Number.MAX_SAFE_INTEGER, free),
      ...states.flatMap((state) => due(state, now, free)),
    ]
      .sort((a, b) => a.due_at - b.due_at)
      .slice(0, free);
    for (const { key } of rows) {
      // In doubt until the courier says otherwise, which it never does after a crash.
      db.run(
        "UPDATE deliveries SET state = 'sending', doubted = coalesce(doubted, generation) WHERE mirror = ? AND key = ?",
        mirror.id,
        key,
      );
    }
    return rows;
  }

  async #send(
    bucket: BucketSettings,
    mirror: Mirror,
    delivery: Delivery,
    claimed: DeliveryRow,
  ): Promise<void> {
    const lane = this.#laneOf(mirror);
    lane.sending.add(delivery.key);
    const outcome = await this.#courier(bucket, mirror, delivery).catch(
      (error): DeliveryOutcome => ({
        kind: 'failed',
        error: messageOf(error),
        inDoubt: true,
        progress: delivery.progress,
      }),
    );
    lane.sending.delete(delivery.key);
    if (outcome.kind !== 'skipped') lane.failures = outcome.kind === 'failed' ? lane.failures + 1 : 0;
    lane.pausedUntil = lane.failures ? Date.now() + backoff(lane.failures, 250, MAX_PAUSE) : 0;
    this.#withStore((store) => {
      settle(store, mirror, claimed, outcome);
      store.wakeAt(store.now);
    });
    for (const look of this.#watchers) look();
  }
}

function settle({ db, now }: Store, mirror: Mirror, claimed: DeliveryRow, outcome: DeliveryOutcome): void {
  const row = deliveryOf(db, mirror, claimed.key);
  if (!row) return;
  const overtaken = row.generation !== claimed.generation;
  const next = {
    ...row,
    state: 'new' as DeliveryState,
    dueAt: now,
    doubted: claimed.doubted,
    error: null as string | null,
  };
  if (outcome.kind === 'delivered') {
    next.oldest = claimed.generation + 1;
    next.attempts = 0;
    if (!overtaken) {
      db.run(
        `UPDATE versions SET mirrored = 1 WHERE key = ?1
         AND sequence = (SELECT max(sequence) FROM versions WHERE key = ?1)`,
        row.key,
      );
      if ((claimed.doubted ?? row.generation) === row.generation) {
        db.run('DELETE FROM deliveries WHERE mirror = ? AND key = ?', mirror.id, row.key);
        return;
      }
      Object.assign(next, { state: 'recheck', dueAt: now + RECHECK_AFTER, doubted: null });
    }
  } else if (outcome.kind !== 'partial') {
    db.set(`error ${mirror.id}`, { at: now, key: row.key, error: outcome.error });
    if (outcome.inDoubt) next.doubted = row.doubted;
    if (!overtaken) {
      const attempts = row.attempts + 1;
      const pause =
        outcome.kind === 'failed' ? backoff(attempts, 500, MAX_PAUSE) : backoff(attempts, 30 * SECOND, HOUR);
      Object.assign(next, { state: outcome.kind, attempts, dueAt: now + pause, error: outcome.error });
    }
  }
  db.run(
    `UPDATE deliveries SET state = ?, due_at = ?, attempts = ?, oldest = ?, doubted = ?, error = ?, progress = ?
     WHERE mirror = ? AND key = ?`,
    next.state,
    next.dueAt,
    next.attempts,
    next.oldest,
    next.doubted,
    next.error,
    toJson('progress' in outcome ? outcome.progress : undefined),
    mirror.id,
    row.key,
  );
}
