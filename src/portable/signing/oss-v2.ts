// OSS's signature V2: as V1, but with HMAC-SHA256 and over every parameter.
import { toBase64 } from '../lib/bytes.ts';
import { hmac } from '../lib/hash.ts';
import { byName } from '../lib/order.ts';
import { parseWholeNumber } from '../lib/text.ts';
import { parseHttpDate, SECOND } from '../lib/time.ts';
import { encodeComponent, splitOnce } from '../lib/uri.ts';
import { fail } from '../model/errors.ts';
import { checkSkew, checkWindow } from './clock.ts';
import { firstMatch, headerReadings, pinnedHeadersHint } from './match.ts';
import { type Claim, type Fields, type Message, type Scheme, tokenAs } from './message.ts';
import { ossResourcePath } from './oss-v1.ts';

export const OSS_V2 = 'OSS2';
const VERSION = 'x-oss-signature-version';
const KEY = 'x-oss-access-key-id';
const SIGNATURE = 'x-oss-signature';
const TOKEN = 'x-oss-security-token';

const sign = async (secret: string, text: string): Promise<string> =>
  toBase64(await hmac('SHA-256', secret, text));

const inHeader = ({ headers }: Message): boolean =>
  headers.get('authorization')?.startsWith(`${OSS_V2} `) ?? false;

function readHeader(headers: Fields) {
  const listed = (headers.get('authorization') ?? '').slice(OSS_V2.length).split(',');
  const fields = new Map(listed.map((field) => splitOnce(field.trim(), ':')));
  const [accessKeyId, signature] = [fields.get('AccessKeyId'), fields.get('Signature')];
  if (!accessKeyId || !signature)
    fail(
      'InvalidArgument',
      `The Authorization header must be "${OSS_V2} AccessKeyId:KEY,Signature:SIGNATURE".`,
    );
  const date = headers.get('date') ?? headers.get('x-oss-date') ?? '';
  const signedAt = parseHttpDate(date) ?? fail('AccessDenied', 'A signed request needs a valid Date header.');
  const checkTime = (now: number) => checkSkew(signedAt, now);
  return { accessKeyId, signature, additional: fields.get('AdditionalHeaders'), date, signedAt, checkTime };
}

function readQuery(query: Fields) {
  const [accessKeyId, signature, date = ''] = [
    query.get(KEY),
    query.get(SIGNATURE),
    query.get('x-oss-expires'),
  ];
  const until = parseWholeNumber(date);
  if (!accessKeyId || !signature || until === undefined)
    fail('AccessDenied', `A presigned URL needs ${KEY}, ${SIGNATURE} and a numeric x-oss-expires.`);
  return {
    accessKeyId,
    // An unescaped "+" of the base64 arrives as a space.
    signature: signature.replaceAll(' ', '+'),
    additional: query.get('x-oss-additional-headers'),
    date,
    signedAt: undefined,
    checkTime: (now: number) => checkWindow(undefined, until * SECOND, now),
  };
}

function resource(message: Message): string {
  const query = [...message.query]
    .filter(([name]) => name !== SIGNATURE)
    .map(([name, value]) => [encodeComponent(name), encodeComponent(value)] as const)
    .sort(byName)
    .map(([name, value]) => (value ? `${name}=${value}` : name));
  return encodeComponent(ossResourcePath(message)) + (query.length ? `?${query.join('&')}` : '');
}

function* stringsToSign(message: Message, names: string[], additional: string[], date: string) {
  const { method, headers } = message;
  const start = [method, headers.get('content-md5') ?? '', headers.get('content-type') ?? '', date].join(
    '\n',
  );
  for (const reading of headerReadings(message, names)) {
    const lines = [...reading].sort(byName).map(([name, value]) => `${name}:${value.trim()}\n`);
    yield `${start}\n${lines.join('')}${additional.join(';')}\n${resource(message)}`;
  }
}

function read(message: Message): Claim {
  const { headers, query } = message;
  const presigned = !inHeader(message);
  const {
    signature,
    additional: listed,
    date,
    ...claim
  } = presigned ? readQuery(query) : readHeader(headers);
  const additional = listed ? listed.toLowerCase().split(';').sort() : [];
  const names = [...[...headers.keys()].filter((name) => name.startsWith('x-oss-')), ...additional];
  return {
    ...claim,
    presigned,
    sessionToken: headers.get(TOKEN) ?? query.get('security-token'),
    async verify(secret) {
      await firstMatch(
        signature,
        stringsToSign(message, names, additional, date),
        async (stringToSign) => ({ stringToSign, signature: await sign(secret, stringToSign) }),
        presigned && pinnedHeadersHint(message, ['content-type', ...names]),
      );
      return { coversHeader: (name) => names.includes(name), coversParam: () => true, coversBucket: true };
    },
  };
}

export const ossV2: Scheme = {
  name: OSS_V2,
  dialect: 'oss',
  isUsedBy: (message) => inHeader(message) || message.query.get(VERSION) === OSS_V2,
  read,
  form: {
    marker: KEY,
    signatureField: SIGNATURE,
    tokenField: TOKEN,
    fields: [KEY, VERSION],
    accessKeyId: (form) => form.get(KEY) ?? '',
    start: ({ credentials }) => ({
      [VERSION]: OSS_V2,
      [KEY]: credentials.accessKeyId,
      ...tokenAs(TOKEN, credentials),
    }),
    sign: (form, secret) => sign(secret, form.get('policy') ?? ''),
  },
};
