// What SigV4 and OSS V4 share: a key derived through a dated scope, over a hashed canonical request.
import { type Bytes, toHex, utf8 } from '../lib/bytes.ts';
import { BoundedCache } from '../lib/cache.ts';
import { hashHex, hmac, type Mac, macWith } from '../lib/hash.ts';
import { quote } from '../lib/text.ts';
import { compactDate, parseCompactDate, SECOND } from '../lib/time.ts';
import { splitOnce } from '../lib/uri.ts';
import { fail } from '../model/errors.ts';
import { checkSkew, checkWindow, MAX_PRESIGNED_SECONDS } from './clock.ts';
import type { Attempt } from './match.ts';
import { type Claim, type Fields, type FormScheme, type SigningOptions, tokenAs } from './message.ts';

export interface ScopedAlgorithm {
  name: string;
  secretPrefix: string;
  service: string;
  terminator: string;
}

// Scopes are cached before their signatures are checked.
const MAX_SCOPE = 128;
const derivedKeys = new BoundedCache<Mac>(1000);

export async function scopedMac(algorithm: ScopedAlgorithm, secret: string, scope: string): Promise<Mac> {
  const cacheKey = `${scope}\n${secret}`;
  const cached = derivedKeys.get(cacheKey);
  if (cached) return cached;
  let key: Bytes = utf8(algorithm.secretPrefix + secret);
  for (const part of scope.split('/')) key = await hmac('SHA-256', key, part);
  return derivedKeys.set(cacheKey, await macWith('SHA-256', key));
}

export async function signCanonical(
  algorithm: ScopedAlgorithm,
  secret: string,
  { time, scope }: { time: string; scope: string },
  canonicalRequest: string,
): Promise<Attempt> {
  const stringToSign = `${algorithm.name}\n${time}\n${scope}\n${await hashHex('SHA-256', canonicalRequest)}`;
  const mac = await scopedMac(algorithm, secret, scope);
  return { signature: toHex(await mac(stringToSign)), stringToSign, canonicalRequest };
}

export function newScope(algorithm: ScopedAlgorithm, { credentials, region, now }: SigningOptions) {
  const time = compactDate(now);
  const scope = `${time.slice(0, 8)}/${region}/${algorithm.service}/${algorithm.terminator}`;
  return { time, scope, credential: `${credentials.accessKeyId}/${scope}` };
}

/** Reads `ALGORITHM Name=value, Name=value`. */
export function authorizationFields(header: string): Fields {
  const fields = (splitOnce(header, ' ')[1] ?? '').split(',').map((field) => splitOnce(field.trim(), '='));
  return new Map(fields.map(([name, value]) => [name, value ?? '']));
}

export function malformed(presigned: boolean, problem: string): never {
  return presigned
    ? fail('AuthorizationQueryParametersError', `The URL's signature is malformed: ${problem}.`)
    : fail('AuthorizationHeaderMalformed', `The Authorization header is malformed: ${problem}.`);
}

function readCredential(algorithm: ScopedAlgorithm, credential: string, presigned: boolean) {
  const [accessKeyId, scope = ''] = splitOnce(credential, '/');
  const [, , service, terminator, ...extra] = scope.split('/');
  if (!accessKeyId || service !== algorithm.service || terminator !== algorithm.terminator || extra.length) {
    malformed(
      presigned,
      `the credential must be KEY/DATE/REGION/${algorithm.service}/${algorithm.terminator}`,
    );
  }
  if (scope.length > MAX_SCOPE) malformed(presigned, `the scope can have ${MAX_SCOPE} characters`);
  return { accessKeyId, scope };
}

/** `expires` is the URL's lifetime in seconds, and undefined for a signature in headers. */
export function readScope(
  algorithm: ScopedAlgorithm,
  given: { credential: string; time: string; expires: string | undefined },
): Pick<Claim, 'accessKeyId' | 'presigned' | 'signedAt' | 'checkTime'> & { time: string; scope: string } {
  const { time, expires } = given;
  const presigned = expires !== undefined;
  const { accessKeyId, scope } = readCredential(algorithm, given.credential, presigned);
  const signedAt =
    parseCompactDate(time) ??
    fail('AccessDenied', `A signed request needs a date like 20260131T120000Z, not ${quote(time)}.`);
  if (!scope.startsWith(`${time.slice(0, 8)}/`))
    malformed(presigned, "the credential's day is not the date's");
  if (presigned && !/^-?\d{1,15}$/.test(expires)) malformed(true, 'the lifetime must be a number of seconds');
  if (Number(expires) > MAX_PRESIGNED_SECONDS) {
    malformed(true, `the lifetime is at most ${MAX_PRESIGNED_SECONDS} seconds (a week)`);
  }
  const checkTime = (now: number) =>
    presigned ? checkWindow(signedAt, signedAt + Number(expires) * SECOND, now) : checkSkew(signedAt, now);
  return { accessKeyId, presigned, signedAt, checkTime, time, scope };
}

export function scopedForm(algorithm: ScopedAlgorithm, prefix: string, marker: string): FormScheme {
  const credentialOf = (form: Fields) => {
    if (form.get(marker) !== algorithm.name) fail('InvalidArgument', `${marker} must be ${algorithm.name}.`);
    return readCredential(algorithm, form.get(`${prefix}credential`) ?? '', true);
  };
  const tokenField = `${prefix}security-token`;
  return {
    marker,
    signatureField: `${prefix}signature`,
    tokenField,
    fields: [marker, `${prefix}credential`, `${prefix}date`],
    accessKeyId: (form) => credentialOf(form).accessKeyId,
    start(options) {
      const { time, credential } = newScope(algorithm, options);
      return {
        [marker]: algorithm.name,
        [`${prefix}credential`]: credential,
        [`${prefix}date`]: time,
        ...tokenAs(tokenField, options.credentials),
      };
    },
    async sign(form, secret) {
      const mac = await scopedMac(algorithm, secret, credentialOf(form).scope);
      return toHex(await mac(form.get('policy') ?? ''));
    },
  };
}
