// PUT Object, and its relatives copy and append.

import { getMimeType } from 'hono/utils/mime';
import { decodeComponent, encodePath, splitOnce } from '../../../portable/lib/uri.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import type { EncryptionRequest } from '../../../portable/model/encryption.ts';
import { fail } from '../../../portable/model/errors.ts';
import { bareType } from '../../../portable/model/media-type.ts';
import type { Payload } from '../../../portable/model/payload.ts';
import type { CopySource } from '../../../portable/model/requests.ts';
import { limitType } from '../../operations/mime-limit.ts';
import type { NewObject, Written } from '../../operations/put.ts';
import { objectPayload } from '../codecs/bodies.ts';
import { takeAlgorithm } from '../codecs/checksums.ts';
import { readConditions, takeDescription, takeWriteConditions } from '../codecs/description.ts';
import { encryptionHeaders, takeCustomerKey } from '../codecs/encryption.ts';
import { wholeNumber } from '../codecs/params.ts';
import {
  checksumHeaders,
  checksumXml,
  digestHeaders,
  expirationHeader,
  quotedEtag,
  vendorHeaders,
  writtenVersion,
  xmlReply,
} from '../codecs/replies.ts';
import { takeTypeLimit } from '../codecs/type-limit.ts';
import { type Command, command, type HeaderValues, type Reply } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';
import { checkKey } from '../route.ts';

/** The reply to any write that makes an object visible. */
export function writtenReply(
  { dialect, key }: DialectRequest,
  bucket: BucketSettings,
  { object, versionId, modifiedAt }: Written,
  encryption: EncryptionRequest | undefined,
): Reply & { headers: HeaderValues } {
  const { content } = object;
  const headers = {
    ...digestHeaders(dialect, content),
    ...checksumHeaders(dialect, content.checksum),
    ...encryptionHeaders(dialect, content.envelope, encryption),
    ...expirationHeader(dialect, bucket, { key, object, modifiedAt }),
    ...vendorHeaders(dialect, { 'version-id': writtenVersion(dialect, bucket, versionId) }),
    ...dialect.objectHeaders?.(content),
  };
  return { headers, region: content.binding };
}

/** As `writtenReply`, for a reply with a document. Headers that clients would take for the document's are left out. */
export function withDocument(written: Reply, document: Reply): Reply {
  const headers = Object.entries(written.headers ?? {}).filter(
    ([name]) => !/^content-md5$|-checksum-/.test(name),
  );
  return { ...written, ...document, headers: { ...Object.fromEntries(headers), ...document.headers } };
}

export function objectUrl({ parts, bucket, key }: DialectRequest): string {
  return parts.baseUrl + encodePath(parts.message.hosted ? `/${key}` : `/${bucket}/${key}`);
}

export async function takeNewObject(request: DialectRequest) {
  checkKey(request.dialect, request.key);
  for (const name of ['partNumber', 'versionId']) {
    if (request.param(name)) fail('InvalidArgument', `${name} does not apply to a new object.`);
  }
  if (request.header('content-range'))
    fail('NotImplemented', 'Content-Range is not supported. Use a multipart upload.');
  const description = await takeDescription(request);
  if (request.dialect.quirks.typeFromExtension && !description.headers['content-type']) {
    const type = getMimeType(request.key.toLowerCase());
    if (type) description.headers['content-type'] = bareType(type);
  }
  return { description, conditions: takeWriteConditions(request) };
}

/** The input of a PutObject. */
export const withBody = (request: DialectRequest, object: NewObject, payload: Payload) => ({
  ...object,
  payload: limitType(payload, takeTypeLimit(request), object.description.headers['content-type']),
});

