import { WorkerEntrypoint } from 'cloudflare:workers';
import type { Outcome } from './catalog/outbox/destination.ts';
import type { Delivery } from './catalog/sender.ts';
import { eventMessage } from './events/message.ts';
import { sendMessage } from './events/send.ts';
import { deliverToMirror } from './mirror/deliver.ts';
import { type Env, servicesOf } from './operations/services.ts';

/** Makes each attempt at a delivery, so that an object's bytes pass through a Worker and no Durable Object. */
export class Deliverer extends WorkerEntrypoint<Env> {
  deliver(delivery: Delivery): Promise<Outcome> {
    const services = servicesOf(this.env);
    if ('mirror' in delivery) return deliverToMirror(services, delivery);
    return sendMessage(services, delivery.webhook, delivery.event.id, eventMessage(delivery));
  }
}
