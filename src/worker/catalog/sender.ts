// Cloudflare lets a Durable Object wait on six connections at once, and an entrypoint that it calls shares those
// six. Another Durable Object has six of its own. So a shard hands its deliveries to senders: objects that store
// nothing, and only call the entrypoint. A slow origin then takes no connection from the shard's work with R2.
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { Mirror, MirrorTask, Progress } from '../../portable/model/mirror.ts';
import type { PlacedPiece } from '../../portable/model/object.ts';
import type { ObjectEvent, Webhook } from '../../portable/model/webhook.ts';
import type { Outcome } from './outbox/destination.ts';

/** Each holds a connection to its origin while it needs another to R2, so one of the six must stay free. */
export const DELIVERIES_A_SENDER = 5;

export interface MirrorDelivery {
  bucket: BucketSettings;
  mirror: Mirror;
  key: string;
  generation: number;
  task: MirrorTask;
  /** The version's only piece, if it was written in one. */
  piece?: PlacedPiece;
  progress?: Progress;
  /** The bucket has been deleted, and another may have its name. */
  isRetired: boolean;
}

export interface EventDelivery {
  bucket: Pick<BucketSettings, 'name' | 'owner' | 'pin'>;
  webhook: Webhook;
  generation: number;
  event: ObjectEvent;
}

export type Delivery = MirrorDelivery | EventDelivery;

/** Runs in a sender. `Courier` is the name under which the Worker exports its Deliverer. */
export const deliverFrom = ({ exports }: DurableObjectState, delivery: Delivery): Promise<Outcome> =>
  (exports as { Courier: { deliver(delivery: Delivery): Promise<Outcome> } }).Courier.deliver(delivery);
