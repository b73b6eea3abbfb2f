import { toHex } from '../lib/bytes.ts';
import { BoundedCache } from '../lib/cache.ts';
import { hashHex, type Mac, macWith } from '../lib/hash.ts';
import { byName } from '../lib/order.ts';
import { SECOND } from '../lib/time.ts';
import { decodeComponent, encodeComponent, splitOnce, withoutPort } from '../lib/uri.ts';
import { fail } from '../model/errors.ts';
import { checkWindow } from './clock.ts';
import { type Attempt, firstMatch, headerReadings, pinnedHeadersHint } from './match.ts';
import {
  type Claim,
  extend,
  type Fields,
  formPolicyBytes,
  type Message,
  type Scheme,
  type Signer,
  type SigningOptions,
  tokenAs,
} from './message.ts';
import { sha1Mac } from './string-to-sign.ts';

const TOKEN = 'x-cos-security-token';
const HEADER_LIFETIME_SECONDS = 900;

const listName = (name: string): string => encodeComponent(name).toLowerCase();

const canonicalPairs = (pairs: Iterable<readonly [string, string]>): (readonly [string, string])[] =>
  Array.from(pairs, ([name, value]) => [listName(name), encodeComponent(value)] as const).sort(byName);

function httpString(method: string, path: string, query: Fields, headers: Fields): string {
  const line = (fields: Fields) =>
    canonicalPairs(fields)
      .map(([name, value]) => `${name}=${value}`)
      .join('&');
  return `${method.toLowerCase()}\n${path}\n${line(query)}\n${line(headers)}\n`;
}

// A busy client signs many requests in one second, and so with one key.
const signKeys = new BoundedCache<Mac>(1000);

async function signText(secret: string, keyTime: string, text: string): Promise<string> {
  const cacheKey = `${keyTime}\n${secret}`;
  const mac =
    signKeys.get(cacheKey) ??
    signKeys.set(cacheKey, await macWith('SHA-1', toHex(await (await sha1Mac(secret))(keyTime))));
  return toHex(await mac(text));
}

async function signHttpString(
  secret: string,
  keyTime: string,
  signTime: string,
  text: string,
): Promise<Attempt> {
  const stringToSign = `sha1\n${signTime}\n${await hashHex('SHA-1', text)}\n`;
  return { signature: await signText(secret, keyTime, stringToSign), stringToSign, canonicalRequest: text };
}

function readWindow(name: string, text: string): { from: number; until: number } {
  const match = /^(\d{1,11});(\d{1,11})$/.exec(text);
  if (!match) fail('AccessDenied', `${name} must be START;END in Unix seconds.`);
  return { from: Number(match[1]) * SECOND, until: (Number(match[2]) + 1) * SECOND };
}

function packedFields({ headers, query }: Message): string | undefined {
  return [headers.get('authorization'), query.get('sign')].find((text) =>
    text?.includes('q-sign-algorithm='),
  );
}

const fullPath = ({ rawPath }: Message): string => decodeComponent(rawPath) ?? rawPath;

function* readings(message: Message, headerNames: string[], paths: string[]) {
  for (const headers of headerReadings(message, headerNames)) {
    for (const path of paths) yield { headers, path };
    const host = headers.get('host');
    if (!host?.includes(':')) continue;
    // The Python SDK signs Host without its port.
    for (const path of paths) yield { headers: extend(headers, { host: withoutPort(host) }), path };
  }
}

