// Completing a multipart upload. It moves no bytes: the object's digests are combined from the parts'.

import { quote } from '../../portable/lib/text.ts';
import type { AclRequest } from '../../portable/model/acl.ts';
import { aclsAreOff } from '../../portable/model/bucket.ts';
import { fail, noSuchUpload } from '../../portable/model/errors.ts';
import type {
  Attributes,
  Checksum,
  ChecksumAlgorithm,
  ChecksumType,
  Content,
  Upload,
  WriteConditions,
} from '../../portable/model/object.ts';
import type { Completion, PartSummary } from '../catalog/shard/uploads.ts';
import { combineChecksums, combineCrc64, combineEtags } from '../stream/combine.ts';
import { checkAclRequest, checkObjectAcl, resolveAcl } from './acl.ts';
import { causeOf } from './cause.ts';
import type { OperationContext } from './context.ts';
import { LinkLimits } from './link-limits.ts';
import { type Continuing, checkRepeated } from './multipart.ts';
import { awaitMirrors, type Written } from './put.ts';

export interface ChosenPart {
  number: number;
  etag: string;
  checksums: Partial<Record<ChecksumAlgorithm, string>>;
}

interface CompleteInput extends Continuing {
  /** Undefined chooses every part that has been uploaded. */
  read(): Promise<ChosenPart[] | undefined>;
  /** It takes the place of the ACL that the upload was started with. */
  acl?: AclRequest;
  conditions: WriteConditions;
  minPartSize: number;
  /** What the client expects of the whole object. */
  size?: number;
  checksum?: Omit<Checksum, 'type'>;
  checksumType?: ChecksumType;
}

function pickParts(chosen: ChosenPart[], stored: PartSummary[], minPartSize: number): PartSummary[] {
  const byNumber = new Map(stored.map((part) => [part.number, part]));
  const parts = chosen.map(({ number, etag, checksums }, at) => {
    if (number <= (chosen[at - 1]?.number ?? 0))
      fail('InvalidPartOrder', 'List the parts once each, in rising order.');
    const part = byNumber.get(number) ?? fail('InvalidPart', `Part ${number} has not been uploaded.`);
    if (part.etag !== etag) fail('InvalidPart', `The ETag of part ${number} is not ${quote(etag)}.`);
    for (const [algorithm, value] of Object.entries(checksums)) {
      if (part.checksum?.algorithm === algorithm && part.checksum.value === value) continue;
      fail('InvalidPart', `The ${algorithm} of part ${number} is not ${quote(value)}.`);
    }
    return part;
  });
  const small = parts.slice(0, -1).find((part) => part.size < minPartSize);
  if (small) {
    fail(
      'EntityTooSmall',
      `Part ${small.number} has ${small.size} bytes. All but the last need ${minPartSize}.`,
    );
  }
  return parts;
}

async function checksumOf(
  parts: PartSummary[],
  upload: Upload,
  input: CompleteInput,
): Promise<Checksum | undefined> {
  const { checksum: expected, checksumType } = input;
  const scheme =
    upload.checksum ?? (expected && { algorithm: expected.algorithm, type: checksumType ?? 'FULL_OBJECT' });
  if (!scheme) return undefined;
  if ((checksumType ?? scheme.type) !== scheme.type || (expected ?? scheme).algorithm !== scheme.algorithm) {
    fail('InvalidRequest', `The upload was started with a ${scheme.type} ${scheme.algorithm} checksum.`);
  }
  const checksum =
    (await combineChecksums(parts, scheme)) ??
    fail('InvalidRequest', `A ${scheme.type} ${scheme.algorithm} cannot be worked out from these parts.`);
  if (
    expected &&
    expected.value !== checksum.value &&
    `${expected.value}-${parts.length}` !== checksum.value
  ) {
    fail(
      'BadDigest',
      `The object's ${checksum.algorithm} is ${checksum.value}, not ${quote(expected.value)}.`,
    );
  }
  return checksum;
}

const etagOf = (parts: { etag: string }[]): Promise<string> => combineEtags(parts.map((part) => part.etag));

const allOf = (stored: PartSummary[]): ChosenPart[] =>
  stored.length
    ? stored.map(({ number, etag }) => ({ number, etag, checksums: {} }))
    : fail('InvalidPart', 'No part has been uploaded.');

async function attributesAtEnd(context: OperationContext, acl: AclRequest | undefined): Promise<Attributes> {
  const { bucket } = context;
  const { attributes } = context.upload.upload;
  if (!acl) return attributes;
  checkAclRequest(bucket, acl);
  return aclsAreOff(bucket)
    ? attributes
    : { ...attributes, acl: await resolveAcl(context, acl, attributes.owner, bucket.owner) };
}

async function assemble(
  context: OperationContext,
  input: CompleteInput,
  chosen: ChosenPart[] | undefined,
): Promise<Completion> {
  const { key } = context;
  const { uploadId } = input;
  const { upload } = context.upload;
  const { envelope } = upload;
  const attributes = await attributesAtEnd(context, input.acl);
  const shard = context.catalog.of(key);
  const stored = context.upload.parts ?? (await shard('listParts', { key, uploadId, after: 0, limit: -1 }));
  if (!stored) return (await shard('findUpload', { key, uploadId }))?.completion ?? noSuchUpload();
  checkObjectAcl(context.bucket, attributes.acl);
  const parts = pickParts(chosen ?? allOf(stored), stored, input.minPartSize);
  if (context.principal?.scope?.types && parts[0]?.number !== 1)
    fail('InvalidPart', "The file's type is checked on part 1, so the list must start with that part.");
  const size = parts.reduce((total, part) => total + part.size, 0);
  if ((input.size ?? size) !== size)
    fail('InvalidRequest', `The parts come to ${size} bytes, not ${input.size}.`);
  const content: Content = {
    id: uploadId,
    kind: 'multipart',
    pieces: parts.length,
    size,
    etag: await etagOf(parts),
    crc64: combineCrc64(parts),
    checksum: await checksumOf(parts, upload, input),
    envelope,
    binding: parts[0]?.binding,
  };
  const conditions = { ...upload.conditions, ...input.conditions, ...context.guard };
  const pieceIds = parts.map((part) => part.id);
  const complete = () =>
    shard('completeUpload', {
      key,
      uploadId,
      attributes,
      content,
      pieceIds,
      conditions,
      cause: causeOf(context),
    });
  return LinkLimits.of(context, { kind: 'complete', upload })?.spend(0, complete) ?? complete();
}

export async function completeUpload(context: OperationContext, input: CompleteInput): Promise<Written> {
  checkRepeated(context.upload.upload, input.repeated);
  // Completing needs no key, but one that is sent must be the right one.
  const { encryption } = input.repeated;
  if (encryption?.mode === 'customer')
    await context.services.keyring.open(context.bucket, context.upload.upload.envelope, encryption);
  const chosen = await input.read();
  const { versionId, modifiedAt, upload, content } =
    context.upload.completion ?? (await assemble(context, input, chosen));
  // It was completed before, with other parts.
  if (chosen && content.etag !== (await etagOf(chosen))) noSuchUpload();
  await awaitMirrors(context, content.size);
  return { versionId, modifiedAt, object: { ...upload.attributes, content } };
}
