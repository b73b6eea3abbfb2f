// A shard's side of its outbox: who the destinations are, and what becomes of them as the bucket changes.
import { DAY } from '../../../portable/lib/time.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import { type MirrorTask, mirrorsOf } from '../../../portable/model/mirror.ts';
import { backlogOf } from '../outbox/backlog.ts';
import type { Destination, Outcome } from '../outbox/destination.ts';
import { allEntries, countEntries, removeEntry } from '../outbox/entries.ts';
import { giveUp } from '../outbox/limits.ts';
import { senderOf } from '../peers.ts';
import type { CatalogEnv } from '../rpc.ts';
import { DELIVERIES_A_SENDER, type Delivery } from '../sender.ts';
import { webhookDestination } from './events.ts';
import { mirrorDestination } from './mirrors/destination.ts';
import { owe, takeOverKey } from './mirrors/owing.ts';
import { forgetScans, scansOf, startReview } from './mirrors/scans.ts';
import type { Store } from './store.ts';

/** How long a deleted bucket goes on trying to deliver. Nobody can remove its mirrors any more. */
const RETIRED_PATIENCE = 7 * DAY;

export const destinationsOf = (store: Store, { mirrors, webhooks = [] } = store.bucket): Destination[] => [
  ...mirrors
    .filter(({ readOnly }) => !readOnly)
    .map((mirror) => ({ ...mirrorDestination(store, mirror), supply: scansOf(store, mirror) })),
  ...webhooks.map((webhook) => webhookDestination(store, webhook)),
];

export const backlog = (id: string, { db }: Store) => backlogOf(db, id);
export const retryDeliveries = ({ id }: { id: string }, { outbox }: Store): number => outbox.retry(id);

/** `store` has the new settings. */
export function adoptDestinations(store: Store, before: BucketSettings): void {
  const kept = new Set(destinationsOf(store).map(({ id }) => id));
  for (const destination of destinationsOf(store, before))
    if (!kept.has(destination.id)) store.outbox.forget(destination);
  for (const mirror of before.mirrors) {
    if (kept.has(mirror.id)) startReview(store, mirror, before);
    else forgetScans(store.db, mirror);
  }
}

/** Only deletes and events are left to deliver. A delete that is under way goes again, now knowing of the deletion. */
export function retireDestinations(store: Store): void {
  for (const mirror of store.bucket.mirrors) {
    for (const entry of [...allEntries<MirrorTask>(store.db, mirror.id)]) {
      const { subject, item, state } = entry;
      if (item.action === 'put') removeEntry(store.db, mirrorDestination(store, mirror), entry);
      else if (state !== 'behind') owe(store, mirror, subject, item);
    }
  }
}

/** Whether a deleted bucket has nothing more to deliver. Past its patience, what is left is given up. */
export function finishDeliveries(store: Store, retiredAt: number): boolean {
  const owed = destinationsOf(store).filter(({ id }) => countEntries(store.db, id));
  if (store.now < retiredAt + RETIRED_PATIENCE) return !owed.length;
  const why = `The bucket ${store.bucket.name} was deleted a week ago.`;
  for (const destination of owed)
    giveUp(store.db, destination, [...allEntries(store.db, destination.id)], why);
  return true;
}

interface SendingShard {
  env: CatalogEnv;
  index: number;
  bucket: BucketSettings;
  /** Does nothing once the shard's records are gone. */
  transact(work: (store: Store) => void): void;
}

export async function send(shard: SendingShard, delivery: Delivery, slot: number): Promise<Outcome> {
  const { id } = 'mirror' in delivery ? delivery.mirror : delivery.webhook;
  const name = `${id}/${shard.index}/${Math.floor(slot / DELIVERIES_A_SENDER)}`;
  try {
    return await senderOf(shard.env, shard.bucket, name)('deliver', delivery);
  } finally {
    // The mirror may have been removed and added again meanwhile, and this request may have undone a newer one.
    if ('mirror' in delivery)
      shard.transact((store) => {
        if (mirrorsOf(store.bucket.mirrors, delivery.key).some((mirror) => mirror.id === id)) return;
        const { mirror, key, task } = delivery;
        takeOverKey({ remoteBucket: mirror.remoteBucket, key, action: task.action }, store);
      });
  }
}
