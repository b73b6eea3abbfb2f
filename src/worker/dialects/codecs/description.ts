// The headers that describe a new object, and the conditions on a request.
import { utf8Length } from '../../../portable/lib/bytes.ts';
import { own } from '../../../portable/lib/json.ts';
import { quote } from '../../../portable/lib/text.ts';
import { parseHttpDate, parseIsoDate } from '../../../portable/lib/time.ts';
import { fail } from '../../../portable/model/errors.ts';
import {
  CONTENT_HEADERS,
  type ContentHeaders,
  type Pair,
  type Retention,
  type StorageClass,
  type WriteConditions,
} from '../../../portable/model/object.ts';
import type { Description, ReadConditions } from '../../../portable/model/requests.ts';
import type { Dialect } from '../dialect.ts';
import { checkHeaderText } from '../fields/reader.ts';
import type { DialectRequest } from '../request.ts';
import { takeEncryption } from './encryption.ts';
import { takeAcl } from './grants.ts';
import { takeTags } from './tags.ts';

const MAX_CONTENT_HEADERS = 8192;
const MAX_REDIRECT = 2048;

function contentHeaders(request: DialectRequest): ContentHeaders {
  const headers: ContentHeaders = {};
  let total = 0;
  for (const name of CONTENT_HEADERS) {
    let value = request.header(name);
    // `aws-chunked` is how the body travelled, not what it is.
    if (name === 'content-encoding' && value?.includes('aws-chunked')) {
      value = value
        .split(',')
        .filter((coding) => coding.trim() !== 'aws-chunked')
        .join(',')
        .trim();
    }
    if (value) headers[name] = checkHeaderText(name, value);
    total += value ? utf8Length(value) : 0;
  }
  if (total > MAX_CONTENT_HEADERS) {
    fail(
      'MetadataTooLarge',
      `Content-Type, Cache-Control and their kin can have ${MAX_CONTENT_HEADERS} bytes in all.`,
    );
  }
  return headers;
}

function takeMetadata(request: DialectRequest): Pair[] {
  const { prefix, limits } = request.dialect;
  const metadata = request.takeAll(`${prefix}meta-`);
  const [allowed, rule] = limits.metadataName;
  let total = 0;
  for (const [name, value] of metadata) {
    if (!allowed.test(name))
      fail('InvalidArgument', `The metadata name ${quote(name)} can only hold ${rule}.`);
    const bytes = utf8Length(name + value);
    if (bytes > (limits.metadataEntryBytes ?? bytes)) {
      fail(
        'MetadataTooLarge',
        `The metadata ${quote(name)} has ${bytes} bytes, and one can have ${limits.metadataEntryBytes}.`,
      );
    }
    total += bytes;
  }
  if (total > limits.metadataBytes) {
    fail('MetadataTooLarge', `The metadata has ${total} bytes, and can have ${limits.metadataBytes}.`);
  }
  return metadata;
}

export function storageClassNamed(dialect: Dialect, name: string): StorageClass {
  const label = dialect.quirks.classesInAnyCase ? name.toUpperCase() : name;
  const tier = own(dialect.classes, label);
  return tier
    ? { tier, label }
    : fail(
        'InvalidStorageClass',
        `The storage class must be one of ${Object.keys(dialect.classes).join(', ')}.`,
      );
}

export function storageClassName({ classes }: Dialect, stored: StorageClass | undefined): string {
  if (stored && Object.hasOwn(classes, stored.label)) return stored.label;
  return Object.keys(classes).find((name) => classes[name] === (stored?.tier ?? 'standard')) ?? '';
}

export const lockMode = ({ lockModes }: Dialect, text: string | undefined): Retention['mode'] | undefined =>
  (text === 'GOVERNANCE' || text === 'COMPLIANCE') && lockModes.includes(text) ? text : undefined;

function takeRetention(request: DialectRequest): Retention | undefined {
  const [mode, date] = [request.take('object-lock-mode'), request.take('object-lock-retain-until-date')];
  if ((mode ?? date) === undefined) return undefined;
  return {
    mode:
      lockMode(request.dialect, mode) ??
      request.refuse('object-lock-mode', `must be ${request.dialect.lockModes.join(' or ')}`),
    until:
      parseIsoDate(date ?? '') ?? request.refuse('object-lock-retain-until-date', 'must be an ISO 8601 date'),
  };
}

function takeLegalHold(request: DialectRequest): boolean | undefined {
  const status = request.take('object-lock-legal-hold');
  if (status === undefined) return undefined;
  return status === 'ON' || status === 'OFF'
    ? status === 'ON'
    : request.refuse('object-lock-legal-hold', 'must be ON or OFF');
}

function takeRedirect(request: DialectRequest): string | undefined {
  const location = request.take('website-redirect-location');
  if (location === undefined) return undefined;
  return /^(\/|https?:\/\/)/.test(location) && utf8Length(location) <= MAX_REDIRECT
    ? location
    : request.refuse(
        'website-redirect-location',
        `must start with /, http:// or https://, and have ${MAX_REDIRECT} bytes at most`,
      );
}

export async function takeDescription(request: DialectRequest): Promise<Description> {
  const storageClass = request.take('storage-class');
  return {
    headers: contentHeaders(request),
    metadata: takeMetadata(request),
    tags: takeTags(request),
    acl: takeAcl(request, 'object'),
    defaultAcl: request.dialect.acl.objectDefault,
    storageClass: storageClass === undefined ? undefined : storageClassNamed(request.dialect, storageClass),
    retention: takeRetention(request),
    legalHold: takeLegalHold(request),
    encryption: await takeEncryption(request),
    redirect: takeRedirect(request),
  };
}

/** Unquoted and in lower case, as we record it. */
export const bareEtag = (text: string): string =>
  text
    .trim()
    .replace(/^(?:W\/)?"(.*)"$/s, '$1')
    .toLowerCase();

const etagList = (header: string | undefined): string[] | undefined => header?.split(',').map(bareEtag);

/** Holds only the conditions that are given, so that several sets can be laid over each other. */
export function takeWriteConditions(request: DialectRequest): WriteConditions {
  const [ifMatch, ifNoneMatch] = [
    etagList(request.header('if-match')),
    etagList(request.header('if-none-match')),
  ];
  if (request.header('if-unmodified-since'))
    fail('NotImplemented', 'If-Unmodified-Since is not supported on a write. Use If-Match.');
  return {
    ...(ifMatch && { ifMatch }),
    ...(ifNoneMatch && { ifNoneMatch }),
    ...(request.takeFlag('forbid-overwrite') && { forbidOverwrite: true }),
  };
}

type ConditionName = 'if-match' | 'if-none-match' | 'if-modified-since' | 'if-unmodified-since';

/** As HTTP says, a date that cannot be read is no condition. */
export const readConditions = (header: (name: ConditionName) => string | undefined): ReadConditions => ({
  ifMatch: etagList(header('if-match')),
  ifNoneMatch: etagList(header('if-none-match')),
  ifModifiedSince: parseHttpDate(header('if-modified-since') ?? ''),
  ifUnmodifiedSince: parseHttpDate(header('if-unmodified-since') ?? ''),
});
