import { parseBase64, toBase64 } from '../../../portable/lib/bytes.ts';
import { hash } from '../../../portable/lib/hash.ts';
import { isRecord, own, parseJson } from '../../../portable/lib/json.ts';
import type {
  CustomerKey,
  EncryptionRequest,
  Envelope,
  KeyedEncryption,
} from '../../../portable/model/encryption.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Dialect, HeaderValues } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';
import { vendorHeaders } from './replies.ts';

const MAX_CONTEXT = 8192;
const KEY_REFERENCE = /^[!-~]{0,256}$/;

export async function takeCustomerKey(
  request: DialectRequest,
  of: '' | 'copy-source-' = '',
): Promise<CustomerKey | undefined> {
  const [algorithmRole, keyRole, md5Role] = [
    `${of}server-side-encryption-customer-algorithm`,
    `${of}server-side-encryption-customer-key`,
    `${of}server-side-encryption-customer-key-md5`,
  ] as const;
  const [algorithm, text, keyMd5] = [
    request.take(algorithmRole),
    request.take(keyRole),
    request.take(md5Role),
  ];
  if ((algorithm ?? text ?? keyMd5) === undefined) return undefined;
  if (algorithm !== 'AES256') request.refuse(algorithmRole, 'must be AES256', 'InvalidEncryptionAlgorithm');
  const key = parseBase64(text ?? '');
  if (key?.length !== 32) return request.refuse(keyRole, 'must be 32 bytes in base64');
  if (keyMd5 !== toBase64(await hash('MD5', key)))
    return request.refuse(md5Role, "must be the base64 of the key's MD5");
  return { mode: 'customer', key, keyMd5 };
}

export function keyedEncryption(
  dialect: Dialect,
  label: string,
  details: Pick<KeyedEncryption, 'keyId' | 'context' | 'bucketKey'>,
): KeyedEncryption {
  if (label === 'SM4') fail('NotImplemented', 'SM4 is not supported. Use AES256.');
  const kind =
    own(dialect.encryption, label) ??
    fail(
      'InvalidEncryptionAlgorithm',
      `The encryption must be one of ${Object.keys(dialect.encryption).join(', ')}.`,
    );
  // The name comes back in the headers of every read.
  if (!KEY_REFERENCE.test(details.keyId ?? ''))
    fail('InvalidArgument', 'A KMS key is named in up to 256 ASCII characters, without spaces.');
  if (kind.mode !== 'managed') return { ...kind, label, ...details };
  if (details.keyId || details.context) fail('InvalidArgument', `${label} takes no KMS key and no context.`);
  return { ...kind, label };
}

function takeContext(request: DialectRequest): string | undefined {
  const context = request.take('server-side-encryption-context') || undefined;
  const parsed = context && context.length <= MAX_CONTEXT ? parseJson(parseBase64(context)) : undefined;
  if (context && !(isRecord(parsed) && Object.values(parsed).every((value) => typeof value === 'string'))) {
    request.refuse(
      'server-side-encryption-context',
      `must be a JSON object of strings, in up to ${MAX_CONTEXT} bytes of base64`,
    );
  }
  return context;
}

export async function takeEncryption(request: DialectRequest): Promise<EncryptionRequest | undefined> {
  const customerKey = await takeCustomerKey(request);
  const label = request.take('server-side-encryption');
  const details = {
    keyId: request.take('kms-key-id') || undefined,
    context: takeContext(request),
    bucketKey: request.takeFlag('server-side-encryption-bucket-key-enabled'),
  };
  if (label === undefined) {
    if (details.keyId || details.context)
      request.refuse('server-side-encryption', 'must name a KMS mode to go with a key or context');
    return customerKey;
  }
  if (customerKey) request.refuse('server-side-encryption', 'cannot be used with a customer key');
  return keyedEncryption(request.dialect, label, details);
}

/** The client's own word if the dialect has it. A dialect without double encryption calls that KMS. */
export function encryptionLabel(
  dialect: Dialect,
  { mode, label }: Pick<Envelope, 'mode' | 'label'>,
): string | undefined {
  const labels = Object.keys(dialect.encryption);
  const named = (wanted: string) => labels.find((name) => dialect.encryption[name]?.mode === wanted);
  return labels.includes(label) ? label : (named(mode) ?? named('kms'));
}

export function encryptionHeaders(
  dialect: Dialect,
  envelope: Envelope | undefined,
  asked: EncryptionRequest | undefined,
): HeaderValues {
  if (!envelope) return {};
  if (envelope.mode === 'customer') {
    return vendorHeaders(dialect, {
      'server-side-encryption-customer-algorithm': 'AES256',
      'server-side-encryption-customer-key-md5': asked?.mode === 'customer' ? asked.keyMd5 : undefined,
    });
  }
  return vendorHeaders(dialect, {
    'server-side-encryption': encryptionLabel(dialect, envelope),
    'kms-key-id': envelope.keyId,
    'server-side-encryption-bucket-key-enabled': envelope.bucketKey,
  });
}
