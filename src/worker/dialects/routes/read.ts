// GET and HEAD of an object.
import { httpDate, isoDate, parseHttpDate } from '../../../portable/lib/time.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import { fail } from '../../../portable/model/errors.ts';
import { CONTENT_HEADERS, isArchived, needsRestore } from '../../../portable/model/object.ts';
import type { ByteRange } from '../../../portable/model/requests.ts';
import type { Read } from '../../operations/get.ts';
import { bareEtag, readConditions, storageClassName } from '../codecs/description.ts';
import { encryptionHeaders, takeCustomerKey } from '../codecs/encryption.ts';
import { partNumberParam, versionIdParam } from '../codecs/params.ts';
import {
  checksumHeaders,
  digestHeaders,
  expirationHeader,
  vendorHeaders,
  versionHeader,
} from '../codecs/replies.ts';
import { type Command, command, type Dialect, type HeaderValues } from '../dialect.ts';
import { checkHeaderText } from '../fields/reader.ts';
import type { DialectRequest } from '../request.ts';

/** As HTTP allows, a header that is not one well-formed range asks for the whole object. */
function parseRange(header: string | undefined): ByteRange | undefined {
  const [, first, last] = /^bytes=\s*(\d{1,19})?-(\d{1,19})?$/i.exec(header ?? '') ?? [];
  if ((first ?? last) === undefined || Number(first) > Number(last)) return undefined;
  return {
    first: first === undefined ? first : Number(first),
    last: last === undefined ? last : Number(last),
  };
}

function overrides(request: DialectRequest): HeaderValues {
  const headers: HeaderValues = {};
  for (const name of CONTENT_HEADERS) {
    const value = request.replyParam(`response-${name}`);
    if (!value) continue;
    if (!request.parts.proof) fail('InvalidRequest', `response-${name} needs a signed request.`);
    headers[name] = checkHeaderText(`response-${name}`, value);
  }
  return headers;
}

function describe(dialect: Dialect, bucket: BucketSettings, { version, replication }: Read): HeaderValues {
  const { object } = version;
  const { retention, legalHold, restoredUntil = 0 } = object;
  const storageClass = storageClassName(dialect, object.storageClass);
  const isRestored = isArchived(object) && !needsRestore(object, Date.now());
  return {
    'content-type': dialect.defaultContentType,
    ...object.headers,
    ...Object.fromEntries(object.metadata.map(([name, value]) => [`${dialect.prefix}meta-${name}`, value])),
    'accept-ranges': 'bytes',
    ...(version.supersededAt === undefined && expirationHeader(dialect, bucket, version)),
    ...vendorHeaders(dialect, {
      'storage-class': storageClass === 'STANDARD' ? undefined : storageClass,
      restore: isRestored ? `ongoing-request="false", expiry-date="${httpDate(restoredUntil)}"` : undefined,
      'website-redirect-location': object.redirect,
      'tagging-count': object.tags.length || undefined,
      'object-lock-mode': retention?.mode,
      'object-lock-retain-until-date': retention && isoDate(retention.until),
      'object-lock-legal-hold': legalHold === undefined ? undefined : legalHold ? 'ON' : 'OFF',
      'replication-status': replication?.status,
      'next-append-position': object.content.kind === 'appendable' ? object.content.size : undefined,
    }),
    'x-putgate-replication-error': replication?.error,
    ...dialect.objectHeaders?.(object.content),
  };
}

export async function getObject(
  request: DialectRequest,
  withBody = request.parts.message.method === 'GET',
): Promise<Command> {
  const { dialect } = request;
  const ifRange = request.header('if-range');
  const input = {
    withBody,
    versionId: versionIdParam(request),
    partNumber: partNumberParam(request),
    range: parseRange(request.header('range')),
    ifRange: ifRange && (parseHttpDate(ifRange) ?? bareEtag(ifRange)),
    readConditions: readConditions((name) => request.header(name)),
    customerKey: await takeCustomerKey(request),
  };
  if (input.range && input.partNumber) fail('InvalidRequest', 'Ask for a Range or a partNumber, not both.');
  const wantsChecksum = request.take('checksum-mode')?.toUpperCase() === 'ENABLED';
  // The standard behaviour is the only one that we have.
  if ((request.take('range-behavior') ?? 'standard') !== 'standard')
    request.refuse('range-behavior', 'must be standard');
  const chosen = overrides(request);

  return command('GetObject', input, (read, { bucket }) => {
    const { version, span, body } = read;
    const { content, headers: stored } = version.object;
    const validators = {
      ...digestHeaders(dialect, content),
      'last-modified': httpDate(version.modifiedAt),
      ...versionHeader(dialect, bucket, version.versionId),
    };
    if (read.notModified) {
      return {
        status: 304,
        headers: { ...validators, 'cache-control': stored['cache-control'], expires: stored.expires },
      };
    }
    const partial = span !== undefined && span.end > span.start;
    const headers = {
      ...describe(dialect, bucket, read),
      ...validators,
      ...encryptionHeaders(dialect, content.envelope, input.customerKey),
      ...(wantsChecksum && checksumHeaders(dialect, (span ?? content).checksum)),
      ...(input.partNumber &&
        content.kind === 'multipart' &&
        vendorHeaders(dialect, { 'mp-parts-count': content.pieces })),
      'content-length': String(span ? span.end - span.start : content.size),
      ...(partial && {
        'content-range': `bytes ${span.start}-${span.end - 1}/${content.size}`,
        'content-md5': undefined,
      }),
      ...chosen,
    };
    return { status: partial ? 206 : 200, headers, body, region: content.binding };
  });
}
