// The five signatures of calls to the vendors' Security Token Services (STS).
import { toBase64, toHex } from '../lib/bytes.ts';
import { hashHex, hmac } from '../lib/hash.ts';
import { byName } from '../lib/order.ts';
import { parseWholeNumber, quote } from '../lib/text.ts';
import { isoDate, parseIsoDate, SECOND } from '../lib/time.ts';
import { encodeComponent, encodePairs, splitOnce } from '../lib/uri.ts';
import { fail } from '../model/errors.ts';
import { type Attempt, firstMatch, headerReadings } from './match.ts';
import type { Fields, Message } from './message.ts';
import { canonicalRequest } from './s3-v4.ts';
import { authorizationFields, malformed, readScope, type ScopedAlgorithm, signCanonical } from './scoped.ts';

export interface StsMessage extends Message {
  rawQuery: string;
  body: string;
  /** From the query and the body together. */
  parameters: Fields;
}

/** Who a call says it is from, not yet checked. */
export interface StsClaim {
  accessKeyId: string;
  sessionToken: string | undefined;
  signedAt: number;
  /** Throws SignatureDoesNotMatch. */
  verify(secret: string): Promise<unknown>;
}

const AWS4: ScopedAlgorithm = {
  name: 'AWS4-HMAC-SHA256',
  secretPrefix: 'AWS4',
  service: 'sts',
  terminator: 'aws4_request',
};
const TC3: ScopedAlgorithm = {
  name: 'TC3-HMAC-SHA256',
  secretPrefix: 'TC3',
  service: 'sts',
  terminator: 'tc3_request',
};
const ACS3 = 'ACS3-HMAC-SHA256';
/** Tencent's Python SDK signs this host unless it is given `domain` as well as `url`. */
const TENCENT_HOST = 'sts.tencentcloudapi.com';

const incomplete = (problem: string): never => fail('AuthorizationQueryParametersError', problem);

const required = (fields: Fields, name: string): string =>
  fields.get(name) || incomplete(`A signed call needs ${name}.`);

const unixTime = (text: string): number =>
  (parseWholeNumber(text) ?? incomplete(`The timestamp ${quote(text)} is not in Unix seconds.`)) * SECOND;

const isoTime = (text: string): number =>
  parseIsoDate(text) ?? incomplete(`The time ${quote(text)} is not like 2026-01-31T12:00:00Z.`);

/** Reads an Authorization header whose signature must cover the headers `covered`. */
function readAuthorization({ headers }: StsMessage, algorithm: string, covered: string[]) {
  const header = headers.get('authorization') ?? fail('AccessDenied', `Sign the call with ${algorithm}.`);
  if (!header.startsWith(`${algorithm} `)) malformed(false, `the algorithm must be ${algorithm}`);
  const fields = authorizationFields(header);
  const field = (name: string) => fields.get(name) || malformed(false, `${name} is missing`);
  const names = field('SignedHeaders').split(';');
  const left = covered.find((name) => !names.includes(name));
  if (left) malformed(false, `${left} must be among the signed headers`);
  return { credential: field('Credential'), signature: field('Signature'), names };
}

async function matchHeaders(
  message: StsMessage,
  { signature, names }: { signature: string; names: string[] },
  sign: (headers: Fields, bodyHash: string) => Promise<Attempt>,
): Promise<unknown> {
  const bodyHash = await hashHex('SHA-256', message.body);
  return firstMatch(signature, headerReadings(message, names), (headers) => sign(headers, bodyHash));
}

const withoutSignature = (parameters: Fields) => [...parameters].filter(([name]) => name !== 'Signature');

export function readAwsV4(message: StsMessage): StsClaim {
  const { headers } = message;
  const given = readAuthorization(message, AWS4.name, ['host']);
  const scoped = readScope(AWS4, {
    credential: given.credential,
    time: headers.get('x-amz-date') ?? '',
    expires: undefined,
  });
  return {
    accessKeyId: scoped.accessKeyId,
    sessionToken: headers.get('x-amz-security-token'),
    signedAt: scoped.signedAt ?? 0,
    verify: (secret) =>
      matchHeaders(message, given, (signed, bodyHash) =>
        signCanonical(AWS4, secret, scoped, canonicalRequest(message, '/', signed, bodyHash)),
      ),
  };
}