export async function takeCopySource(request: DialectRequest): Promise<CopySource> {
  const [path, query] = splitOnce(request.take('copy-source') ?? '', '?versionId=');
  const spaced = request.dialect.quirks.plusIsSpaceInCopySource ? path.replaceAll('+', ' ') : path;
  const [first, key] = splitOnce(decodeComponent(spaced)?.replace(/^\//, '') ?? '', '/');
  if (!first || !key) return request.refuse('copy-source', 'must be BUCKET/KEY, URL-encoded');
  const hosted = request.dialect.quirks.hostedCopySource && !path.startsWith('/');
  return {
    bucket: hosted ? (request.dialect.hosts[0]?.exec(first)?.[1] ?? splitOnce(first, '.')[0]) : first,
    key,
    versionId: query || undefined,
    conditions: readConditions((name) => request.take(`copy-source-${name}`)),
    customerKey: await takeCustomerKey(request, 'copy-source-'),
    expectedOwner: request.take('source-expected-bucket-owner'),
  };
}

function takeDirective(
  request: DialectRequest,
  role: 'metadata-directive' | 'tagging-directive',
): boolean | undefined {
  const directive = request.take(role);
  if (directive === undefined) return undefined;
  return /^(copy|replaced?)$/i.test(directive)
    ? !/^copy$/i.test(directive)
    : request.refuse(role, 'must be COPY or REPLACE');
}

async function copyObject(request: DialectRequest): Promise<Command> {
  const { dialect } = request;
  if (dialect.quirks.copyEchoesHeaders) request.dropEchoes(`${dialect.headers['copy-source']}-`);
  const source = await takeCopySource(request);
  const ontoItself = source.bucket === request.bucket && source.key === request.key && !source.versionId;
  const input = {
    ...(await takeNewObject(request)),
    source,
    isUpdate: ontoItself && dialect.quirks.copyOntoItselfUpdates,
    replaceMetadata: takeDirective(request, 'metadata-directive'),
    replaceTags: takeDirective(request, 'tagging-directive') ?? false,
    algorithm: takeAlgorithm(request, 'checksum-algorithm'),
    mustDiffer: dialect.quirks.copyMustDiffer ?? false,
  };
  return command('CopyObject', input, (copy, { bucket }) => {
    const { etag, crc64, checksum } = copy.object.content;
    const fields = {
      ETag: quotedEtag(dialect, etag),
      LastModified: dialect.timestamp(copy.modifiedAt),
      ...checksumXml(dialect, checksum),
      ...(dialect.quirks.hostedCopySource && {
        CRC64: crc64,
        VersionId: writtenVersion(dialect, bucket, copy.versionId),
      }),
    };
    const source = vendorHeaders(dialect, { 'copy-source-version-id': copy.sourceVersionId });
    const written = writtenReply(request, bucket, copy, input.description.encryption);
    return withDocument(written, xmlReply(dialect, 'CopyObjectResult', fields, source));
  });
}

async function appendObject(
  request: DialectRequest,
  position: number,
  toAnyObject: boolean,
): Promise<Command> {
  const input = {
    ...(await takeNewObject(request)),
    payload: objectPayload(request),
    position,
    toAnyObject,
    isLoose: request.dialect.quirks.appendsLoosely,
  };
  return command('AppendObject', input, (written, { bucket }) => {
    const reply = writtenReply(request, bucket, written, input.description.encryption);
    const { size } = written.object.content;
    const added = vendorHeaders(request.dialect, {
      'object-size': size,
      'next-append-position': size,
      // COS does give the MD5 under that name, and its Go SDK checks it.
      'content-sha1': written.pieceEtag,
    });
    // The size is the caller's own position and length. The other headers tell about bytes that may not be its own.
    const told = written.withheld ? { etag: quotedEtag(request.dialect, written.pieceEtag) } : reply.headers;
    return { ...reply, headers: { ...told, ...added } };
  });
}

export const appendAtPosition = (request: DialectRequest): Promise<Command> =>
  appendObject(request, wholeNumber('position', request.signedParam('position') ?? ''), false);

export async function putObject(request: DialectRequest): Promise<Command> {
  if (request.has('copy-source')) return copyObject(request);
  const offset = request.takeNumber('write-offset-bytes');
  if (offset !== undefined) return appendObject(request, offset, true);
  const input = withBody(request, await takeNewObject(request), objectPayload(request));
  return command('PutObject', input, (written, { bucket }) =>
    writtenReply(request, bucket, written, input.description.encryption),
  );
}
