import { quote } from '../../../portable/lib/text.ts';
import { DAY, isoDate, parseIsoDate } from '../../../portable/lib/time.ts';
import type { XmlFields, XmlNode } from '../../../portable/lib/xml.ts';
import { fail } from '../../../portable/model/errors.ts';
import { randomId } from '../../../portable/model/ids.ts';
import type {
  LifecycleFilter,
  LifecycleRule,
  Timing,
  Transition,
} from '../../../portable/model/lifecycle.ts';
import { storageClassName, storageClassNamed } from '../codecs/description.ts';
import { badXml, boolean, integer, oneOf, only, required } from '../codecs/elements.ts';
import { parseTag, tagsXml } from '../codecs/tags.ts';
import type { Dialect } from '../dialect.ts';
import { xmlOption } from './option.ts';

const MAX_RULES = 1000;
const MAX_DAYS = 365_000;
const FILTER_ELEMENTS = ['Prefix', 'Tag*', 'ObjectSizeGreaterThan', 'ObjectSizeLessThan'];

const invalid = (problem: string): never =>
  fail('InvalidArgument', `The lifecycle rule is invalid: ${problem}.`);

function midnight(node: XmlNode, name: string): number | undefined {
  const text = node.value(name);
  if (text === undefined) return undefined;
  const date = parseIsoDate(text);
  // COS counts its days in China's time zone, so midnight is taken in whichever zone is written.
  const isMidnight = date !== undefined && (date % DAY === 0 || /T00:00:00(\.0+)?[+-]/.test(text));
  return isMidnight ? date : invalid(`${name} must be an ISO 8601 date at midnight`);
}

function parseTiming(node: XmlNode, daysName: string, leastDays: number, ...others: string[]): Timing {
  const dates = daysName === 'Days' ? ['Date', 'CreatedBeforeDate'] : [];
  only(node, daysName, ...dates, ...others);
  const days = integer(node, daysName);
  if (days !== undefined && (days < leastDays || days > MAX_DAYS))
    invalid(`${daysName} must be ${leastDays} to ${MAX_DAYS}`);
  const timing = { days, date: midnight(node, 'Date'), createdBefore: midnight(node, 'CreatedBeforeDate') };
  if (Object.values(timing).filter((value) => value !== undefined).length !== 1) {
    badXml(`${node.name} needs one of ${[daysName, ...dates].join(', ')}`);
  }
  return timing;
}

function count(node: XmlNode, name: string): number | undefined {
  const value = integer(node, name);
  return value !== undefined && value < 0 ? invalid(`${name} cannot be negative`) : value;
}

function colderClass(dialect: Dialect, node: XmlNode): Transition['storageClass'] {
  const storageClass = storageClassNamed(dialect, required(node, 'StorageClass').text.trim());
  return storageClass.label === storageClassName(dialect, undefined)
    ? invalid(`nothing moves to ${storageClass.label}`)
    : storageClass;
}

function parseFilter(rule: XmlNode): LifecycleFilter {
  const filter = rule.child('Filter');
  if (filter && rule.child('Prefix')) badXml('a Rule has a Filter or a Prefix, not both');
  const and = filter?.child('And');
  if (filter) only(filter, ...(and ? ['And'] : FILTER_ELEMENTS));
  const node = and ? only(and, ...FILTER_ELEMENTS) : (filter ?? rule);
  const [largerThan, smallerThan] = [count(node, 'ObjectSizeGreaterThan'), count(node, 'ObjectSizeLessThan')];
  if (largerThan !== undefined && smallerThan !== undefined && largerThan >= smallerThan)
    invalid('ObjectSizeGreaterThan must be below ObjectSizeLessThan');
  return {
    prefix: node.child('Prefix')?.text ?? '',
    tags: [...new Set([...rule.all('Tag'), ...node.all('Tag')])].map(parseTag),
    largerThan,
    smallerThan,
  };
}

