// `?notification`. As in MinIO, a rule names a webhook that root has added, so the document never holds a URL.
import { utf8Length } from '../../../portable/lib/bytes.ts';
import { quote } from '../../../portable/lib/text.ts';
import { decodeComponent, encodePath } from '../../../portable/lib/uri.ts';
import type { XmlNode } from '../../../portable/lib/xml.ts';
import { fail } from '../../../portable/model/errors.ts';
import { randomId } from '../../../portable/model/ids.ts';
import {
  type NotificationRule,
  parseEventName,
  parseWebhookArn,
  webhookArn,
} from '../../../portable/model/webhook.ts';
import { badXml, only, required } from '../codecs/elements.ts';
import { xmlOption } from '../options/option.ts';

const MAX_ID = 255;
const MAX_FILTER_BYTES = 1024;
const OTHER_TARGETS = ['TopicConfiguration', 'CloudFunctionConfiguration', 'EventBridgeConfiguration'];
const FILTERS = ['prefix', 'suffix'] as const;

const invalid = (problem: string): never => fail('InvalidArgument', problem);

/** Amazon asks for form encoding here. A `%` that starts no escape stands for itself. */
function decodeFilter(text: string): string {
  const spaced = text.replaceAll('+', ' ');
  const value = decodeComponent(spaced) ?? spaced;
  return utf8Length(value) <= MAX_FILTER_BYTES
    ? value
    : invalid(`A filter can have ${MAX_FILTER_BYTES} bytes at most.`);
}

/** Only what `decodeFilter` would otherwise change, so that most values read back as they were put. */
const encodeFilter = (value: string): string => value.replace(/[%+\p{Cc}]/gu, encodePath);

function parseFilter(filter: XmlNode | undefined): Pick<NotificationRule, 'prefix' | 'suffix'> {
  const key = filter && only(filter, 'S3Key').child('S3Key');
  const found: { prefix?: string; suffix?: string } = {};
  for (const rule of key ? only(key, 'FilterRule*').all('FilterRule') : []) {
    const given = required(only(rule, 'Name', 'Value'), 'Name').text.trim();
    const name =
      FILTERS.find((known) => known === given.toLowerCase()) ??
      invalid(`A FilterRule's Name must be prefix or suffix, not ${quote(given)}.`);
    if (name in found) invalid(`A rule can have one ${name}.`);
    found[name] = decodeFilter(rule.child('Value')?.text ?? '');
  }
  return { prefix: '', suffix: '', ...found };
}

function parseRule(node: XmlNode): NotificationRule {
  only(node, 'Id', 'Queue', 'Event*', 'Filter');
  const id = node.value('Id') || randomId();
  if (id.length > MAX_ID) invalid(`A rule's Id can have ${MAX_ID} characters at most.`);
  const arn = required(node, 'Queue').text.trim();
  const webhook =
    parseWebhookArn(arn) ??
    invalid(`The Queue ${quote(arn)} must name a webhook, as in ${webhookArn('NAME')}.`);
  const events = [...new Set(node.all('Event').map(({ text }) => parseEventName(text.trim())))];
  if (!events.length) badXml('a QueueConfiguration needs an Event');
  return { id, webhook, events, ...parseFilter(node.child('Filter')) };
}

function renderRule(rule: NotificationRule) {
  const filters = FILTERS.filter((name) => rule[name]).map((Name) => ({
    Name,
    Value: encodeFilter(rule[Name]),
  }));
  return {
    Id: rule.id,
    Queue: webhookArn(rule.webhook),
    Event: rule.events.map((name) => `s3:${name}`),
    Filter: filters.length ? { S3Key: { FilterRule: filters } } : undefined,
  };
}

export const NOTIFICATION = xmlOption({
  name: 'notifications',
  subresource: 'notification',
  root: 'NotificationConfiguration',
  absent: {},
  // An empty document turns it off.
  permanent: true,
  parse(root) {
    const other = OTHER_TARGETS.find((name) => root.child(name));
    if (other) fail('NotImplemented', `${other} is not supported. Name a webhook in a QueueConfiguration.`);
    return only(root, 'QueueConfiguration*').all('QueueConfiguration').map(parseRule);
  },
  render: (rules) => ({ QueueConfiguration: rules.map(renderRule) }),
});
