import { MiB } from '../../../portable/lib/bytes.ts';
import { parseXml, type XmlFields, type XmlNode } from '../../../portable/lib/xml.ts';
import type { AclRequest } from '../../../portable/model/acl.ts';
import { fail } from '../../../portable/model/errors.ts';
import { CHECKSUM_ALGORITHMS, MAX_PARTS, type Upload } from '../../../portable/model/object.ts';
import { asksForAcl, type Description } from '../../../portable/model/requests.ts';
import type { ChosenPart } from '../../operations/complete.ts';
import { objectPayload, once, textBody } from '../codecs/bodies.ts';
import { takeAlgorithm, takeChecksum, takeChecksumType } from '../codecs/checksums.ts';
import { bareEtag, storageClassName, takeDescription, takeWriteConditions } from '../codecs/description.ts';
import { badXml, integer, required } from '../codecs/elements.ts';
import { encryptionHeaders } from '../codecs/encryption.ts';
import { pageSize, partNumberParam, wholeNumber } from '../codecs/params.ts';
import {
  checksumHeaders,
  checksumXml,
  digestHeaders,
  noContent,
  ownerXml,
  quotedEtag,
  vendorHeaders,
  xmlReply,
} from '../codecs/replies.ts';
import { takeTypeLimit } from '../codecs/type-limit.ts';
import { type Command, command, type Routes } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';
import { keyEncoding } from './listing.ts';
import { objectUrl, takeCopySource, takeNewObject, withDocument, writtenReply } from './write.ts';

const uploadIdParam = (request: DialectRequest): string => request.signedParam('uploadId') ?? '';

/** The key is read when the reply is made, since the gateway may have picked another by then. */
function keyXml(request: DialectRequest): () => XmlFields {
  const { encode, EncodingType } = keyEncoding(request);
  return () => ({ Key: encode(request.key), EncodingType });
}

function takeChecksumScheme(request: DialectRequest): Upload['checksum'] {
  const algorithm = takeAlgorithm(request, 'checksum-algorithm');
  const given = takeChecksumType(request);
  if (!algorithm)
    return given && request.refuse('checksum-algorithm', 'must go with a checksum type', 'InvalidRequest');
  const type = given ?? (algorithm === 'CRC64NVME' ? 'FULL_OBJECT' : 'COMPOSITE');
  if (type === 'FULL_OBJECT' ? !algorithm.startsWith('CRC') : algorithm === 'CRC64NVME') {
    request.refuse('checksum-type', `cannot be ${type} with ${algorithm}`, 'InvalidRequest');
  }
  return { algorithm, type };
}

async function createUpload(request: DialectRequest): Promise<Command> {
  const { dialect } = request;
  const named = keyXml(request);
  const input = {
    ...(await takeNewObject(request)),
    checksum: takeChecksumScheme(request),
    typeLimit: takeTypeLimit(request),
  };
  return command('CreateUpload', input, ({ id, envelope, checksum }) =>
    xmlReply(
      dialect,
      'InitiateMultipartUploadResult',
      { Bucket: request.bucket, ...named(), UploadId: id },
      {
        ...encryptionHeaders(dialect, envelope, input.description.encryption),
        ...vendorHeaders(dialect, {
          'checksum-algorithm': checksum?.algorithm,
          'checksum-type': checksum?.type,
        }),
      },
    ),
  );
}

function takeSourceRange(request: DialectRequest): { first: number; last?: number } | undefined {
  const text = request.take('copy-source-range');
  if (text === undefined) return undefined;
  const [, from, to] = /^bytes=(\d{1,15})-(\d{1,15})?$/.exec(text) ?? [];
  const [first, last] = [Number(from), Number(to)];
  if (from && !to && request.dialect.quirks.openCopyRange) return { first };
  return first <= last ? { first, last } : request.refuse('copy-source-range', 'must be bytes=FIRST-LAST');
}

/** The headers of the upload's first request, which some SDKs send with each later one. */
async function takeRepeated(request: DialectRequest): Promise<{ repeated: Description; acl?: AclRequest }> {
  const repeated = await takeDescription(request);
  if (!request.dialect.quirks.completeSetsAcl || !repeated.acl.canned) return { repeated };
  return { repeated: { ...repeated, acl: {} }, acl: asksForAcl(repeated.acl) ? repeated.acl : undefined };
}

