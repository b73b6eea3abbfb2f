// The presigner's options, and their checks. A limit that is misspelt or of the wrong type must never be dropped.
import { utf8Length } from '../lib/bytes.ts';
import { isBucketName } from '../model/bucket.ts';
import type { Credentials, DialectName } from '../model/credentials.ts';
import { TYPE_PATTERN } from '../model/media-type.ts';
import { MAX_PRESIGNED_SECONDS } from '../signing/clock.ts';
import type { FormCondition } from '../signing/outbound.ts';
import { MAX_APP_DATA, MAX_LINK_SECONDS, MAX_TYPES } from '../signing/token.ts';

export interface PresignerOptions extends Credentials {
  /** The gateway's URL, such as `https://uploads.example.com`. */
  endpoint: string;
  /** Default `s3`. */
  dialect?: DialectName;
  /** Puts the bucket in the host name instead of the path. */
  virtualHosted?: boolean;
}

/** What every kind of credential can be limited to. Whoever holds the credential can read all of it. */
export interface Limits {
  /** The largest file, in bytes. */
  maxSize?: number;
  /** Media types such as `image/*` or `application/pdf`, checked against each file's first bytes. */
  types?: readonly string[];
  /** How many files it may ever upload. 1 makes it single use. */
  maxFiles?: number;
  /** How many bytes it may ever upload, those of unfinished uploads included. */
  maxTotal?: number;
  /** Whether uploads may replace an existing object. Default true, but false for share links. */
  overwrite?: boolean;
  /** The gateway stores each file under a new key in the folder, and keeps only its extension. */
  pickKey?: boolean;
  /** Up to 1 KiB of text that comes back in the event about each upload. */
  appData?: string;
  /** What `putgate link list` calls it. */
  label?: string;
}

interface Common extends Limits {
  bucket: string;
  /** Seconds: up to a week, or a year for a share link. Default one hour. */
  expiresIn?: number;
}

export interface UrlOptions extends Common {
  key: string;
  /** Default `PUT`. */
  method?: 'PUT' | 'GET' | 'HEAD' | 'DELETE' | 'POST';
  /** Headers that the request must then send, with these values. */
  headers?: Record<string, string>;
  query?: Record<string, string>;
}

export interface FormOptions extends Common {
  /** A key that ends in the filename placeholder admits any key that starts with the text before it. */
  key: string;
  minSize?: number;
  /** Further fields, each pinned to its value. */
  fields?: Record<string, string>;
  /** Further policy conditions, such as `['starts-with', '$content-type', 'image/']`. */
  conditions?: FormCondition[];
}

export interface TokenOptions extends Common {
  /** Default: the whole bucket. */
  prefix?: string;
  /** The one key that it covers, instead of a prefix. */
  key?: string;
  /** Default `upload`. */
  access?: 'upload' | 'read' | 'read-write';
}

export interface LinkOptions extends Common {
  /** Default: the whole bucket. */
  prefix?: string;
  /** The page's heading, and a few lines under it. */
  title?: string;
  message?: string;
}

type Check = (value: unknown, name: string) => void;
/** Naming every option of `Options` here is what makes it known. */
type Checks<Options> = Record<keyof Options, Check>;

const must =
  (holds: (value: unknown) => boolean, what: string, Kind = TypeError): Check =>
  (value, name) => {
    if (!holds(value)) throw new Kind(`${name} must ${what}.`);
  };
const optional =
  (check: Check): Check =>
  (value, name) => {
    if (value !== undefined) check(value, name);
  };

const isText = (value: unknown): value is string => typeof value === 'string' && !/\p{Cs}/u.test(value);
const isPlainObject = (value: unknown): boolean =>
  Object.prototype.toString.call(value) === '[object Object]';

const whole = (least: number, most: number, what: string) =>
  optional(must((n) => Number.isSafeInteger(n) && Number(n) >= least && Number(n) <= most, what, RangeError));
const size = whole(0, Number.MAX_SAFE_INTEGER, 'be a whole number of bytes');
const lifetime = (most: number, inWords: string) =>
  whole(1, most, `be 1 to ${most} whole seconds (${inWords})`);
const flag = optional(must((value) => typeof value === 'boolean', 'be true or false'));
const record = optional(must(isPlainObject, 'be a plain object of names and values'));
const oneOf = (...choices: string[]) =>
  optional(
    must(
      (value) => choices.includes(value as string),
      `be ${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`,
    ),
  );
