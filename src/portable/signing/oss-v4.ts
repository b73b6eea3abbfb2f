import { byName } from '../lib/order.ts';
import { encodeComponent, encodePath } from '../lib/uri.ts';
import { firstMatch, headerReadings, pinnedHeadersHint } from './match.ts';
import {
  type Claim,
  extend,
  type Fields,
  type Message,
  type Scheme,
  type Signer,
  tokenAs,
} from './message.ts';
import { isOssSubresource, ossResourcePath } from './oss-v1.ts';
import { OSS_V2 } from './oss-v2.ts';
import {
  authorizationFields,
  malformed,
  newScope,
  readScope,
  type ScopedAlgorithm,
  scopedForm,
  signCanonical,
} from './scoped.ts';

const ALGORITHM: ScopedAlgorithm = {
  name: 'OSS4-HMAC-SHA256',
  secretPrefix: 'aliyun_v4',
  service: 'oss',
  terminator: 'aliyun_v4_request',
};
const UNSIGNED = 'UNSIGNED-PAYLOAD';

const alwaysSigned = (name: string): boolean =>
  name === 'content-type' || name === 'content-md5' || name.startsWith('x-oss-');

/** `bare` says which empty parameters lose their `=`; the SDKs disagree. */
function canonicalRequest(
  message: Message,
  headers: Fields,
  additional: readonly string[],
  bare: (name: string) => boolean,
): string {
  const query = [...message.query]
    .filter(([name]) => name !== 'x-oss-signature')
    .map(([name, value]) => [encodeComponent(name), encodeComponent(value)] as const)
    .sort(byName)
    .map(([name, value]) => (value === '' && bare(name) ? name : `${name}=${value}`));
  const lines = [...headers].sort(byName).map(([name, value]) => `${name}:${value.trim()}\n`);
  const path = encodePath(ossResourcePath(message));
  const hash = message.headers.get('x-oss-content-sha256') ?? UNSIGNED;
  return [message.method, path, query.join('&'), lines.join(''), additional.join(';'), hash].join('\n');
}

function* canonicalReadings(message: Message, names: string[], additional: string[]): Generator<string> {
  for (const headers of headerReadings(message, names)) {
    for (const bare of [() => true, isOssSubresource])
      yield canonicalRequest(message, headers, additional, bare);
  }
}

const inHeader = (message: Message): boolean =>
  message.headers.get('authorization')?.startsWith(`${ALGORITHM.name} `) ?? false;

function read(message: Message): Claim {
  const { headers, query } = message;
  const presigned = !inHeader(message);
  const fields = presigned ? query : authorizationFields(headers.get('authorization') ?? '');
  const field = (name: string) => fields.get(name) || malformed(presigned, `${name} is missing`);
  if (presigned && field('x-oss-signature-version') !== ALGORITHM.name) {
    malformed(true, `x-oss-signature-version must be ${ALGORITHM.name}`);
  }
  const scoped = readScope(ALGORITHM, {
    credential: field(presigned ? 'x-oss-credential' : 'Credential'),
    time: presigned ? field('x-oss-date') : (headers.get('x-oss-date') ?? ''),
    expires: presigned ? field('x-oss-expires') : undefined,
  });
  const signature = field(presigned ? 'x-oss-signature' : 'Signature');
  const listed = fields.get(presigned ? 'x-oss-additional-headers' : 'AdditionalHeaders');
  const additional = listed ? listed.split(';') : [];
  const names = [...new Set([...[...headers.keys()].filter(alwaysSigned), ...additional])];
  return {
    ...scoped,
    sessionToken: headers.get('x-oss-security-token') ?? query.get('x-oss-security-token'),
    async verify(secret) {
      await firstMatch(
        signature,
        canonicalReadings(message, names, additional),
        (text) => signCanonical(ALGORITHM, secret, scoped, text),
        presigned && pinnedHeadersHint(message, names),
      );
      return { coversHeader: (name) => names.includes(name), coversParam: () => true, coversBucket: true };
    },
  };
}

export const ossV4: Scheme = {
  name: ALGORITHM.name,
  dialect: 'oss',
  isUsedBy(message) {
    const version = message.query.get('x-oss-signature-version');
    return (
      inHeader(message) ||
      (version !== OSS_V2 && (version !== undefined || message.query.has('x-oss-signature')))
    );
  },
  read,
  form: scopedForm(ALGORITHM, 'x-oss-', 'x-oss-signature-version'),
};

export const signOssV4: Signer = async (message, options) => {
  const { credentials, expiresIn } = options;
  const scoped = newScope(ALGORITHM, options);
  const common = { 'x-oss-date': scoped.time, ...tokenAs('x-oss-security-token', credentials) };
  // The headers of a presigned request come from someone else, so each one named is pinned.
  const additional = [...message.headers.keys()]
    .filter((name) => expiresIn !== undefined && name !== 'host' && !alwaysSigned(name))
    .sort();
  const headers: Record<string, string> =
    expiresIn === undefined ? { ...common, 'x-oss-content-sha256': UNSIGNED } : {};
  const query: Record<string, string> =
    expiresIn === undefined
      ? {}
      : {
          ...common,
          'x-oss-signature-version': ALGORITHM.name,
          'x-oss-credential': scoped.credential,
          'x-oss-expires': String(expiresIn),
          ...(additional.length ? { 'x-oss-additional-headers': additional.join(';') } : {}),
        };
  const signed = [...extend(message.headers, headers)].filter(
    ([name]) => alwaysSigned(name) || additional.includes(name),
  );
  const whole = { ...message, query: extend(message.query, query) };
  const canonical = canonicalRequest(whole, new Map(signed), additional, () => true);
  const { signature } = await signCanonical(ALGORITHM, credentials.secretAccessKey, scoped, canonical);
  if (expiresIn !== undefined) return { headers, query: { ...query, 'x-oss-signature': signature } };
  const authorization = `${ALGORITHM.name} Credential=${scoped.credential},Signature=${signature}`;
  return { headers: { ...headers, authorization }, query };
};
