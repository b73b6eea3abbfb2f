// What SigV2 and OSS V1 share: one HMAC-SHA1 over a few headers and the resource.
import { toBase64 } from '../lib/bytes.ts';
import { BoundedCache } from '../lib/cache.ts';
import { type Mac, macWith } from '../lib/hash.ts';
import { byName } from '../lib/order.ts';
import { parseWholeNumber } from '../lib/text.ts';
import { parseHttpDate, SECOND } from '../lib/time.ts';
import { splitOnce } from '../lib/uri.ts';
import { fail } from '../model/errors.ts';
import { checkSkew, checkWindow } from './clock.ts';
import { firstMatch, headerReadings, pinnedHeadersHint } from './match.ts';
import { type Claim, type Fields, type Message, type Scheme, tokenAs } from './message.ts';

export interface Sha1Variant extends Pick<Scheme, 'name' | 'dialect'> {
  /** The first word of the Authorization header. */
  word: string;
  prefix: string;
  keyParam: string;
  tokenParam: string;
  /** Whether the vendor's date header takes the place of Date, or leaves its line empty. */
  vendorDateFillsLine: boolean;
  /** Vendor parameters that are signed as if they were headers. */
  paramsAsHeaders(message: Message): Fields;
  paths(message: Message): Iterable<string>;
  /** Clients differ in which parameters they sign; each list is tried. */
  subresources: readonly ((name: string) => boolean)[];
}

const macs = new BoundedCache<Mac>(1000);

export async function sha1Mac(secret: string): Promise<Mac> {
  return macs.get(secret) ?? macs.set(secret, await macWith('SHA-1', secret));
}

function readHeader(variant: Sha1Variant, headers: Fields) {
  const [accessKeyId, signature] = splitOnce(
    headers.get('authorization')?.slice(variant.word.length + 1) ?? '',
    ':',
  );
  if (!accessKeyId || !signature) {
    fail('InvalidArgument', `The Authorization header must be "${variant.word} KEY:SIGNATURE".`);
  }
  const vendorDate = headers.get(`${variant.prefix}date`);
  const date = vendorDate ?? headers.get('date') ?? '';
  const signedAt = parseHttpDate(date);
  if (signedAt === undefined || signedAt < 0) {
    fail('AccessDenied', `A signed request needs a valid Date or ${variant.prefix}date header.`);
  }
  const dateLines =
    vendorDate === undefined
      ? [date]
      : [variant.vendorDateFillsLine ? date : '', headers.get('date') ?? date];
  return {
    accessKeyId,
    signature,
    signedAt,
    dateLines,
    checkTime: (now: number) => checkSkew(signedAt, now),
  };
}

function readQuery(variant: Sha1Variant, query: Fields) {
  const accessKeyId = query.get(variant.keyParam);
  const signature = query.get('Signature');
  const expires = query.get('Expires') ?? '';
  const until = parseWholeNumber(expires);
  if (!accessKeyId || !signature || until === undefined) {
    fail('AccessDenied', `A presigned URL needs ${variant.keyParam}, Signature and a numeric Expires.`);
  }
  return {
    accessKeyId,
    // An unescaped "+" of the base64 arrives as a space.
    signature: signature.replaceAll(' ', '+'),
    signedAt: undefined,
    dateLines: [expires],
    checkTime: (now: number) => checkWindow(undefined, until * SECOND, now),
  };
}

function resourceQuery(query: Fields, isSigned: (name: string) => boolean): string {
  const signed = [...query].filter(([name]) => isSigned(name)).sort(byName);
  return signed.length
    ? `?${signed.map(([name, value]) => (value ? `${name}=${value}` : name)).join('&')}`
    : '';
}

function* readings(variant: Sha1Variant, message: Message, hoisted: Fields, dateLines: string[]) {
  const { method, headers, query } = message;
  const names = [...headers.keys()].filter((name) => name.startsWith(variant.prefix));
  const start = `${method}\n${headers.get('content-md5') ?? ''}\n${headers.get('content-type') ?? ''}\n`;
  for (const reading of headerReadings(message, names)) {
    const lines = [...new Map([...hoisted, ...reading])]
      .sort(byName)
      .map(([name, value]) => `${name}:${value.trim()}\n`)
      .join('');
    for (const date of new Set(dateLines)) {
      for (const path of variant.paths(message)) {
        for (const isSigned of variant.subresources) {
          yield {
            isSigned,
            stringToSign: `${start}${date}\n${lines}${path}${resourceQuery(query, isSigned)}`,
          };
        }
      }
    }
  }
}

export function sha1Scheme(variant: Sha1Variant): Scheme {
  const inHeader = ({ headers }: Message) =>
    headers.get('authorization')?.startsWith(`${variant.word} `) ?? false;
  const tokenField = `${variant.prefix}security-token`;
  const keyField = variant.keyParam.toLowerCase();

  function read(message: Message): Claim {
    const { headers, query } = message;
    const presigned = !inHeader(message);
    const { signature, dateLines, ...claim } = presigned
      ? readQuery(variant, query)
      : readHeader(variant, headers);
    const hoisted = variant.paramsAsHeaders(message);
    return {
      ...claim,
      presigned,
      sessionToken: headers.get(tokenField) ?? query.get(variant.tokenParam),
      async verify(secret) {
        const mac = await sha1Mac(secret);
        const { isSigned } = await firstMatch(
          signature,
          readings(variant, message, hoisted, dateLines),
          async ({ stringToSign }) => ({ stringToSign, signature: toBase64(await mac(stringToSign)) }),
          presigned && pinnedHeadersHint(message, ['content-type']),
        );
        return {
          coversHeader: (name) => name.startsWith(variant.prefix),
          coversParam: (name) =>
            isSigned(name) || (hoisted.has(name.toLowerCase()) && !headers.has(name.toLowerCase())),
          coversBucket: true,
        };
      },
    };
  }

  return {
    name: variant.name,
    dialect: variant.dialect,
    isUsedBy: (message) => inHeader(message) || message.query.has(variant.keyParam),
    read,
    form: {
      marker: keyField,
      signatureField: 'signature',
      tokenField,
      fields: [keyField],
      alsoValidIn: variant.dialect === 's3' ? 'oss' : 's3',
      accessKeyId: (form) => form.get(keyField) ?? '',
      start: ({ credentials }) => ({
        [keyField]: credentials.accessKeyId,
        ...tokenAs(tokenField, credentials),
      }),
      sign: async (form, secret) => toBase64(await (await sha1Mac(secret))(form.get('policy') ?? '')),
    },
  };
}
