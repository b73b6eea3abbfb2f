// The `deliveries` table: what each mirror is still owed.
import type { MirrorStatus } from '../../../portable/model/admin.ts';
import {
  type Mirror,
  mirrorsOf,
  PROBLEMS_SHOWN,
  type Replication,
  type Trail,
} from '../../../portable/model/mirror.ts';
import type { Version } from '../../../portable/model/object.ts';
import type { Database } from '../database.ts';
import { LIVE_FROM } from './listing.ts';
import type { Store } from './store.ts';
import { latestVersion } from './versions.ts';

/** `recheck`: delivered, and to be sent once more because an older request may have landed after. */
export type DeliveryState = 'new' | 'sending' | 'failed' | 'refused' | 'skipped' | 'recheck';

export interface DeliveryRow {
  key: string;
  generation: number;
  oldest: number;
  state: DeliveryState;
  attempts: number;
  trail: string;
  error: string | null;
  progress: string | null;
  doubted: number | null;
}

interface Backfill {
  run: number;
  queued: number;
  /** Absent once the scan has ended. */
  from?: string;
}

const BACKFILL_PAGE = 200;

export const deliveryOf = (db: Database, mirror: Mirror, key: string): DeliveryRow | undefined =>
  db.first('SELECT * FROM deliveries WHERE mirror = ? AND key = ?', mirror.id, key);

/** Called inside the transaction that changes the key. */
export function enqueue(store: Store, key: string, trail: Trail, wanted = (_: Mirror) => true): void {
  for (const mirror of mirrorsOf(store.bucket.mirrors, key).filter(wanted)) {
    // A delete that is not mirrored still has to settle whatever was queued for the key.
    if (!mirror.deletes && !latestVersion(store.db, key)?.object && !deliveryOf(store.db, mirror, key))
      continue;
    store.db.run(
      `INSERT INTO deliveries (mirror, key, generation, oldest, state, due_at, attempts, trail)
       VALUES (?1, ?2, ?3, ?3, 'new', ?3, 0, ?4)
       ON CONFLICT (mirror, key) DO UPDATE SET
         generation = max(generation + 1, ?3),
         oldest = iif(state IN ('skipped', 'recheck'), max(generation + 1, ?3), oldest),
         doubted = iif(state = 'recheck', 0, doubted),
         state = iif(state = 'sending', state, 'new'),
         due_at = min(due_at, ?3), attempts = 0, error = NULL, trail = ?4`,
      mirror.id,
      key,
      store.now,
      JSON.stringify(trail),
    );
    store.wakeAt(store.now);
  }
}

const openDeliveries = ({ db, bucket }: Store, key: string): DeliveryRow[] =>
  mirrorsOf(bucket.mirrors, key).flatMap((mirror) => deliveryOf(db, mirror, key) ?? []);

export function replicationOf(store: Store, version: Version): Replication | undefined {
  if (!store.bucket.mirrors.length) return undefined;
  const { key, sequence, supersededAt } = version;
  const open = supersededAt === undefined ? openDeliveries(store, key) : [];
  const stuck = open.find(({ state }) => state === 'refused' || state === 'skipped');
  if (stuck)
    return { status: 'FAILED', error: stuck.state === 'skipped' ? (stuck.error ?? undefined) : undefined };
  if (open.some(({ state }) => state !== 'recheck')) return { status: 'PENDING' };
  const mirrored = store.db.first(
    'SELECT 1 FROM versions WHERE key = ? AND sequence = ? AND mirrored',
    key,
    sequence,
  );
  return mirrored ? { status: 'COMPLETED' } : undefined;
}

/** Whether lifecycle rules may act on the key's latest version: not before every origin has it. */
export const isDelivered = (store: Store, key: string): boolean =>
  openDeliveries(store, key).every(({ state }) => state === 'skipped');

export function forgetSkipped({ db, bucket }: Store, key: string): void {
  for (const { id } of bucket.mirrors) db.run('DELETE FROM deliveries WHERE mirror = ? AND key = ?', id, key);
}

export function forgetMirror(db: Database, { id }: Mirror): void {
  db.run('DELETE FROM deliveries WHERE mirror = ?', id);
  db.set(`backfill ${id}`, undefined);
  db.set(`error ${id}`, undefined);
}

function backfillOf(db: Database, mirror: Mirror): Backfill | undefined {
  const stored = db.get<Backfill>(`backfill ${mirror.id}`);
  if (!mirror.backfills || stored?.run === mirror.backfills) return stored;
  return { run: mirror.backfills, queued: 0, from: mirror.prefix };
}

export const isBackfilling = (db: Database, mirror: Mirror): boolean =>
  backfillOf(db, mirror)?.from !== undefined;

export function backfillPage(store: Store, mirror: Mirror): void {
  const backfill = backfillOf(store.db, mirror);
  if (backfill?.from === undefined) return;
  const keys = store.db
    .all<{ key: string }>(`SELECT key ${LIVE_FROM}`, backfill.from, BACKFILL_PAGE)
    .map((row) => row.key)
    .filter((key) => key.startsWith(mirror.prefix));
  for (const key of keys) {
    if (!deliveryOf(store.db, mirror, key)) enqueue(store, key, [], ({ id }) => id === mirror.id);
  }
  const from = keys.length === BACKFILL_PAGE ? `${keys.at(-1)}\0` : undefined;
  store.db.set(`backfill ${mirror.id}`, { run: backfill.run, queued: backfill.queued + keys.length, from });
}

export function mirrorStatus(mirror: Mirror, { db }: Store): MirrorStatus {
  const groups = db.all<{ state: DeliveryState; keys: number; oldest: number }>(
    'SELECT state, count(*) AS keys, min(oldest) AS oldest FROM deliveries WHERE mirror = ? GROUP BY state',
    mirror.id,
  );
  const waiting = groups.filter(({ state }) => state !== 'skipped' && state !== 'recheck');
  const count = (wanted: DeliveryState) => groups.find(({ state }) => state === wanted)?.keys ?? 0;
  const backfill = backfillOf(db, mirror);
  return {
    name: mirror.name,
    backlog: waiting.reduce((total, group) => total + group.keys, 0),
    oldestAt: waiting.length ? Math.min(...waiting.map((group) => group.oldest)) : undefined,
    refused: count('refused'),
    skipped: count('skipped'),
    problems: db.all(
      `SELECT key, error FROM deliveries INDEXED BY deliveries_by_state
       WHERE mirror = ? AND state IN ('refused', 'skipped') LIMIT ?`,
      mirror.id,
      PROBLEMS_SHOWN,
    ),
    lastError: db.get(`error ${mirror.id}`),
    backfill: backfill && { queued: backfill.queued, scanning: backfill.from !== undefined },
  };
}

export function retryMirror(mirror: Mirror, store: Store): number {
  const stuck = "WHERE mirror = ? AND state IN ('failed', 'refused')";
  const found = store.db.first<{ keys: number }>(
    `SELECT count(*) AS keys FROM deliveries ${stuck}`,
    mirror.id,
  );
  store.db.run(`UPDATE deliveries SET state = 'new', attempts = 0, due_at = 0 ${stuck}`, mirror.id);
  store.wakeAt(store.now);
  return found?.keys ?? 0;
}
