import { WorkerEntrypoint } from 'cloudflare:workers';
import { messageOf } from '../portable/lib/text.ts';
import type { Outcome } from './catalog/outbox/destination.ts';
import type { Delivery } from './catalog/sender.ts';
import { eventMessage } from './events/message.ts';
import { sendMessage } from './events/send.ts';
import { deliverToMirror } from './mirror/deliver.ts';
import { type Env, servicesOf } from './operations/services.ts';

/** Makes each attempt at a delivery, so that an object's bytes pass through a Worker and no Durable Object. */
export class Deliverer extends WorkerEntrypoint<Env> {
  async deliver(delivery: Delivery): Promise<Outcome> {
    try {
      const services = servicesOf(this.env);
      if ('mirror' in delivery) return await deliverToMirror(services, delivery);
      return await sendMessage(services, delivery.webhook, delivery.event.id, eventMessage(delivery));
    } catch (error) {
      // Such as a missing master key. Were it thrown, a status report would not say what it was.
      return {
        kind: 'failed',
        error: messageOf(error),
        progress: 'mirror' in delivery ? delivery.progress : undefined,
      };
    }
  }
}
