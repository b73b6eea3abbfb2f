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
import type { Call } from './call.ts';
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

export async function createUpload(call: Call, input: NewUpload): Promise<Upload> {
  const { key, bucket, services } = call;
  const { description, conditions, checksum } = input;
  const attributes = await attributesFor(call, description);
  const { envelope } = await services.keyring.create(bucket, description.encryption ?? bucket.encryption);
  const upload: Upload = {
    key,
    id: input.id ?? newWriteId(),
    initiator: call.principal?.account ?? bucket.owner,
    starter: starterOf(call.principal),
    startedAt: Date.now(),
    attributes,
    envelope,
    checksum,
    conditions,
    facts: describedFacts({ description }),
    rate: call.rate,
    link: call.guard.charge?.link,
    needsFirstPart: (call.principal?.scope?.types ?? input.typeLimit) && true,
    typeLimit: input.typeLimit,
  };
  const start = () =>
    call.catalog.of(key)('startUpload', { upload, conditions: { ...conditions, ...call.guard } });
  await (LinkLimits.ofNewFile(call, attributes)?.spend(0, start) ?? start());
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

const openUpload = ({ upload }: Call): Upload => (upload.completion ? noSuchUpload() : upload.upload);

async function writePart(call: Call, input: Continuing & { number: number }, incoming: Incoming) {
  const upload = openUpload(call);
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
  return save(call, incoming, {
    keys: await call.services.writeKeyring.open(call.bucket, upload.envelope, customerKey),
    kmsKeyId: upload.envelope?.kms?.id,
    limits: LinkLimits.of(call, { kind: 'part', upload, number: input.number }),
    storageClass: upload.attributes.storageClass,
    place: { content: uploadId, number: input.number },
    async precheck() {
      const found = await call.catalog.of(key)('findUpload', { key, uploadId });
      if (!found || found.completion) noSuchUpload();
    },
    async commit(piece) {
      const part = { writeId: piece.id, key, uploadId, number: input.number, piece, conditions: call.guard };
      return { ...(await call.catalog.of(key)('commitPart', part)), piece, upload };
    },
  });
}

export function uploadPart(
  call: Call,
  input: Continuing & Pick<Upload, 'typeLimit'> & { number: number; payload: Payload },
) {
  const { rate, typeLimit, attributes } = openUpload(call);
  let { payload } = input;
  if (input.number === 1)
    for (const limit of [typeLimit, input.typeLimit])
      payload = limitType(payload, limit, attributes.headers['content-type']);
  return writePart(call, input, call.receive(payload, rate));
}

export async function uploadPartCopy(
  call: Call,
  input: Continuing & { number: number; source: CopySource; range?: { first: number; last?: number } },
) {
  if (input.number === 1 && openUpload(call).typeLimit)
    fail(
      'InvalidRequest',
      'The upload has a limit on types, so its first part must be sent, and not copied.',
    );
  const sourceVersionId = call.source.version.versionId;
  return { ...(await writePart(call, input, await openSource(call, input.source, input))), sourceVersionId };
}

export async function listParts(
  call: Call,
  { uploadId, after, limit }: OfUpload & { after: number; limit: number },
) {
  const { key } = call;
  const found =
    (await call.catalog.of(key)('listParts', { key, uploadId, after, limit: limit + 1 })) ?? noSuchUpload();
  return { upload: call.upload.upload, parts: found.slice(0, limit), truncated: found.length > limit };
}

export async function abortUpload(call: Call, { uploadId }: OfUpload): Promise<void> {
  await call.catalog.of(call.key)('abortUpload', { writeId: newWriteId(), key: call.key, uploadId });
}
