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
import { checkKey } from '../route.ts';
import type { Wire } from '../wire.ts';

/** The reply to any write that makes an object visible. */
export function writtenReply(
  { dialect, key }: Wire,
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

export function objectUrl({ parts, bucket, key }: Wire): string {
  return parts.baseUrl + encodePath(parts.message.hosted ? `/${key}` : `/${bucket}/${key}`);
}

export async function takeNewObject(wire: Wire) {
  checkKey(wire.dialect, wire.key);
  for (const name of ['partNumber', 'versionId']) {
    if (wire.param(name)) fail('InvalidArgument', `${name} does not apply to a new object.`);
  }
  if (wire.header('content-range'))
    fail('NotImplemented', 'Content-Range is not supported. Use a multipart upload.');
  const description = await takeDescription(wire);
  if (wire.dialect.quirks.typeFromExtension && !description.headers['content-type']) {
    const type = getMimeType(wire.key.toLowerCase());
    if (type) description.headers['content-type'] = bareType(type);
  }
  return { description, conditions: takeWriteConditions(wire) };
}

/** The input of a PutObject. */
export const withBody = (wire: Wire, object: NewObject, payload: Payload) => ({
  ...object,
  payload: limitType(payload, takeTypeLimit(wire), object.description.headers['content-type']),
});

export async function takeCopySource(wire: Wire): Promise<CopySource> {
  const [path, query] = splitOnce(wire.take('copy-source') ?? '', '?versionId=');
  const spaced = wire.dialect.quirks.plusIsSpaceInCopySource ? path.replaceAll('+', ' ') : path;
  const [first, key] = splitOnce(decodeComponent(spaced)?.replace(/^\//, '') ?? '', '/');
  if (!first || !key) return wire.refuse('copy-source', 'must be BUCKET/KEY, URL-encoded');
  const hosted = wire.dialect.quirks.hostedCopySource && !path.startsWith('/');
  return {
    bucket: hosted ? (wire.dialect.hosts[0]?.exec(first)?.[1] ?? splitOnce(first, '.')[0]) : first,
    key,
    versionId: query || undefined,
    conditions: readConditions((name) => wire.take(`copy-source-${name}`)),
    customerKey: await takeCustomerKey(wire, 'copy-source-'),
    expectedOwner: wire.take('source-expected-bucket-owner'),
  };
}

function takeDirective(wire: Wire, role: 'metadata-directive' | 'tagging-directive'): boolean | undefined {
  const directive = wire.take(role);
  if (directive === undefined) return undefined;
  return /^(copy|replaced?)$/i.test(directive)
    ? !/^copy$/i.test(directive)
    : wire.refuse(role, 'must be COPY or REPLACE');
}

async function copyObject(wire: Wire): Promise<Command> {
  const { dialect } = wire;
  if (dialect.quirks.copyEchoesHeaders) wire.dropEchoes(`${dialect.headers['copy-source']}-`);
  const source = await takeCopySource(wire);
  const ontoItself = source.bucket === wire.bucket && source.key === wire.key && !source.versionId;
  const input = {
    ...(await takeNewObject(wire)),
    source,
    isUpdate: ontoItself && dialect.quirks.copyOntoItselfUpdates,
    replaceMetadata: takeDirective(wire, 'metadata-directive'),
    replaceTags: takeDirective(wire, 'tagging-directive') ?? false,
    algorithm: takeAlgorithm(wire, 'checksum-algorithm'),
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
    const written = writtenReply(wire, bucket, copy, input.description.encryption);
    return withDocument(written, xmlReply(dialect, 'CopyObjectResult', fields, source));
  });
}

async function appendObject(wire: Wire, position: number, toAnyObject: boolean): Promise<Command> {
  const input = {
    ...(await takeNewObject(wire)),
    payload: objectPayload(wire),
    position,
    toAnyObject,
    isLoose: wire.dialect.quirks.appendsLoosely,
  };
  return command('AppendObject', input, (written, { bucket }) => {
    const reply = writtenReply(wire, bucket, written, input.description.encryption);
    const { size } = written.object.content;
    const added = vendorHeaders(wire.dialect, {
      'object-size': size,
      'next-append-position': size,
      // COS does give the MD5 under that name, and its Go SDK checks it.
      'content-sha1': written.pieceEtag,
    });
    // The size is the caller's own position and length. The other headers tell about bytes that may not be its own.
    const told = written.withheld ? { etag: quotedEtag(wire.dialect, written.pieceEtag) } : reply.headers;
    return { ...reply, headers: { ...told, ...added } };
  });
}

export const appendAtPosition = (wire: Wire): Promise<Command> =>
  appendObject(wire, wholeNumber('position', wire.signedParam('position') ?? ''), false);

export async function putObject(wire: Wire): Promise<Command> {
  if (wire.has('copy-source')) return copyObject(wire);
  const offset = wire.takeNumber('write-offset-bytes');
  if (offset !== undefined) return appendObject(wire, offset, true);
  const input = withBody(wire, await takeNewObject(wire), objectPayload(wire));
  return command('PutObject', input, (written, { bucket }) =>
    writtenReply(wire, bucket, written, input.description.encryption),
  );
}
