import { quote } from '../../../portable/lib/text.ts';
import { DAY, HOUR, isoDate, parseIsoDate } from '../../../portable/lib/time.ts';
import type { XmlFields, XmlNode } from '../../../portable/lib/xml.ts';
import { randomId } from '../../../portable/model/ids.ts';
import {
  type LifecycleRule,
  MINIMUM_SIZES,
  type Timing,
  type Transition,
} from '../../../portable/model/lifecycle.ts';
import { storageClassName, storageClassNamed } from '../codecs/description.ts';
import { badXml, boolean, integer, oneOf, only, required } from '../codecs/elements.ts';
import { vendorHeaders } from '../codecs/replies.ts';
import type { Dialect } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';
import { count, filterXml, invalidRule, parseFilter } from './lifecycle-filter.ts';
import { xmlOption } from './option.ts';

const MAX_RULES = 1000;
const MAX_DAYS = 365_000;
const MINIMUM_SIZE = 'transition-default-minimum-object-size';

function midnight(node: XmlNode, name: string): number | undefined {
  const text = node.value(name);
  if (text === undefined) return undefined;
  const date = parseIsoDate(text);
  // COS counts its days in China's time zone, so midnight is taken in whichever zone is written.
  const isMidnight = date !== undefined && (date % DAY === 0 || /T00:00:00(\.0+)?[+-]/.test(text));
  return isMidnight ? date : invalidRule(`${name} must be an ISO 8601 date at midnight`);
}

/** In the time zone where it is midnight, so that `midnight` takes it back. */
function midnightText(date: number | undefined): string | undefined {
  if (date === undefined) return undefined;
  const ahead = ((-date % DAY) + DAY) % DAY;
  if (!ahead) return isoDate(date);
  const offset = ahead > 14 * HOUR ? ahead - DAY : ahead;
  return `${isoDate(date + offset).slice(0, 19)}${offset < 0 ? '-' : '+'}${isoDate(Math.abs(offset)).slice(11, 16)}`;
}

function parseTiming(node: XmlNode, daysName: string, leastDays: number, ...others: string[]): Timing {
  const dates = daysName.startsWith('Days') ? ['Date', 'CreatedBeforeDate'] : [];
  only(node, daysName, ...dates, ...others);
  const days = integer(node, daysName);
  if (days !== undefined && (days < leastDays || days > MAX_DAYS))
    invalidRule(`${daysName} must be ${leastDays} to ${MAX_DAYS}`);
  const timing = { days, date: midnight(node, 'Date'), createdBefore: midnight(node, 'CreatedBeforeDate') };
  if (Object.values(timing).filter((value) => value !== undefined).length !== 1) {
    badXml(`${node.name} needs one of ${[daysName, ...dates].join(', ')}`);
  }
  return timing;
}

function colderClass(dialect: Dialect, node: XmlNode): Transition['storageClass'] {
  const storageClass = storageClassNamed(dialect, required(node, 'StorageClass').text.trim());
  return storageClass.label === storageClassName(dialect, undefined)
    ? invalidRule(`nothing moves to ${storageClass.label}`)
    : storageClass;
}

function parseRule(rule: XmlNode, dialect: Dialect, flat: boolean): LifecycleRule {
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
  if (id.length > 255) invalidRule('an ID can have 255 characters at most');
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
    invalidRule(`${quote(id)} has no action`);
  const filter = parseFilter(rule, flat);
  const byContent = filter.tags.length || (filter.largerThan ?? filter.smallerThan) !== undefined;
  if (byContent && (actions.abortUploads || expireMarkers))
    invalidRule('uploads and delete markers have no tags or size to filter by');
  const enabled = oneOf(rule, 'Status', ['Enabled', 'Disabled']) === 'Enabled';
  return { id, enabled, filter, barePrefix: !rule.child('Filter'), ...actions };
}

const timingXml = (
  timing: (Timing & { keepNewer?: number }) | undefined,
  daysName: string,
): XmlFields | undefined =>
  timing && {
    [daysName]: timing.days,
    Date: midnightText(timing.date),
    CreatedBeforeDate: midnightText(timing.createdBefore),
    NewerNoncurrentVersions: timing.keepNewer,
  };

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

function takeMinimumSize(request: DialectRequest): LifecycleRule['minimumSize'] {
  const given = request.take(MINIMUM_SIZE);
  if (given === undefined) return undefined;
  return (
    MINIMUM_SIZES.find((known) => known === given) ??
    request.refuse(MINIMUM_SIZE, `must be ${MINIMUM_SIZES.join(' or ')}`)
  );
}

/** `flat`: a rule's prefix and tags stand in the rule itself, and not in a Filter. */
export const lifecycleOption = ({ flat }: { flat: boolean }) =>
  xmlOption({
    name: 'lifecycle',
    subresource: 'lifecycle',
    root: 'LifecycleConfiguration',
    absent: 'NoSuchLifecycleConfiguration',
    parse(root, dialect) {
      const rules = only(root, 'Rule*').children.map((rule) => parseRule(rule, dialect, flat));
      if (!rules.length || rules.length > MAX_RULES) badXml(`give 1 to ${MAX_RULES} rules`);
      return new Set(rules.map((rule) => rule.id)).size === rules.length
        ? rules
        : invalidRule('two rules have the same ID');
    },
    header: {
      take(request) {
        const minimumSize = takeMinimumSize(request);
        return (rules) => rules.map((rule) => ({ ...rule, minimumSize }));
      },
      render: (rules, dialect) => vendorHeaders(dialect, { [MINIMUM_SIZE]: rules[0]?.minimumSize }),
    },
    render: (rules, dialect) => ({ Rule: rules.map((rule) => ruleXml(rule, dialect, flat)) }),
  });
