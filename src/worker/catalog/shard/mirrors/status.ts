// What the mirrors have, and what they still lack.
import { SECOND, sleep } from '../../../../portable/lib/time.ts';
import type { MirrorStatus } from '../../../../portable/model/admin.ts';
import { fail } from '../../../../portable/model/errors.ts';
import {
  type Mirror,
  type MirrorTask,
  mirrorsOf,
  type Replication,
} from '../../../../portable/model/mirror.ts';
import type { Version } from '../../../../portable/model/object.ts';
import { backlogOf } from '../../outbox/backlog.ts';
import { allEntries, entriesOf, isWaiting } from '../../outbox/entries.ts';
import type { Store } from '../store.ts';
import { entriesOwing } from './pins.ts';
import { awaitsBackfill, backfillOf, isReviewing } from './scans.ts';

/** How long the deletion of a bucket waits for its last uploads to arrive. */
const LAST_UPLOADS_PATIENCE = 3 * SECOND;

const isBackfillDue = ({ db, bucket }: Store, key: string): boolean =>
  mirrorsOf(bucket.mirrors, key).some((mirror) => awaitsBackfill(db, mirror, key));

export function replicationOf(store: Store, version: Version): Replication | undefined {
  if (!store.bucket.mirrors.length) return undefined;
  const { key, sequence, supersededAt } = version;
  const owing = entriesOwing(store, version);
  const stuck = owing.find(({ state }) => state === 'refused' || state === 'skipped');
  if (stuck) return { status: 'FAILED', error: stuck.state === 'skipped' ? stuck.error : undefined };
  if (owing.some(isWaiting) || (supersededAt === undefined && isBackfillDue(store, key)))
    return { status: 'PENDING' };
  const query = 'SELECT 1 FROM versions WHERE key = ? AND sequence = ? AND mirrored';
  return store.db.first(query, key, sequence) ? { status: 'COMPLETED' } : undefined;
}

/** Whether lifecycle rules may act on the key's latest version: not before every origin has it. */
export const isDelivered = (store: Store, key: string): boolean =>
  !isBackfillDue(store, key) &&
  !mirrorsOf(store.bucket.mirrors, key).some(({ id }) => entriesOf(store.db, id, key).some(isWaiting));

export function mirrorStatus(mirror: Mirror, { db }: Store): MirrorStatus {
  const { waiting, oldestAt, refused, skipped, problems, lastFailures } = backlogOf(db, mirror.id);
  const last = lastFailures?.[0];
  const backfill = backfillOf(db, mirror);
  return {
    name: mirror.name,
    backlog: waiting,
    oldestAt,
    refused,
    skipped,
    problems: problems.map(({ subject, error }) => ({ key: subject, error })),
    lastError: last && { at: last.at, key: last.about.key ?? '', error: last.error },
    backfill: backfill && { queued: backfill.queued, scanning: backfill.from !== undefined },
    reviewingAcls: isReviewing(db, mirror) || undefined,
  };
}

/** Resolves when these mirrors have the key's present state, or with why one does not. */
export async function delivered(
  { key, mirrors, patienceMs }: { key: string; mirrors: Pick<Mirror, 'id' | 'name'>[]; patienceMs: number },
  { bucket, outbox }: Store,
): Promise<{ problem?: string }> {
  const waits = mirrors.map(async ({ id, name }) => {
    const exists = bucket.mirrors.some((mirror) => mirror.id === id);
    const result = exists ? await outbox.waitFor(id, key, patienceMs) : 'failed';
    if (result === 'delivered') return undefined;
    return `the mirror ${name} ${result === 'slow' ? 'has not answered in time' : 'has not taken it'}`;
  });
  // The first problem is the answer, without waiting for the other mirrors.
  const problems = waits.map(async (wait) => (await wait) ?? Promise.reject());
  return { problem: await Promise.any(problems).catch(() => undefined) };
}

function firstUploadOwed({ db, bucket }: Store): { mirror: Mirror; hasFailed: boolean } | undefined {
  for (const mirror of bucket.mirrors)
    for (const entry of allEntries<MirrorTask>(db, mirror.id))
      if (entry.item.action === 'put' && isWaiting(entry)) return { mirror, hasFailed: entry.failures > 0 };
  return undefined;
}

/** A bucket that looks empty may hold the only copy of a deleted object that a mirror is still owed. */
export function checkNoUploadOwed(store: Store): void {
  const name = firstUploadOwed(store)?.mirror.name;
  if (name === undefined) return;
  fail(
    'BucketNotEmpty',
    `The bucket still holds deleted objects that have not reached its mirror ${name}. Try again later, or give ` +
      `them up with: putgate mirror remove ${store.bucket.name} --name ${name}`,
  );
}

export async function awaitLastUploads(store: Store): Promise<void> {
  const until = Date.now() + LAST_UPLOADS_PATIENCE;
  while (firstUploadOwed(store)?.hasFailed === false && Date.now() < until) await sleep(100);
  checkNoUploadOwed(store);
}
