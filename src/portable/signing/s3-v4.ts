import { toHex } from '../lib/bytes.ts';
import { EMPTY_SHA256 } from '../lib/hash.ts';
import { byName } from '../lib/order.ts';
import { compactDate, parseHttpDate } from '../lib/time.ts';
import { encodeComponent, encodePath } from '../lib/uri.ts';
import { fail } from '../model/errors.ts';
import { firstMatch, headerReadings, pinnedHeadersHint } from './match.ts';
import {
  type Claim,
  extend,
  type Fields,
  type Message,
  type Scheme,
  type SignatureChain,
  type Signer,
  tokenAs,
} from './message.ts';
import {
  authorizationFields,
  malformed,
  newScope,
  readScope,
  type ScopedAlgorithm,
  scopedForm,
  scopedMac,
  signCanonical,
} from './scoped.ts';

const ALGORITHM: ScopedAlgorithm = {
  name: 'AWS4-HMAC-SHA256',
  secretPrefix: 'AWS4',
  service: 's3',
  terminator: 'aws4_request',
};
const UNSIGNED = 'UNSIGNED-PAYLOAD';
export const PAYLOAD_HASH_HEADER = 'x-amz-content-sha256';

export function canonicalRequest(
  message: Message,
  path: string,
  headers: Fields,
  payloadHash: string,
): string {
  const query = [...message.query]
    .filter(([name]) => name !== 'X-Amz-Signature')
    .map(([name, value]) => [encodeComponent(name), encodeComponent(value)] as const)
    .sort(byName)
    .map(([name, value]) => `${name}=${value}`);
  let lines = '';
  for (const [name, value] of headers) lines += `${name}:${value.trim().replace(/[ \t]+/g, ' ')}\n`;
  return [message.method, path, query.join('&'), lines, [...headers.keys()].join(';'), payloadHash].join(
    '\n',
  );
}

/** The path as it arrived, and as it was before Cloudflare or the client changed its escapes. */
function* pathReadings({ rawPath, hosted, bucket, key }: Message): Generator<string> {
  yield rawPath;
  const respelled = encodePath(hosted ? `/${key}` : `/${bucket}/${key}`);
  if (key && respelled !== rawPath) yield respelled;
}

function* canonicalReadings(message: Message, names: string[], hashes: string[]): Generator<string> {
  for (const headers of headerReadings(message, names)) {
    for (const path of pathReadings(message)) {
      for (const hash of hashes) yield canonicalRequest(message, path, headers, hash);
    }
  }
}

function payloadHashes(message: Message, presigned: boolean): string[] {
  const header = message.headers.get(PAYLOAD_HASH_HEADER);
  if (presigned)
    return [...new Set([UNSIGNED, header ?? message.query.get('X-Amz-Content-Sha256') ?? UNSIGNED])];
  if (header !== undefined) return [header];
  const bodiless = message.method === 'GET' || message.method === 'HEAD' || message.method === 'DELETE';
  if (bodiless || message.headers.get('content-length') === '0') return [EMPTY_SHA256];
  return fail('InvalidRequest', `Send ${PAYLOAD_HASH_HEADER}: the body's SHA-256 in hex, or ${UNSIGNED}.`);
}

function chainFrom(seed: string, secret: string, time: string, scope: string): SignatureChain {
  const next = async (kind: string, previous: string, hashes: string) => {
    const mac = await scopedMac(ALGORITHM, secret, scope);
    return toHex(await mac(`${ALGORITHM.name}-${kind}\n${time}\n${scope}\n${previous}\n${hashes}`));
  };
  return {
    seed,
    chunk: (previous, sha256) => next('PAYLOAD', previous, `${EMPTY_SHA256}\n${sha256}`),
    trailer: (previous, sha256) => next('TRAILER', previous, sha256),
  };
}

