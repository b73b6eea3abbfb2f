// Queuing events for the webhooks whose rules match them.
import { backoff, DAY, HOUR, MINUTE, SECOND } from '../../../portable/lib/time.ts';
import type { EventName } from '../../../portable/model/event.ts';
import { randomId } from '../../../portable/model/ids.ts';
import type { Version } from '../../../portable/model/object.ts';
import {
  type EventRequest,
  type ObjectEvent,
  ruleMatches,
  type Webhook,
} from '../../../portable/model/webhook.ts';
import type { Destination, Pace } from '../outbox/destination.ts';
import type { Store } from './store.ts';

const PACE: Pace = {
  concurrency: 20,
  longestPause: 5 * MINUTE,
  retryDelay: (failures) => backoff(failures, SECOND, HOUR),
  limits: { age: 3 * DAY, count: 50_000 },
};

export const webhookDestination = (store: Store, webhook: Webhook): Destination<ObjectEvent> => ({
  id: webhook.id,
  pace: PACE,
  hidesKeys: Boolean(store.bucket.pin?.jurisdiction),
  describe: ({ item }) => ({
    bucket: store.bucket.name,
    webhook: webhook.name,
    eventId: item.id,
    eventName: item.name,
    key: item.key,
  }),
  send({ generation, item: event }, slot) {
    const { name, owner, pin } = store.bucket;
    return store.send({ bucket: { name, owner, pin }, webhook, generation, event }, slot);
  },
});

function describeObject({ object }: Version): ObjectEvent['object'] {
  if (!object) return undefined;
  const { size, etag, crc64, checksum } = object.content;
  return {
    size,
    etag,
    crc64,
    checksum,
    contentType: object.headers['content-type'],
    metadata: object.metadata,
  };
}

/** A webhook gets an event once, however many of its rules match. */
export function queueEvent(store: Store, name: EventName, version: Version, request?: EventRequest): void {
  const { webhooks, notifications, versioning } = store.bucket;
  if (!webhooks || !notifications) return;
  const { key } = version;
  for (const webhook of webhooks) {
    const rule = notifications.find((rule) => rule.webhook === webhook.name && ruleMatches(rule, name, key));
    if (!rule) continue;
    store.outbox.append(webhookDestination(store, webhook), {
      id: `evt_${randomId()}`,
      name,
      at: store.now,
      ruleId: rule.id,
      key,
      versionId: versioning && version.versionId,
      object: name.startsWith('ObjectCreated:') ? describeObject(version) : undefined,
      request,
    });
  }
}
