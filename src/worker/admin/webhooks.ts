import { quote } from '../../portable/lib/text.ts';
import { SECOND } from '../../portable/lib/time.ts';
import type { EventFailure, WebhookStatus, WebhookSummary } from '../../portable/model/admin-webhooks.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { randomId } from '../../portable/model/ids.ts';
import { MAX_WEBHOOKS, parseEventName, type Webhook, webhookArn } from '../../portable/model/webhook.ts';
import { REPORTS_KEPT, type Report } from '../catalog/outbox/health.ts';
import { shardsOf } from '../catalog/stubs.ts';
import { testMessage } from '../events/message.ts';
import { queueBinding, sendMessage } from '../events/send.ts';
import { newWebhookSecret } from '../events/signature.ts';
import type { Env } from '../operations/services.ts';
import type { HandlersOf } from './handler.ts';
import { retryDeliveries } from './retry.ts';

const summary = ({ notifications = [] }: BucketSettings, webhook: Webhook): WebhookSummary => ({
  name: webhook.name,
  url: webhook.url,
  queue: webhook.queue,
  arn: webhookArn(webhook.name),
  rules: notifications.filter((rule) => rule.webhook === webhook.name).map(({ webhook: _, ...rule }) => rule),
  oldSecretUntil:
    webhook.previous && webhook.previous.until > Date.now() ? webhook.previous.until : undefined,
});

const named = (bucket: BucketSettings, name: string): Webhook =>
  bucket.webhooks?.find((webhook) => webhook.name === name) ??
  fail('NoSuchEntity', `The bucket has no webhook ${name}. See: putgate webhook list ${bucket.name}`);

const chosen = (bucket: BucketSettings, name: string | undefined): Webhook[] =>
  name ? [named(bucket, name)] : (bucket.webhooks ?? []);

function checkTarget(
  env: Env,
  text: string | undefined,
  queue: string | undefined,
): Pick<Webhook, 'url' | 'queue'> {
  if (queue !== undefined && text === undefined) {
    if (queueBinding(env, queue)) return { queue };
    fail(
      'InvalidArgument',
      `The Worker has no Queue binding ${queue}. Add it under [[queues.producers]], and deploy.`,
    );
  }
  if (text === undefined || queue !== undefined) fail('InvalidArgument', 'Give either a URL or a queue.');
  const url = URL.parse(text);
  if (url?.username || url?.password)
    fail('InvalidArgument', 'The URL cannot hold a password. The receiver checks the signature instead.');
  if (url && /^https?:$/.test(url.protocol) && !url.hash) return { url: url.href };
  return fail('InvalidArgument', `The URL must be like https://app.example.com/uploads, not ${quote(text)}.`);
}

const newest = (reports: (Report[] | undefined)[]): EventFailure[] =>
  reports
    .flatMap((ofShard) => ofShard ?? [])
    .sort((a, b) => b.at - a.at)
    .slice(0, REPORTS_KEPT)
    .map(({ at, error, about: { eventId = '', eventName = '', key = '' } }) => ({
      at,
      eventId,
      eventName,
      key,
      error,
    }));

async function statusOf(env: Env, bucket: BucketSettings, { id, name }: Webhook): Promise<WebhookStatus> {
  const shards = await Promise.all(shardsOf(env, bucket).map((shard) => shard('backlog', id)));
  const owing = shards.filter(({ waiting }) => waiting);
  const earliest = (times: (number | undefined)[]) =>
    times.flatMap((time) => time ?? []).sort((a, b) => a - b)[0];
  const heldUntil = Math.max(...shards.map((shard) => shard.heldUntil ?? 0));
  return {
    name,
    backlog: owing.reduce((all, { waiting }) => all + waiting, 0),
    oldestAt: earliest(owing.map(({ oldestAt }) => oldestAt)),
    failingSince: earliest(owing.map(({ failingSince }) => failingSince)),
    heldUntil: heldUntil > Date.now() ? heldUntil : undefined,
    lastFailures: newest(shards.map(({ lastFailures }) => lastFailures)),
    givenUp: shards.reduce((all, { givenUp = 0 }) => all + givenUp, 0),
    lastGivenUp: newest(shards.map(({ lastGivenUp }) => lastGivenUp)),
  };
}

