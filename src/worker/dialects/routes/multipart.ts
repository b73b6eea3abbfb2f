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
import type { Wire } from '../wire.ts';
import { keyEncoding } from './listing.ts';
import { objectUrl, takeCopySource, takeNewObject, withDocument, writtenReply } from './write.ts';

const uploadIdParam = (wire: Wire): string => wire.signedParam('uploadId') ?? '';

/** The key is read when the reply is made, since the gateway may have picked another by then. */
function keyXml(wire: Wire): () => XmlFields {
  const { encode, EncodingType } = keyEncoding(wire);
  return () => ({ Key: encode(wire.key), EncodingType });
}

function takeChecksumScheme(wire: Wire): Upload['checksum'] {
  const algorithm = takeAlgorithm(wire, 'checksum-algorithm');
  const given = takeChecksumType(wire);
  if (!algorithm)
    return given && wire.refuse('checksum-algorithm', 'must go with a checksum type', 'InvalidRequest');
  const type = given ?? (algorithm === 'CRC64NVME' ? 'FULL_OBJECT' : 'COMPOSITE');
  if (type === 'FULL_OBJECT' ? !algorithm.startsWith('CRC') : algorithm === 'CRC64NVME') {
    wire.refuse('checksum-type', `cannot be ${type} with ${algorithm}`, 'InvalidRequest');
  }
  return { algorithm, type };
}

async function createUpload(wire: Wire): Promise<Command> {
  const { dialect } = wire;
  const named = keyXml(wire);
  const input = {
    ...(await takeNewObject(wire)),
    checksum: takeChecksumScheme(wire),
    typeLimit: takeTypeLimit(wire),
  };
  return command('CreateUpload', input, ({ id, envelope, checksum }) =>
    xmlReply(
      dialect,
      'InitiateMultipartUploadResult',
      { Bucket: wire.bucket, ...named(), UploadId: id },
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

function takeSourceRange(wire: Wire): { first: number; last?: number } | undefined {
  const text = wire.take('copy-source-range');
  if (text === undefined) return undefined;
  const [, from, to] = /^bytes=(\d{1,15})-(\d{1,15})?$/.exec(text) ?? [];
  const [first, last] = [Number(from), Number(to)];
  if (from && !to && wire.dialect.quirks.openCopyRange) return { first };
  return first <= last ? { first, last } : wire.refuse('copy-source-range', 'must be bytes=FIRST-LAST');
}

/** The headers of the upload's first request, which some SDKs send with each later one. */
async function takeRepeated(wire: Wire): Promise<{ repeated: Description; acl?: AclRequest }> {
  const repeated = await takeDescription(wire);
  if (!wire.dialect.quirks.completeSetsAcl || !repeated.acl.canned) return { repeated };
  return { repeated: { ...repeated, acl: {} }, acl: asksForAcl(repeated.acl) ? repeated.acl : undefined };
}

async function uploadPart(wire: Wire): Promise<Command> {
  const { dialect } = wire;
  const part = {
    uploadId: uploadIdParam(wire),
    number: partNumberParam(wire) ?? fail('InvalidArgument', 'A part needs a partNumber.'),
    repeated: (await takeRepeated(wire)).repeated,
  };
  const encryption = (upload: Upload) =>
    encryptionHeaders(dialect, upload.envelope, part.repeated.encryption);
  if (!wire.has('copy-source')) {
    return command(
      'UploadPart',
      { ...part, payload: objectPayload(wire), typeLimit: takeTypeLimit(wire) },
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
  const input = { ...part, source: await takeCopySource(wire), range: takeSourceRange(wire) };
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

function partsReader(wire: Wire): () => Promise<ChosenPart[] | undefined> {
  const text = textBody(wire, 3 * MiB);
  const all = wire.take('complete-all')?.toLowerCase();
  if (all === undefined) return once(async () => parseParts(parseXml(await text())));
  if (all !== 'yes') wire.refuse('complete-all', 'must be yes');
  return async () =>
    (await text()).trim() ? wire.refuse('complete-all', 'takes no list of parts') : undefined;
}

async function completeUpload(wire: Wire): Promise<Command> {
  const { dialect } = wire;
  const named = keyXml(wire);
  const input = {
    uploadId: uploadIdParam(wire),
    ...(await takeRepeated(wire)),
    conditions: takeWriteConditions(wire),
    minPartSize: dialect.limits.minPartSize,
    size: wire.takeNumber('mp-object-size'),
    // Here the checksum headers are about the object, so they are taken before the body can claim them.
    checksum: takeChecksum(wire),
    checksumType: takeChecksumType(wire),
    read: partsReader(wire),
  };
  return command('CompleteUpload', input, (written, { bucket }) => {
    const { etag, checksum } = written.object.content;
    const document = xmlReply(dialect, 'CompleteMultipartUploadResult', {
      Location: objectUrl(wire),
      Bucket: wire.bucket,
      ...named(),
      ETag: quotedEtag(dialect, etag),
      ...checksumXml(dialect, checksum),
      ChecksumType: dialect.headers['checksum-type'] && checksum?.type,
    });
    return withDocument(writtenReply(wire, bucket, written, input.repeated.encryption), document);
  });
}

function listParts(wire: Wire): Command {
  const { dialect } = wire;
  const named = keyXml(wire);
  const after = wholeNumber('part-number-marker', wire.param('part-number-marker') || '0');
  const input = { uploadId: uploadIdParam(wire), after, limit: pageSize(wire, 'max-parts') };
  return command('ListParts', input, ({ upload, parts, truncated }) =>
    xmlReply(dialect, 'ListPartsResult', {
      Bucket: wire.bucket,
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
  'DELETE object?uploadId': (wire) => command('AbortUpload', { uploadId: uploadIdParam(wire) }, noContent),
};
