import type { Bytes } from '../lib/bytes.ts';

export type KeyedMode = 'managed' | 'kms' | 'double';
export type EncryptionMode = KeyedMode | 'customer';

/** Encryption under keys that the gateway holds. */
export interface KeyedEncryption {
  mode: KeyedMode;
  /** The client's word for the mode, echoed to clients that know it. */
  label: string;
  /** The KMS key as the client named it; absent means the account's default. */
  keyId?: string;
  /** Base64 of a JSON object. */
  context?: string;
  bucketKey?: boolean;
  /** Whether the ETag must not reveal the plaintext's MD5. */
  opaqueEtag: boolean;
}

export interface CustomerKey {
  mode: 'customer';
  key: Bytes;
  /** Base64. */
  keyMd5: string;
}

export type EncryptionRequest = KeyedEncryption | CustomerKey;

/** How an object is encrypted, as recorded. It holds no key in the clear. */
export interface Envelope extends Omit<KeyedEncryption, 'mode'> {
  /** The frame format. */
  format: 1;
  mode: EncryptionMode;
  kms?: { id: string; version: number };
  /** One wrapped data key a layer, the innermost first. */
  wrappedKeys: string[];
}