async function uploadPart(request: DialectRequest): Promise<Command> {
  const { dialect } = request;
  const part = {
    uploadId: uploadIdParam(request),
    number: partNumberParam(request) ?? fail('InvalidArgument', 'A part needs a partNumber.'),
    repeated: (await takeRepeated(request)).repeated,
  };
  const encryption = (upload: Upload) =>
    encryptionHeaders(dialect, upload.envelope, part.repeated.encryption);
  if (!request.has('copy-source')) {
    return command(
      'UploadPart',
      { ...part, payload: objectPayload(request), typeLimit: takeTypeLimit(request) },
      ({ piece, upload }) => ({
        headers: {
          ...digestHeaders(dialect, piece),
          ...checksumHeaders(dialect, piece.checksum),
          ...dialect.partHeaders?.(upload.envelope?.opaqueEtag ? undefined : piece.etag),
          ...encryption(upload),
        },
        region: piece.segments[0]?.binding,
      }),
    );
  }
  const input = { ...part, source: await takeCopySource(request), range: takeSourceRange(request) };
  return command('UploadPartCopy', input, ({ piece, upload, modifiedAt, sourceVersionId }) =>
    xmlReply(
      dialect,
      'CopyPartResult',
      {
        ETag: quotedEtag(dialect, piece.etag),
        LastModified: dialect.timestamp(modifiedAt),
        ...checksumXml(dialect, piece.checksum),
      },
      {
        ...digestHeaders(dialect, piece),
        ...encryption(upload),
        ...vendorHeaders(dialect, { 'copy-source-version-id': sourceVersionId }),
      },
    ),
  );
}

function parseParts(root: XmlNode): ChosenPart[] {
  // Old AWS SDKs write the second.
  if (!['CompleteMultipartUpload', 'CompletedMultipartUpload'].includes(root.name))
    badXml('its root element must be CompleteMultipartUpload');
  const parts = root.all('Part');
  if (!parts.length || parts.length > MAX_PARTS)
    badXml(`an upload is completed with 1 to ${MAX_PARTS} parts`);
  return parts.map((part) => ({
    number: integer(part, 'PartNumber') ?? badXml('Part needs PartNumber'),
    etag: bareEtag(required(part, 'ETag').text),
    checksums: Object.fromEntries(
      CHECKSUM_ALGORITHMS.map((algorithm) => [algorithm, part.value(`Checksum${algorithm}`)]).filter(
        ([, value]) => value,
      ),
    ),
  }));
}

function partsReader(request: DialectRequest): () => Promise<ChosenPart[] | undefined> {
  const text = textBody(request, 3 * MiB);
  const all = request.take('complete-all')?.toLowerCase();
  if (all === undefined) return once(async () => parseParts(parseXml(await text())));
  if (all !== 'yes') request.refuse('complete-all', 'must be yes');
  return async () =>
    (await text()).trim() ? request.refuse('complete-all', 'takes no list of parts') : undefined;
}

async function completeUpload(request: DialectRequest): Promise<Command> {
  const { dialect } = request;
  const named = keyXml(request);
  const input = {
    uploadId: uploadIdParam(request),
    ...(await takeRepeated(request)),
    conditions: takeWriteConditions(request),
    minPartSize: dialect.limits.minPartSize,
    size: request.takeNumber('mp-object-size'),
    // Here the checksum headers are about the object, so they are taken before the body can claim them.
    checksum: takeChecksum(request),
    checksumType: takeChecksumType(request),
    read: partsReader(request),
  };
  return command('CompleteUpload', input, (written, { bucket }) => {
    const { etag, checksum } = written.object.content;
    const document = xmlReply(dialect, 'CompleteMultipartUploadResult', {
      Location: objectUrl(request),
      Bucket: request.bucket,
      ...named(),
      ETag: quotedEtag(dialect, etag),
      ...checksumXml(dialect, checksum),
      ChecksumType: dialect.headers['checksum-type'] && checksum?.type,
    });
    return withDocument(writtenReply(request, bucket, written, input.repeated.encryption), document);
  });
}

function listParts(request: DialectRequest): Command {
  const { dialect } = request;
  const named = keyXml(request);
  const after = wholeNumber('part-number-marker', request.param('part-number-marker') || '0');
  const input = { uploadId: uploadIdParam(request), after, limit: pageSize(request, 'max-parts') };
  return command('ListParts', input, ({ upload, parts, truncated }) =>
    xmlReply(dialect, 'ListPartsResult', {
      Bucket: request.bucket,
      ...named(),
      UploadId: upload.id,
      Initiator: ownerXml(dialect, upload.initiator),
      Owner: ownerXml(dialect, upload.attributes.owner),
      StorageClass: storageClassName(dialect, upload.attributes.storageClass),
      ChecksumAlgorithm: upload.checksum?.algorithm,
      ChecksumType: upload.checksum?.type,
      PartNumberMarker: after,
      NextPartNumberMarker: parts.at(-1)?.number ?? after,
      MaxParts: input.limit,
      IsTruncated: truncated,
      Part: parts.map((part) => ({
        PartNumber: part.number,
        LastModified: dialect.timestamp(part.modifiedAt),
        ETag: quotedEtag(dialect, part.etag),
        Size: part.size,
        ...checksumXml(dialect, part.checksum),
      })),
    }),
  );
}

export const MULTIPART_ROUTES: Routes = {
  'POST object?uploads': createUpload,
  'PUT object?uploadId': uploadPart,
  'POST object?uploadId': completeUpload,
  'GET object?uploadId': listParts,
  'DELETE object?uploadId': (request) =>
    command('AbortUpload', { uploadId: uploadIdParam(request) }, noContent),
};