function headerTime(headers: Fields): string {
  const text = headers.get('x-amz-date') ?? headers.get('date') ?? '';
  const date = parseHttpDate(text);
  return date === undefined ? text : compactDate(date);
}

const inHeader = (message: Message): boolean =>
  message.headers.get('authorization')?.startsWith(`${ALGORITHM.name} `) ?? false;

function read(message: Message): Claim {
  const { headers, query } = message;
  const presigned = !inHeader(message);
  const fields = presigned ? query : authorizationFields(headers.get('authorization') ?? '');
  const field = (name: string) => {
    const fullName = presigned ? `X-Amz-${name}` : name;
    return fields.get(fullName) || malformed(presigned, `${fullName} is missing`);
  };
  if (presigned && field('Algorithm') !== ALGORITHM.name) {
    malformed(true, `X-Amz-Algorithm must be ${ALGORITHM.name}`);
  }
  const scoped = readScope(ALGORITHM, {
    credential: field('Credential'),
    time: presigned ? field('Date') : headerTime(headers),
    expires: presigned ? field('Expires') : undefined,
  });
  const names = field('SignedHeaders').split(';');
  if (!names.includes('host')) malformed(presigned, 'host must be among the signed headers');
  const signature = field('Signature');
  const hashes = payloadHashes(message, presigned);
  return {
    ...scoped,
    sessionToken: headers.get('x-amz-security-token') ?? query.get('X-Amz-Security-Token'),
    async verify(secret) {
      await firstMatch(
        signature,
        canonicalReadings(message, names, hashes),
        (text) => signCanonical(ALGORITHM, secret, scoped, text),
        presigned && pinnedHeadersHint(message, names),
      );
      return {
        coversHeader: (name) => names.includes(name),
        coversParam: () => true,
        coversBucket: true,
        chain: chainFrom(signature, secret, scoped.time, scoped.scope),
      };
    },
  };
}

export const s3V4: Scheme = {
  name: ALGORITHM.name,
  dialect: 's3',
  isUsedBy: (message) =>
    inHeader(message) ||
    ['Algorithm', 'Credential', 'Signature'].some((name) => message.query.has(`X-Amz-${name}`)),
  read,
  form: scopedForm(ALGORITHM, 'x-amz-', 'x-amz-algorithm'),
};

/** Signs every header of the message. The body is unsigned unless the message carries its hash. */
export const signS3V4: Signer = async (message, options) => {
  const { credentials, expiresIn } = options;
  const scoped = newScope(ALGORITHM, options);
  const hash = message.headers.get(PAYLOAD_HASH_HEADER) ?? UNSIGNED;
  const headers: Record<string, string> =
    expiresIn === undefined
      ? {
          'x-amz-date': scoped.time,
          [PAYLOAD_HASH_HEADER]: hash,
          ...tokenAs('x-amz-security-token', credentials),
        }
      : {};
  const signed = new Map([...extend(message.headers, headers)].sort(byName));
  const names = [...signed.keys()].join(';');
  const query: Record<string, string> =
    expiresIn === undefined
      ? {}
      : {
          'X-Amz-Algorithm': ALGORITHM.name,
          'X-Amz-Credential': scoped.credential,
          'X-Amz-Date': scoped.time,
          'X-Amz-Expires': String(expiresIn),
          'X-Amz-SignedHeaders': names,
          ...tokenAs('X-Amz-Security-Token', credentials),
        };
  const whole = { ...message, query: extend(message.query, query) };
  const canonical = canonicalRequest(whole, message.rawPath, signed, hash);
  const { signature } = await signCanonical(ALGORITHM, credentials.secretAccessKey, scoped, canonical);
  if (expiresIn !== undefined) return { headers, query: { ...query, 'X-Amz-Signature': signature } };
  const authorization = `${ALGORITHM.name} Credential=${scoped.credential}, SignedHeaders=${names}, Signature=${signature}`;
  return { headers: { ...headers, authorization }, query };
};