function read(message: Message): Claim {
  const { headers, query, hosted, bucket, key } = message;
  const packed = packedFields(message);
  const fields = packed ? new Map(packed.split('&').map((field) => splitOnce(field, '='))) : query;
  const field = (name: string) =>
    fields.get(name) || fail('AccessDenied', `The COS signature lacks ${name}.`);
  if (field('q-sign-algorithm') !== 'sha1') fail('AccessDenied', 'q-sign-algorithm must be sha1.');
  const listed = (name: string) => (fields.get(name) ?? '').toLowerCase().split(';').filter(Boolean);
  const headerNames = listed('q-header-list').map((name) => decodeComponent(name) ?? name);
  const paramNames = listed('q-url-param-list');
  const coversParam = (name: string) =>
    paramNames.includes(listName(name)) || paramNames.includes(name.toLowerCase());
  const signedQuery = new Map([...query].filter(([name]) => coversParam(name)));
  const [keyTime, signTime, signature] = [field('q-key-time'), field('q-sign-time'), field('q-signature')];
  const signWindow = readWindow('q-sign-time', signTime);
  const windows = [readWindow('q-key-time', keyTime), signWindow];
  // With the bucket in the Domain setting's path, the SDKs sign the key alone.
  const paths = hosted || !bucket ? [fullPath(message)] : [fullPath(message), `/${key}`];
  return {
    accessKeyId: field('q-ak'),
    sessionToken: headers.get(TOKEN) ?? query.get(TOKEN),
    presigned: !headers.has('authorization'),
    signedAt: signWindow.from,
    checkTime(now) {
      for (const { from, until } of windows) checkWindow(from, until, now);
    },
    async verify(secret) {
      const { path } = await firstMatch(
        signature,
        readings(message, headerNames, paths),
        (reading) =>
          signHttpString(
            secret,
            keyTime,
            signTime,
            httpString(message.method, reading.path, signedQuery, reading.headers),
          ),
        !headers.has('authorization') && pinnedHeadersHint(message, headerNames),
      );
      return {
        coversHeader: (name) => headerNames.includes(name),
        coversParam,
        coversBucket: !bucket || (path === paths[0] && headerNames.includes('host')),
      };
    },
  };
}

function newWindow({ now, expiresIn = HEADER_LIFETIME_SECONDS }: SigningOptions): string {
  const start = Math.floor(now / SECOND);
  return `${start};${start + expiresIn}`;
}

export const cos: Scheme = {
  name: 'q-sign',
  dialect: 'cos',
  isUsedBy: (message) =>
    packedFields(message) !== undefined ||
    message.query.has('q-sign-algorithm') ||
    message.query.has('q-signature'),
  read,
  form: {
    marker: 'q-sign-algorithm',
    signatureField: 'q-signature',
    tokenField: TOKEN,
    fields: ['q-sign-algorithm', 'q-ak', 'q-key-time', 'q-sign-time'],
    accessKeyId: (form) => form.get('q-ak') ?? '',
    start: (options) => ({
      'q-sign-algorithm': 'sha1',
      'q-ak': options.credentials.accessKeyId,
      'q-key-time': newWindow(options),
      ...tokenAs(TOKEN, options.credentials),
    }),
    pinned: (form) => ({
      'q-sign-algorithm': 'sha1',
      'q-ak': form.get('q-ak') ?? '',
      'q-sign-time': form.get('q-key-time') ?? '',
    }),
    checkTime(form, now) {
      const { from, until } = readWindow('q-key-time', form.get('q-key-time') ?? '');
      checkWindow(from, until, now);
    },
    async sign(form, secret) {
      const keyTime = form.get('q-key-time') ?? '';
      // It goes into a cache before the signature is checked.
      readWindow('q-key-time', keyTime);
      return signText(secret, keyTime, await hashHex('SHA-1', formPolicyBytes(form)));
    },
  },
};

const SIGNED_HEADERS =
  /^(x-cos-|content-(disposition|encoding|length|md5|type)$|if-|(cache-control|expires|host|range)$)/;

/** Signs every parameter, and the headers that Tencent's SDKs sign. A URL pins every header that it is given. */
export const signCos: Signer = async (message, options) => {
  const { credentials, expiresIn } = options;
  const time = newWindow(options);
  const headers = new Map(
    [...message.headers].filter(([name]) => expiresIn !== undefined || SIGNED_HEADERS.test(name)),
  );
  const text = httpString(message.method, fullPath(message), message.query, headers);
  const names = (fields: Fields) =>
    canonicalPairs(fields)
      .map(([name]) => name)
      .join(';');
  const fields = {
    'q-sign-algorithm': 'sha1',
    'q-ak': credentials.accessKeyId,
    'q-sign-time': time,
    'q-key-time': time,
    'q-header-list': names(headers),
    'q-url-param-list': names(message.query),
    'q-signature': (await signHttpString(credentials.secretAccessKey, time, time, text)).signature,
  };
  const token = tokenAs(TOKEN, credentials);
  if (expiresIn !== undefined) return { headers: {}, query: { ...fields, ...token } };
  const authorization = Object.entries(fields)
    .map(([name, value]) => `${name}=${value}`)
    .join('&');
  return { headers: { authorization, ...token }, query: {} };
};
