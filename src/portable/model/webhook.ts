// Webhooks, the rules that choose their events, and an event as it is stored until it is delivered.
import { quote } from '../lib/text.ts';
import { fail } from './errors.ts';
import { EVENT_NAMES, type EventName } from './event.ts';
import type { Checksum, Pair } from './object.ts';

export const MAX_WEBHOOKS = 10;
export const MAX_NOTIFICATION_RULES = 100;

/** Where a bucket's events can go. It has a URL and a secret, or else a Queue binding. */
export interface Webhook {
  /** Random, so that a webhook added again under its old name starts afresh. */
  id: string;
  name: string;
  url?: string;
  queue?: string;
  sealedSecret?: string;
  /** After a rotation the old secret signs too, so that the receiver can change over. */
  previous?: { sealedSecret: string; until: number };
}

export interface NotificationRule {
  id: string;
  /** A webhook's name. */
  webhook: string;
  /** Names of events, or of whole families such as `ObjectCreated:*`. */
  events: string[];
  prefix: string;
  suffix: string;
}

/** The request that made a change. */
export interface EventRequest {
  id: string;
  sourceIp?: string;
  account?: string;
  accessKeyId?: string;
  linkId?: string;
  appData?: string;
}

export interface ObjectEvent {
  id: string;
  name: EventName;
  at: number;
  ruleId: string;
  key: string;
  versionId?: string;
  /** Absent for a removal. */
  object?: {
    size: number;
    etag: string;
    crc64: string;
    checksum?: Checksum;
    contentType?: string;
    metadata: Pair[];
  };
  /** Absent for a lifecycle rule. */
  request?: EventRequest;
}

export const EVENT_FAMILIES = ['ObjectCreated:*', 'ObjectRemoved:*', 'LifecycleExpiration:*'];

/** Takes an event's name or family, with or without `s3:`. */
export function parseEventName(text: string): string {
  const name = text.replace(/^s3:/, '');
  const known = [...EVENT_FAMILIES, ...EVENT_NAMES];
  if (known.includes(name)) return name;
  return fail('InvalidArgument', `The event ${quote(text)} is not supported. Use ${known.join(', ')}.`);
}

export function checkRules(rules: readonly NotificationRule[], webhooks: readonly Webhook[]): void {
  if (rules.length > MAX_NOTIFICATION_RULES)
    fail('InvalidArgument', `A bucket can have ${MAX_NOTIFICATION_RULES} notification rules at most.`);
  const ids = new Set<string>();
  for (const { id, webhook } of rules) {
    if (ids.has(id)) fail('InvalidArgument', `Two notification rules have the id ${quote(id)}.`);
    ids.add(id);
    if (!webhooks.some(({ name }) => name === webhook))
      fail(
        'InvalidArgument',
        `The bucket has no webhook ${quote(webhook)}. Root adds one with: putgate webhook add`,
      );
  }
}

export const ruleMatches = (rule: NotificationRule, name: EventName, key: string): boolean =>
  key.startsWith(rule.prefix) &&
  key.endsWith(rule.suffix) &&
  rule.events.some((wanted) => wanted === name || wanted === name.replace(/:.*/, ':*'));

/** How `?notification` names a webhook. It has MinIO's shape, which its clients insist on. */
export const webhookArn = (name: string): string => `arn:putgate:sqs::${name}:webhook`;

/** The webhook's name. The partition and region are not looked at, so that ARNs written for MinIO work. */
export const parseWebhookArn = (arn: string): string | undefined =>
  /^arn:[\w-]+:sqs:[\w-]*:([\w.-]+):webhook$/.exec(arn)?.[1];
