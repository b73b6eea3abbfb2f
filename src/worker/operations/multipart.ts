// Starting a multipart upload, and sending, listing and dropping its parts.

import { fail, noSuchUpload } from '../../portable/model/errors.ts';
import { newWriteId } from '../../portable/model/ids.ts';
import type { Upload } from '../../portable/model/object.ts';
import type { Payload } from '../../portable/model/payload.ts';
import type { CopySource, Description } from '../../portable/model/requests.ts';
import { describedFacts, KMS_KEY_FACT } from '../access/facts.ts';
import { starterOf } from '../access/uploads.ts';
import type { Incoming } from '../stream/incoming.ts';
import { attributesFor } from './attributes.ts';
import type { OperationContext } from './context.ts';
import { openSource } from './copy.ts';
import { LinkLimits } from './link-limits.ts';
import { limitType } from './mime-limit.ts';
import type { NewObject } from './put.ts';
import { save } from './save.ts';

export interface OfUpload {
  uploadId: string;
}

export interface Continuing extends OfUpload {
  /** Some SDKs send the headers of the first request with each later one. */
  repeated: Description;
}

interface NewUpload extends NewObject, Pick<Upload, 'checksum' | 'typeLimit'> {
  /** Given when the gateway has made the key from it. */
  id?: string;
}

export async function createUpload(context: OperationContext, input: NewUpload): Promise<Upload> {
  const { key, bucket, services } = context;
  const { description, conditions, checksum } = input;
  const attributes = await attributesFor(context, description);
  const { envelope } = await services.keyring.create(bucket, description.encryption ?? bucket.encryption);
  const upload: Upload = {
    key,
    id: input.id ?? newWriteId(),
    initiator: context.principal?.account ?? bucket.owner,
    starter: starterOf(context.principal),
    startedAt: Date.now(),
    attributes,
    envelope,
    checksum,
    conditions,
    facts: describedFacts({ description }),
    rate: context.rate,
    link: context.guard.charge?.link,
    needsFirstPart: (context.principal?.scope?.types ?? input.typeLimit) && true,
    typeLimit: input.typeLimit,
  };
  const start = () =>
    context.catalog.of(key)('startUpload', { upload, conditions: { ...conditions, ...context.guard } });
  await (LinkLimits.ofNewFile(context, attributes)?.spend(0, start) ?? start());
  services.directory.rememberUpload(bucket, upload);
  return upload;
}

export function checkRepeated(upload: Upload, description: Description): void {
  for (const [name, values] of Object.entries(describedFacts({ description }))) {
    if (name === KMS_KEY_FACT || JSON.stringify(values) === JSON.stringify(upload.facts[name])) continue;
    fail(
      'InvalidRequest',
      `An upload's ACL, encryption, class, tags and lock are set when it starts, and ${name} differs.`,
    );
  }
}

const openUpload = ({ upload }: OperationContext): Upload =>
  upload.completion ? noSuchUpload() : upload.upload;

async function writePart(
  context: OperationContext,
  input: Continuing & { number: number },
  incoming: Incoming,
) {
  const upload = openUpload(context);
  const { key, id: uploadId } = upload;
  const { encryption } = input.repeated;
  checkRepeated(upload, input.repeated);
  const { declared } = incoming;
  const algorithm = upload.checksum?.algorithm;
  if (algorithm && (declared.checksum?.algorithm ?? algorithm) !== algorithm) {
    fail(
      'InvalidRequest',
      `The upload was started with the checksum ${algorithm}, so its parts must use it.`,
    );
  }
  declared.checksum ??= algorithm && { algorithm };
  const customerKey = encryption?.mode === 'customer' ? encryption : undefined;
  return save(context, incoming, {
    keys: await context.services.writeKeyring.open(context.bucket, upload.envelope, customerKey),
    kmsKeyId: upload.envelope?.kms?.id,
    limits: LinkLimits.of(context, { kind: 'part', upload, number: input.number }),
    storageClass: upload.attributes.storageClass,
    place: { content: uploadId, number: input.number },
    async precheck() {
      const found = await context.catalog.of(key)('findUpload', { key, uploadId });
      if (!found || found.completion) noSuchUpload();
    },
    async commit(piece) {
      const part = {
        writeId: piece.id,
        key,
        uploadId,
        number: input.number,
        piece,
        conditions: context.guard,
        needsFirstPart: context.principal?.scope?.types && true,
      };
      return { ...(await context.catalog.of(key)('commitPart', part)), piece, upload };
    },
  });
}

export function uploadPart(
  context: OperationContext,
  input: Continuing & Pick<Upload, 'typeLimit'> & { number: number; payload: Payload },
) {
  const { rate, typeLimit, attributes } = openUpload(context);
  let { payload } = input;
  if (input.number === 1)
    for (const limit of [typeLimit, input.typeLimit])
      payload = limitType(payload, limit, attributes.headers['content-type']);
  return writePart(context, input, context.receive(payload, rate));
}

export async function uploadPartCopy(
  context: OperationContext,
  input: Continuing & { number: number; source: CopySource; range?: { first: number; last?: number } },
) {
  if (input.number === 1 && openUpload(context).typeLimit)
    fail(
      'InvalidRequest',
      'The upload has a limit on types, so its first part must be sent, and not copied.',
    );
  const sourceVersionId = context.source.version.versionId;
  return {
    ...(await writePart(context, input, await openSource(context, input.source, input))),
    sourceVersionId,
  };
}

export async function listParts(
  context: OperationContext,
  { uploadId, after, limit }: OfUpload & { after: number; limit: number },
) {
  const { key } = context;
  const found =
    (await context.catalog.of(key)('listParts', { key, uploadId, after, limit: limit + 1 })) ??
    noSuchUpload();
  return { upload: context.upload.upload, parts: found.slice(0, limit), truncated: found.length > limit };
}

export async function abortUpload(context: OperationContext, { uploadId }: OfUpload): Promise<void> {
  await context.catalog.of(context.key)('abortUpload', { writeId: newWriteId(), key: context.key, uploadId });
}
