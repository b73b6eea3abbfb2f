// A copy of an object onto itself that changes only what is recorded about it. No bytes move.
import type { EncryptionRequest, Envelope } from '../../portable/model/encryption.ts';
import { newWriteId } from '../../portable/model/ids.ts';
import { type ChecksumAlgorithm, r2ClassOf } from '../../portable/model/object.ts';
import { attributesFor } from './attributes.ts';
import type { Call } from './call.ts';
import { causeOf } from './cause.ts';
import type { NewObject, Written } from './put.ts';

async function isEncryptedAs(
  { services, bucket }: Call,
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
  call: Call,
  { description, conditions }: NewObject,
  algorithm: ChecksumAlgorithm | undefined,
): Promise<Written | undefined> {
  const { key, bucket } = call;
  const { object } = call.source.version;
  const { id, size, checksum, envelope } = object.content;
  // A token's limits on types and totals are checked as bytes go by.
  if (call.principal?.scope || (algorithm && algorithm !== checksum?.algorithm)) return undefined;
  if (!(await isEncryptedAs(call, envelope, description.encryption ?? bucket.encryption))) return undefined;
  const attributes = await attributesFor(call, description);
  if (r2ClassOf(attributes.storageClass) !== r2ClassOf(object.storageClass)) return undefined;
  return call.catalog.of(key)('redescribe', {
    writeId: newWriteId(),
    key,
    content: { id, size },
    attributes,
    conditions: { ...conditions, ...call.guard },
    cause: causeOf(call),
  });
}
