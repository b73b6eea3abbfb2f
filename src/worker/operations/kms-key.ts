import type { EncryptionRequest, Envelope } from '../../portable/model/encryption.ts';
import { fail } from '../../portable/model/errors.ts';
import type { OperationContext } from './context.ts';

/** A later append may name a KMS key again, in any spelling, but it must be the one in use. */
export async function checkSameKmsKey(
  { services, bucket }: OperationContext,
  envelope: Envelope | undefined,
  asked: EncryptionRequest | undefined,
): Promise<void> {
  if (!asked || asked.mode === 'customer') return;
  const { keyId = envelope?.keyId, context = envelope?.context } = asked;
  const isSameKey =
    keyId === envelope?.keyId ||
    (await services.keyring.kmsKey(bucket.owner, keyId)).id === envelope?.kms?.id;
  if (isSameKey && context === envelope?.context) return;
  fail(
    'InvalidRequest',
    "The object's first bytes are encrypted with another KMS key or context, and so must the rest be.",
  );
}