export function readTencentV3(message: StsMessage): StsClaim {
  const { method, headers, rawQuery } = message;
  const given = readAuthorization(message, TC3.name, ['content-type', 'host']);
  const time = required(headers, 'x-tc-timestamp');
  const signedAt = unixTime(time);
  const [accessKeyId, scope] = splitOnce(given.credential, '/');
  if (time.length > 11 || scope !== `${isoDate(signedAt).slice(0, 10)}/sts/tc3_request`)
    return malformed(false, "the credential must be KEY/DATE/sts/tc3_request, with the timestamp's date");
  return {
    accessKeyId,
    sessionToken: headers.get('x-tc-token'),
    signedAt,
    verify: (secret) =>
      matchHeaders(message, given, (signed, bodyHash) => {
        const lines = Array.from(signed, ([name, value]) => `${name}:${value.trim().toLowerCase()}\n`).join(
          '',
        );
        const canonical = [method, '/', rawQuery, lines, given.names.join(';'), bodyHash].join('\n');
        return signCanonical(TC3, secret, { time, scope }, canonical);
      }),
  };
}

export function readTencentV1({ method, headers, parameters }: StsMessage): StsClaim {
  const signature = required(parameters, 'Signature');
  const pairs = withoutSignature(parameters).sort(byName);
  // The pairs are signed unescaped, so a separator in one of them could make the policy part of another's value.
  const ambiguous = pairs.find(([name, value]) => /[&=]/.test(name) || value.includes('&'));
  if (ambiguous)
    incomplete(`The parameter ${quote(ambiguous[0])} has an & in it. URL-encode the policy twice.`);
  const hashName = parameters.get('SignatureMethod') === 'HmacSHA256' ? 'SHA-256' : 'SHA-1';
  const query = pairs.map((pair) => pair.join('=')).join('&');
  return {
    accessKeyId: required(parameters, 'SecretId'),
    sessionToken: parameters.get('Token'),
    signedAt: unixTime(required(parameters, 'Timestamp')),
    verify: (secret) =>
      firstMatch(signature, [headers.get('host'), TENCENT_HOST], async (host) => {
        const stringToSign = `${method}${host}/?${query}`;
        return { signature: toBase64(await hmac(hashName, secret, stringToSign)), stringToSign };
      }),
  };
}

export function readAliyunV3(message: StsMessage): StsClaim {
  const { headers } = message;
  const given = readAuthorization(message, ACS3, ['host', 'x-acs-action', 'x-acs-date']);
  return {
    accessKeyId: given.credential,
    sessionToken: headers.get('x-acs-security-token'),
    signedAt: isoTime(required(headers, 'x-acs-date')),
    verify: (secret) =>
      matchHeaders(message, given, async (signed, bodyHash) => {
        const stringToSign = `${ACS3}\n${await hashHex('SHA-256', canonicalRequest(message, '/', signed, bodyHash))}`;
        return { signature: toHex(await hmac('SHA-256', secret, stringToSign)), stringToSign };
      }),
  };
}

export function readAliyunRpc({ method, parameters }: StsMessage): StsClaim {
  const signature = required(parameters, 'Signature');
  if (required(parameters, 'SignatureMethod') !== 'HMAC-SHA1')
    incomplete('SignatureMethod must be HMAC-SHA1.');
  const stringToSign = `${method}&%2F&${encodeComponent(encodePairs(withoutSignature(parameters).sort(byName)))}`;
  return {
    accessKeyId: required(parameters, 'AccessKeyId'),
    sessionToken: parameters.get('SecurityToken'),
    signedAt: isoTime(required(parameters, 'Timestamp')),
    verify: (secret) =>
      firstMatch(signature, [`${secret}&`], async (key) => ({
        signature: toBase64(await hmac('SHA-1', key, stringToSign)),
        stringToSign,
      })),
  };
}