export const WEBHOOK_COMMANDS: HandlersOf<'webhook'> = {
  async 'webhook.add'({ env, directory, master }, { name, prefix, suffix, ...input }) {
    const bucket = await directory.freshBucket(input.bucket);
    const { webhooks = [], notifications = [] } = bucket;
    if (webhooks.some((webhook) => webhook.name === name))
      fail('InvalidArgument', `The bucket already has a webhook ${name}. Remove it, or choose another name.`);
    if (webhooks.length >= MAX_WEBHOOKS)
      fail('InvalidArgument', `A bucket can have ${MAX_WEBHOOKS} webhooks at most.`);
    const events = [...new Set(input.events.map(parseEventName))];
    if (!events.length && (prefix || suffix))
      fail('InvalidArgument', 'A prefix or suffix needs events to filter.');
    const id = randomId();
    const target = checkTarget(env, input.url, input.queue);
    const secret = target.url && newWebhookSecret();
    const webhook = {
      id,
      name,
      ...target,
      sealedSecret: secret && (await master.seal(secret, `webhook ${id}`)),
    };
    const ruleId = notifications.some((rule) => rule.id === name) ? `${name}-${id}` : name;
    const rules = events.length ? [{ id: ruleId, webhook: name, events, prefix, suffix }] : [];
    const change = { webhooks: [...webhooks, webhook], notifications: [...notifications, ...rules] };
    await directory.changeBucket(bucket, change, bucket.epoch);
    return { ...summary({ ...bucket, ...change }, webhook), secret };
  },

  async 'webhook.list'({ directory }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    return chosen(bucket, undefined).map((webhook) => summary(bucket, webhook));
  },

  async 'webhook.status'({ env, directory }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    return Promise.all(chosen(bucket, input.name).map((webhook) => statusOf(env, bucket, webhook)));
  },

  async 'webhook.retry'({ env, directory }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    return retryDeliveries(env, bucket, chosen(bucket, input.name));
  },

  async 'webhook.test'(services, { bucket, name }) {
    const webhook = named(await services.directory.freshBucket(bucket), name);
    const id = `test_${randomId()}`;
    const startedAt = Date.now();
    const outcome = await sendMessage(services, webhook, id, testMessage(bucket, id));
    if ('error' in outcome) fail('InvalidRequest', `The test message was not taken. ${outcome.error}`);
    return { name, id, ms: Date.now() - startedAt };
  },

  async 'webhook.rotate'({ directory, master }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    const old = named(bucket, input.name);
    if (!old.sealedSecret) return fail('InvalidArgument', `${old.name} goes to a queue, and has no secret.`);
    const secret = newWebhookSecret();
    const until = Date.now() + input.overlapSeconds * SECOND;
    const rotated = {
      ...old,
      sealedSecret: await master.seal(secret, `webhook ${old.id}`),
      previous: input.overlapSeconds ? { sealedSecret: old.sealedSecret, until } : undefined,
    };
    const webhooks = bucket.webhooks?.map((webhook) => (webhook === old ? rotated : webhook));
    await directory.changeBucket(bucket, { webhooks }, bucket.epoch);
    return { ...summary(bucket, rotated), secret };
  },

  async 'webhook.remove'({ env, directory }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    const webhook = named(bucket, input.name);
    const { backlog } = await statusOf(env, bucket, webhook);
    const webhooks = bucket.webhooks?.filter((other) => other !== webhook);
    const notifications = bucket.notifications?.filter((rule) => rule.webhook !== webhook.name);
    await directory.changeBucket(bucket, { webhooks, notifications }, bucket.epoch);
    return { ...summary(bucket, webhook), dropped: backlog };
  },
};
