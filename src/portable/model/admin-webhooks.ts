// The administration commands for webhooks.
import * as v from 'valibot';
import { EVENT_FAMILIES, type NotificationRule } from './webhook.ts';

const bucket = v.string();
const name = v.pipe(
  v.string(),
  v.regex(/^[A-Za-z0-9][\w.-]{0,63}$/, 'use 1 to 64 letters, digits and _ . -'),
);
const partOfKey = v.optional(v.pipe(v.string(), v.maxBytes(1024)), '');
const one = v.strictObject({ bucket, name });
const oneOrAll = v.strictObject({ bucket, name: v.optional(name) });

export const WEBHOOK_INPUTS = {
  'webhook.add': v.strictObject({
    bucket,
    name,
    url: v.optional(v.pipe(v.string(), v.maxBytes(2048))),
    queue: v.optional(v.pipe(v.string(), v.regex(/^\w{1,64}$/, 'use the name of a Queue binding'))),
    /** With none, the webhook gets no rule. */
    events: v.optional(v.pipe(v.array(v.string()), v.maxLength(20)), EVENT_FAMILIES),
    prefix: partOfKey,
    suffix: partOfKey,
  }),
  'webhook.list': v.strictObject({ bucket }),
  'webhook.status': oneOrAll,
  'webhook.retry': oneOrAll,
  'webhook.test': one,
  'webhook.rotate': v.strictObject({
    bucket,
    name,
    /** How long the old secret goes on signing beside the new one. */
    overlapSeconds: v.optional(
      v.pipe(v.number(), v.safeInteger(), v.minValue(0), v.maxValue(604_800)),
      86_400,
    ),
  }),
  'webhook.remove': one,
};

export interface WebhookSummary {
  name: string;
  url?: string;
  queue?: string;
  /** Its name in `?notification`. */
  arn: string;
  rules: Omit<NotificationRule, 'webhook'>[];
  /** Until when the secret before the last rotation signs too. */
  oldSecretUntil?: number;
}

export interface EventFailure {
  at: number;
  eventId: string;
  eventName: string;
  key: string;
  error: string;
}

export interface WebhookStatus {
  name: string;
  /** Events that wait for delivery. */
  backlog: number;
  oldestAt?: number;
  /** Every attempt has failed since then. */
  failingSince?: number;
  /** The receiver asked to be sent nothing before then. */
  heldUntil?: number;
  /** The newest first, as is `lastGivenUp`. */
  lastFailures: EventFailure[];
  /** Events that will never be delivered, since the webhook was added. */
  givenUp: number;
  lastGivenUp: EventFailure[];
}

export interface WebhookResults {
  /** A queue has no secret. */
  'webhook.add': WebhookSummary & { secret?: string };
  'webhook.list': WebhookSummary[];
  'webhook.status': WebhookStatus[];
  'webhook.retry': { retried: number };
  /** It fails unless the receiver takes the message. */
  'webhook.test': { name: string; id: string; ms: number };
  'webhook.rotate': WebhookSummary & { secret: string };
  /** `dropped`: the events that were still waiting. */
  'webhook.remove': WebhookSummary & { dropped: number };
}