function parseRule(rule: XmlNode, dialect: Dialect): LifecycleRule {
  only(
    rule,
    ...['ID', 'Status', 'Prefix', 'Filter', 'Tag*', 'Expiration', 'NoncurrentVersionExpiration'],
    ...[
      'AbortIncompleteMultipartUpload',
      'AbortMultipartUpload',
      'Transition*',
      'NoncurrentVersionTransition*',
    ],
  );
  const id = rule.value('ID') || randomId();
  if (id.length > 255) invalid('an ID can have 255 characters at most');
  const aged = (node: XmlNode, daysName: string, leastDays: number, ...others: string[]) => ({
    ...parseTiming(node, daysName, leastDays, ...others),
    keepNewer: count(node, 'NewerNoncurrentVersions'),
  });
  const transitions = (name: string, daysName: string, ...others: string[]): Transition[] =>
    rule.all(name).map((node) => ({
      ...aged(node, daysName, 0, 'StorageClass', ...others),
      storageClass: colderClass(dialect, node),
    }));
  const expiration = rule.child('Expiration');
  const expireMarkers = expiration && boolean(expiration, 'ExpiredObjectDeleteMarker');
  const onlyMarkers = expireMarkers !== undefined && expiration?.children.length === 1;
  const noncurrent = rule.child('NoncurrentVersionExpiration');
  const [incomplete, abort] = [
    rule.child('AbortIncompleteMultipartUpload'),
    rule.child('AbortMultipartUpload'),
  ];
  const actions = {
    expiration:
      expiration && !onlyMarkers
        ? parseTiming(expiration, 'Days', 1, 'ExpiredObjectDeleteMarker')
        : undefined,
    expireMarkers,
    noncurrentExpiration: noncurrent && aged(noncurrent, 'NoncurrentDays', 1, 'NewerNoncurrentVersions'),
    abortUploads: incomplete
      ? parseTiming(incomplete, 'DaysAfterInitiation', 1)
      : abort && parseTiming(abort, 'Days', 1),
    transitions: transitions('Transition', 'Days'),
    noncurrentTransitions: transitions(
      'NoncurrentVersionTransition',
      'NoncurrentDays',
      'NewerNoncurrentVersions',
    ),
  };
  if (
    Object.values(actions)
      .flat()
      .every((action) => action === undefined)
  )
    invalid(`${quote(id)} has no action`);
  const filter = parseFilter(rule);
  const byContent = filter.tags.length || (filter.largerThan ?? filter.smallerThan) !== undefined;
  if (byContent && (actions.abortUploads || expireMarkers))
    invalid('uploads and delete markers have no tags or size to filter by');
  const enabled = oneOf(rule, 'Status', ['Enabled', 'Disabled']) === 'Enabled';
  return { id, enabled, filter, barePrefix: !rule.child('Filter'), ...actions };
}

const timingXml = (
  timing: (Timing & { keepNewer?: number }) | undefined,
  daysName: string,
): XmlFields | undefined =>
  timing && {
    [daysName]: timing.days,
    Date: timing.date === undefined ? undefined : isoDate(timing.date),
    CreatedBeforeDate: timing.createdBefore === undefined ? undefined : isoDate(timing.createdBefore),
    NewerNoncurrentVersions: timing.keepNewer,
  };

function filterXml({ filter, barePrefix }: LifecycleRule, flat: boolean): XmlFields {
  const sizes = { ObjectSizeGreaterThan: filter.largerThan, ObjectSizeLessThan: filter.smallerThan };
  const others = filter.tags.length + Object.values(sizes).filter((size) => size !== undefined).length;
  const Tag = tagsXml(filter.tags);
  if (flat || (barePrefix && !others))
    return { Prefix: filter.prefix, Tag, Filter: others > Tag.length ? sizes : undefined };
  const parts = { Prefix: others && !filter.prefix ? undefined : filter.prefix, Tag, ...sizes };
  return { Filter: others + Number(Boolean(filter.prefix)) > 1 ? { And: parts } : parts };
}

function ruleXml(rule: LifecycleRule, dialect: Dialect, flat: boolean): XmlFields {
  const transitions = (list: Transition[], daysName: string) =>
    list.map((step) => ({
      ...timingXml(step, daysName),
      StorageClass: storageClassName(dialect, step.storageClass),
    }));
  const expires = rule.expiration || rule.expireMarkers !== undefined;
  return {
    ID: rule.id,
    ...filterXml(rule, flat),
    Status: rule.enabled ? 'Enabled' : 'Disabled',
    Expiration: expires
      ? { ...timingXml(rule.expiration, 'Days'), ExpiredObjectDeleteMarker: rule.expireMarkers }
      : undefined,
    Transition: transitions(rule.transitions, 'Days'),
    NoncurrentVersionExpiration: timingXml(rule.noncurrentExpiration, 'NoncurrentDays'),
    NoncurrentVersionTransition: transitions(rule.noncurrentTransitions, 'NoncurrentDays'),
    ...(flat
      ? { AbortMultipartUpload: timingXml(rule.abortUploads, 'Days') }
      : { AbortIncompleteMultipartUpload: timingXml(rule.abortUploads, 'DaysAfterInitiation') }),
  };
}

/** `flat`: a rule's prefix and tags stand in the rule itself, and not in a Filter. */
export const lifecycleOption = ({ flat }: { flat: boolean }) =>
  xmlOption({
    name: 'lifecycle',
    subresource: 'lifecycle',
    root: 'LifecycleConfiguration',
    absent: 'NoSuchLifecycleConfiguration',
    parse(root, dialect) {
      const rules = only(root, 'Rule*').children.map((rule) => parseRule(rule, dialect));
      if (!rules.length || rules.length > MAX_RULES) badXml(`give 1 to ${MAX_RULES} rules`);
      return new Set(rules.map((rule) => rule.id)).size === rules.length
        ? rules
        : invalid('two rules have the same ID');
    },
    render: (rules, dialect) => ({ Rule: rules.map((rule) => ruleXml(rule, dialect, flat)) }),
  });
