import { fromUtf8, parseBase64Url, toBase64Url, utf8, utf8Length } from '../../../portable/lib/bytes.ts';
import { encodePath } from '../../../portable/lib/uri.ts';
import type { XmlFields } from '../../../portable/lib/xml.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { ListedVersion, ListQuery, Page } from '../../../portable/model/listing.ts';
import { storageClassName } from '../codecs/description.ts';
import { pageSize } from '../codecs/params.ts';
import { ownerXml, quotedEtag, xmlReply } from '../codecs/replies.ts';
import { type Command, command, type Dialect, type Routes } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';

const MAX_NAME_BYTES = 2048;

export function keyEncoding(request: DialectRequest) {
  const EncodingType = request.param('encoding-type') || undefined;
  if (EncodingType && EncodingType !== 'url') fail('InvalidArgument', 'encoding-type must be url.');
  return { EncodingType, encode: (key: string) => (EncodingType ? encodePath(key) : key) };
}

const emptyElement = ({ quirks }: Dialect) => (quirks.listsEmptyElements ? '' : undefined);

/** What the three kinds of listing share. */
function listing(request: DialectRequest, start: Pick<ListQuery, 'after' | 'afterId' | 'limit'>) {
  const query = {
    prefix: request.param('prefix') ?? '',
    delimiter: request.param('delimiter') ?? '',
    ...start,
  };
  if ([query.prefix, query.delimiter, query.after].some((text) => utf8Length(text) > MAX_NAME_BYTES)) {
    fail('InvalidArgument', `A prefix, delimiter or marker can have ${MAX_NAME_BYTES} bytes at most.`);
  }
  const { encode, EncodingType } = keyEncoding(request);
  const fields = (page: Page<unknown>): XmlFields => ({
    Prefix: encode(query.prefix),
    Delimiter: encode(query.delimiter) || emptyElement(request.dialect),
    EncodingType,
    IsTruncated: page.next !== undefined,
    CommonPrefixes: page.prefixes.map((prefix) => ({ Prefix: encode(prefix) })),
  });
  return { query, encode, fields };
}

function entryXml(dialect: Dialect, { modifiedAt, content, storageClass }: ListedVersion): XmlFields {
  return {
    LastModified: dialect.timestamp(modifiedAt),
    ...(content && {
      ETag: quotedEtag(dialect, content.etag),
      Type: dialect.objectTypes?.[content.kind],
      ...(dialect.headers['checksum-type'] && {
        ChecksumAlgorithm: content.checksum?.algorithm,
        ChecksumType: content.checksum?.type,
      }),
      Size: content.size,
      StorageClass: storageClassName(dialect, storageClass),
    }),
  };
}

export const toToken = (after: string): string => toBase64Url(utf8(after));

export function fromToken(token: string): string {
  const bytes = parseBase64Url(token);
  return (
    (bytes && fromUtf8(bytes)) ??
    fail('InvalidArgument', 'The continuation token is not one that was given out.')
  );
}

function listObjects(request: DialectRequest): Command {
  const { dialect } = request;
  const isV2 = request.param('list-type') === '2';
  const token = isV2 ? request.param('continuation-token') : undefined;
  const marker = request.param(isV2 ? 'start-after' : 'marker');
  const limit = pageSize(request, 'max-keys', dialect.limits.defaultPage);
  const { query, encode, fields } = listing(request, {
    after: token ? fromToken(token) : (marker ?? ''),
    limit,
  });
  const withOwner = !isV2 || request.param('fetch-owner')?.toLowerCase() === 'true';
  return command('ListObjects', { query }, (page) =>
    xmlReply(dialect, 'ListBucketResult', {
      Name: request.bucket,
      MaxKeys: limit,
      ...(isV2
        ? {
            KeyCount: page.entries.length + page.prefixes.length,
            StartAfter: marker && encode(marker),
            ContinuationToken: token,
            NextContinuationToken: page.next && toToken(page.next.after),
          }
        : { Marker: encode(query.after), NextMarker: page.next && encode(page.next.after) }),
      ...fields(page),
      Contents: page.entries.map((entry) => ({
        Key: encode(entry.key),
        ...entryXml(dialect, entry),
        Owner: withOwner ? ownerXml(dialect, entry.owner) : undefined,
      })),
    }),
  );
}

function keyMarkers(request: DialectRequest, idName: string) {
  const after = request.param('key-marker') ?? '';
  return { after, afterId: (after && request.param(idName)) || undefined };
}

function listVersions(request: DialectRequest): Command {
  const { dialect } = request;
  const limit = pageSize(request, 'max-keys', dialect.limits.defaultPage);
  const { query, encode, fields } = listing(request, { ...keyMarkers(request, 'version-id-marker'), limit });
  return command('ListVersions', { query }, (page) =>
    xmlReply(dialect, 'ListVersionsResult', {
      Name: request.bucket,
      MaxKeys: limit,
      KeyMarker: encode(query.after),
      VersionIdMarker: query.afterId ?? '',
      NextKeyMarker: page.next && encode(page.next.after),
      NextVersionIdMarker: page.next && (page.next.afterId ?? emptyElement(dialect)),
      ...fields(page),
      // Versions and markers stand in one order, the newest of a key first.
      '': page.entries.map((entry) => ({
        [entry.content ? 'Version' : 'DeleteMarker']: {
          Key: encode(entry.key),
          VersionId: entry.id,
          IsLatest: entry.isLatest,
          ...entryXml(dialect, entry),
          Owner: ownerXml(dialect, entry.owner),
        },
      })),
    }),
  );
}

function listUploads(request: DialectRequest): Command {
  const { dialect } = request;
  const limit = pageSize(request, 'max-uploads');
  const { query, encode, fields } = listing(request, { ...keyMarkers(request, 'upload-id-marker'), limit });
  return command('ListUploads', { query }, (page) =>
    xmlReply(dialect, 'ListMultipartUploadsResult', {
      Bucket: request.bucket,
      MaxUploads: limit,
      KeyMarker: encode(query.after),
      UploadIdMarker: query.afterId ?? '',
      NextKeyMarker: encode(page.next?.after ?? ''),
      NextUploadIdMarker: page.next?.afterId ?? '',
      ...fields(page),
      Upload: page.entries.map((upload) => ({
        Key: encode(upload.key),
        UploadId: upload.id,
        Initiator: ownerXml(dialect, upload.initiator),
        Owner: ownerXml(dialect, upload.owner),
        StorageClass: storageClassName(dialect, upload.storageClass),
        Initiated: dialect.timestamp(upload.modifiedAt),
      })),
    }),
  );
}

export const LISTING_ROUTES: Routes = {
  'GET bucket': listObjects,
  'GET bucket?versions': listVersions,
  'GET bucket?uploads': listUploads,
};
