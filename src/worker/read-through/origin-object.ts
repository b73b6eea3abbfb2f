// An origin's reply headers, in the neutral terms of an object.
import { own } from '../../portable/lib/json.ts';
import { parseWholeNumber, quote } from '../../portable/lib/text.ts';
import { parseHttpDate, parseIsoDate } from '../../portable/lib/time.ts';
import type { OriginObject } from '../../portable/model/import.ts';
import {
  CHECKSUM_ALGORITHMS,
  type Checksum,
  CONTENT_HEADERS,
  type Content,
  type ContentHeaders,
  type Pair,
  type StorageClass,
} from '../../portable/model/object.ts';
import { checksumRole } from '../dialects/codecs/checksums.ts';
import { bareEtag, lockMode } from '../dialects/codecs/description.ts';
import type { Dialect } from '../dialects/dialect.ts';
import type { Role } from '../dialects/roles.ts';
import { OriginError } from '../mirror/origin.ts';

const MAX_ETAG = 128;

/** The count of parts that a multipart ETag ends in. */
export const partsIn = (etag: string): number | undefined =>
  parseWholeNumber(/^[0-9a-f]{32}-(\d{1,5})$/.exec(etag)?.[1] ?? '');

/** `type` is COS's or OSS's word for how the object was written. */
export const kindOf = (etag: string, type: string | null | undefined): Content['kind'] =>
  type?.toLowerCase() === 'appendable' ? 'appendable' : partsIn(etag) ? 'multipart' : 'single';

export function storageClassOf(dialect: Dialect, label = ''): StorageClass | undefined {
  const tier = own(dialect.classes, label);
  return tier && label.toUpperCase() !== 'STANDARD' ? { tier, label } : undefined;
}

export const vendorHeader = (dialect: Dialect, headers: Headers, role: Role): string | undefined =>
  headers.get(dialect.headers[role] ?? 'x-none') ?? undefined;

function checksumOf(dialect: Dialect, headers: Headers): Checksum | undefined {
  for (const algorithm of CHECKSUM_ALGORITHMS) {
    const value = vendorHeader(dialect, headers, checksumRole(algorithm));
    if (value) return { algorithm, value, type: /-\d+$/.test(value) ? 'COMPOSITE' : 'FULL_OBJECT' };
  }
  return undefined;
}

/** The vendors and this gateway count an object's tags in a header. Some other S3 servers never do. */
const countsTags = (dialect: Dialect, headers: Headers): boolean =>
  dialect.name !== 's3' || headers.get('server') === 'AmazonS3' || headers.has('x-putgate-region');

function attributesOf(dialect: Dialect, headers: Headers): OriginObject['attributes'] {
  const header = (role: Role) => vendorHeader(dialect, headers, role);
  const content: ContentHeaders = {};
  for (const name of CONTENT_HEADERS) content[name] = headers.get(name) || undefined;
  if (content['content-encoding'] === 'identity') content['content-encoding'] = undefined;
  const start = `${dialect.prefix}meta-`;
  const mode = lockMode(dialect, header('object-lock-mode'));
  const until = parseIsoDate(header('object-lock-retain-until-date') ?? '');
  return {
    headers: Object.fromEntries(Object.entries(content).filter(([, value]) => value)),
    metadata: [...headers].flatMap(([name, value]): Pair[] =>
      name.startsWith(start) ? [[name.slice(start.length), value]] : [],
    ),
    storageClass: storageClassOf(dialect, header('storage-class')),
    restoredUntil: parseHttpDate(/expiry-date="([^"]+)"/.exec(header('restore') ?? '')?.[1] ?? ''),
    retention: mode && until ? { mode, until } : undefined,
    legalHold: header('object-lock-legal-hold') === 'ON' || undefined,
  };
}

/** From the reply to a HEAD or GET of the whole object. */
export function parseOriginObject(dialect: Dialect, key: string, headers: Headers): OriginObject {
  const header = (role: Role) => vendorHeader(dialect, headers, role);
  const quotedEtag = (headers.get('etag') ?? '').replace(/^W\//, '');
  const size = parseWholeNumber(headers.get('content-length') ?? '');
  const modifiedAt = parseHttpDate(headers.get('last-modified') ?? '');
  const etag = bareEtag(quotedEtag);
  if (!etag || etag.length > MAX_ETAG || size === undefined || modifiedAt === undefined) {
    const message = `The origin's reply for ${quote(key)} lacks an ETag, a Content-Length or a Last-Modified.`;
    throw new OriginError('failed', message);
  }
  const encryption = header('server-side-encryption');
  return {
    key,
    etag,
    size,
    quotedEtag,
    opaqueEtag: encryption !== undefined && own(dialect.encryption, encryption)?.opaqueEtag !== false,
    kind: kindOf(etag, headers.get(`${dialect.prefix}object-type`)),
    modifiedAt,
    isEncrypted: encryption !== undefined,
    crc64: /^\d{1,20}$/.exec(header('hash-crc64ecma') ?? '')?.[0],
    checksum: checksumOf(dialect, headers),
    tagCount:
      parseWholeNumber(header('tagging-count') ?? '') ?? (countsTags(dialect, headers) ? 0 : undefined),
    attributes: attributesOf(dialect, headers),
  };
}
