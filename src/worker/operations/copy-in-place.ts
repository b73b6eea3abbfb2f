// A copy of an object onto itself that changes only what is recorded about it. No bytes move.
import type { EncryptionRequest, Envelope } from '../../portable/model/encryption.ts';
import { newWriteId } from '../../portable/model/ids.ts';
import { type ChecksumAlgorithm, r2ClassOf } from '../../portable/model/object.ts';
import { attributesFor } from './attributes.ts';
import { causeOf } from './cause.ts';
import type { OperationContext } from './context.ts';
import type { NewObject, Written } from './put.ts';

async function isEncryptedAs(
  { services, bucket }: OperationContext,
  envelope: Envelope | undefined,
  wanted: EncryptionRequest | undefined,
): Promise<boolean> {
  if (!envelope || !wanted) return !envelope && !wanted;
  if (wanted.mode === 'customer' || wanted.label !== envelope.label) return false;
  if (wanted.mode === 'managed') return true;
  if (wanted.context !== envelope.context || wanted.bucketKey !== envelope.bucketKey) return false;
  return (await services.keyring.kmsKey(bucket.owner, wanted.keyId)).id === envelope.kms?.id;
}

/** Undefined when the bytes have to be written again: for other encryption, another R2 class or a new checksum. */
export async function copyInPlace(
  context: OperationContext,
  { description, conditions }: NewObject,
  algorithm: ChecksumAlgorithm | undefined,
): Promise<Written | undefined> {
  const { key, bucket } = context;
  const { object } = context.source.version;
  const { id, size, checksum, envelope } = object.content;
  // A token's limits on types and totals are checked as bytes go by.
  if (context.principal?.scope || (algorithm && algorithm !== checksum?.algorithm)) return undefined;
  if (!(await isEncryptedAs(context, envelope, description.encryption ?? bucket.encryption)))
    return undefined;
  const attributes = await attributesFor(context, description);
  if (r2ClassOf(attributes.storageClass) !== r2ClassOf(object.storageClass)) return undefined;
  return context.catalog.of(key)('redescribe', {
    writeId: newWriteId(),
    key,
    content: { id, size },
    attributes,
    conditions: { ...conditions, ...context.guard },
    cause: causeOf(context),
  });
}
