// Cloudflare lets a Durable Object wait on six connections at once, and an entrypoint that it calls shares those
// six. Another Durable Object has six of its own. So a shard hands its deliveries to senders: objects that store
// nothing, and only call the entrypoint. A slow origin then takes no connection from the shard's work with R2.
import { SECOND } from '../../portable/lib/time.ts';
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

/** `Courier` is the name under which the Worker exports its Deliverer. */
type Exports = { Courier: { deliver(delivery: Delivery): Promise<Outcome> } };

/** The `deliver` call of one sender. */
export function senderIn(object: DurableObjectState): (delivery: Delivery) => Promise<Outcome> {
  let underWay = 0;
  return async (delivery) => {
    // A shard that has restarted does not know what it left under way here.
    if (underWay >= DELIVERIES_A_SENDER)
      return {
        kind: 'unfinished',
        pauseMs: SECOND,
        progress: 'mirror' in delivery ? delivery.progress : undefined,
      };
    underWay++;
    try {
      return await (object.exports as Exports).Courier.deliver(delivery);
    } finally {
      // This always runs: a Durable Object's work goes on when its caller has gone.
      underWay--;
    }
  };
}