const text = (most: number, unit: 'bytes' | 'characters') =>
  optional((value, name) => {
    if (!isText(value)) throw new TypeError(`${name} must be a string of whole characters.`);
    if ((unit === 'bytes' ? utf8Length(value) : Array.from(value).length) > most)
      throw new RangeError(`${name} must have ${most} ${unit} at most.`);
  });

const isType = (type: unknown) => isText(type) && type.length <= 100 && TYPE_PATTERN.test(type.toLowerCase());
// Without a key, a URL would create, list or delete the bucket itself.
const key = must((value) => isText(value) && value !== '', 'name an object');
const prefix = text(1024, 'bytes');
const anything: Check = () => {};

export const LIMITS: Checks<Limits> = {
  maxSize: size,
  types: optional(
    must(
      (list) => Array.isArray(list) && list.length > 0 && list.length <= MAX_TYPES && list.every(isType),
      `be a list of 1 to ${MAX_TYPES} media types, such as ['image/*', 'application/pdf']`,
    ),
  ),
  maxFiles: whole(1, Number.MAX_SAFE_INTEGER, 'be a whole number, of 1 or more'),
  maxTotal: size,
  overwrite: flag,
  pickKey: flag,
  appData: text(MAX_APP_DATA, 'bytes'),
  label: text(100, 'characters'),
};

export const COMMON: Checks<Common> = {
  ...LIMITS,
  bucket(value) {
    if (typeof value !== 'string' || !isBucketName(value))
      throw new TypeError(`${JSON.stringify(value)} is not the name of a bucket.`);
  },
  expiresIn: lifetime(MAX_PRESIGNED_SECONDS, 'a week'),
};

/** So that a token, or what `putgate key create --json` prints, can be spread into the options. */
const BESIDE_CREDENTIALS = [
  ...['expiration', 'expiresAt', 'region', 'account', 'email', 'createdAt', 'revision'],
  ...['policy', 'requestsPerSecond', 'bytesPerSecond', 'label', 'warning', 'previousSecretUntil'],
];

export const OPTIONS = {
  presigner: {
    endpoint: must(
      (value) => /^https?:\/\/[^/?#]+\/*$/i.test(String(value)),
      'be a URL without a path, such as https://uploads.example.com',
    ),
    accessKeyId: anything,
    secretAccessKey: anything,
    sessionToken: anything,
    dialect: oneOf('s3', 'cos', 'oss'),
    virtualHosted: flag,
  } satisfies Checks<PresignerOptions>,
  url: {
    ...COMMON,
    key,
    method: oneOf('PUT', 'GET', 'HEAD', 'DELETE', 'POST'),
    headers: record,
    query: record,
  } satisfies Checks<UrlOptions>,
  form: {
    ...COMMON,
    key,
    minSize: size,
    fields: record,
    conditions: optional(must(Array.isArray, 'be a list')),
  } satisfies Checks<FormOptions>,
  token: {
    ...COMMON,
    prefix,
    key: optional(key),
    access: oneOf('upload', 'read', 'read-write'),
  } satisfies Checks<TokenOptions>,
  shareLink: {
    ...COMMON,
    expiresIn: lifetime(MAX_LINK_SECONDS, 'a year'),
    prefix,
    title: text(100, 'characters'),
    message: text(500, 'characters'),
  } satisfies Checks<LinkOptions>,
};

const simplified = (name: string): string => name.toLowerCase().replace(/[^a-z]/g, '');

const MEANINGFUL = [...Object.keys({ ...OPTIONS.presigner, ...LIMITS }), 'prefix', 'access', 'expiresIn'];

/** A Presigner is often given an app's whole settings. It refuses only a misspelt option, or a limit that it would drop. */
const isUnrelated = (name: string): boolean =>
  !MEANINGFUL.some((each) => simplified(each) === simplified(name));

/** Throws a TypeError or a RangeError that names the option. `caller` is what the message calls the function. */
export function checkOptions(caller: string, options: object, checks: Record<string, Check>): void {
  if (!isPlainObject(options)) throw new TypeError(`${caller} takes an object of options.`);
  const known = Object.keys(checks);
  const tolerated = 'secretAccessKey' in checks ? BESIDE_CREDENTIALS : [];
  for (const name of Object.keys(options)) {
    if (known.includes(name) || tolerated.includes(name)) continue;
    if (checks === OPTIONS.presigner && isUnrelated(name)) continue;
    const meant = known.find((each) => simplified(each) === simplified(name));
    const hint = meant ? `Did you mean ${meant}?` : `It takes ${known.join(', ')}.`;
    throw new TypeError(`${caller} has no option ${JSON.stringify(name)}. ${hint}`);
  }
  for (const [name, check] of Object.entries(checks)) check((options as Record<string, unknown>)[name], name);
}
