import { type Bytes, concat, fromBase64, randomBytes, toBase64, toHex } from '../../portable/lib/bytes.ts';
import { hmac } from '../../portable/lib/hash.ts';

const SALT = 24;
// Each wrap has a key of its own, derived with a random salt, so the nonce can be fixed.
const CIPHER = { name: 'AES-GCM', iv: new Uint8Array(12) };

export async function deriveKey(parent: Bytes, purpose: string): Promise<CryptoKey> {
  const bytes = await hmac('SHA-256', parent, purpose);
  return crypto.subtle.importKey('raw', bytes, 'AES-GCM', false, ['encrypt', 'decrypt']);
}

const wrappingKey = (key: Bytes, salt: Bytes, purpose: string) =>
  deriveKey(key, `wrap\n${toHex(salt)}\n${purpose}`);

/** Encrypts a secret so that it opens only with this key, and for this purpose. */
export async function wrap(key: Bytes, secret: Bytes, purpose: string): Promise<string> {
  const salt = randomBytes(SALT);
  const sealed = await crypto.subtle.encrypt(CIPHER, await wrappingKey(key, salt, purpose), secret);
  return toBase64(concat([salt, new Uint8Array(sealed)]));
}

/** Undefined when the key or the purpose is wrong. */
export async function unwrap(key: Bytes, wrapped: string, purpose: string): Promise<Bytes | undefined> {
  const bytes = fromBase64(wrapped);
  const derived = await wrappingKey(key, bytes.subarray(0, SALT), purpose);
  return crypto.subtle.decrypt(CIPHER, derived, bytes.subarray(SALT)).then(
    (secret) => new Uint8Array(secret),
    () => undefined,
  );
}
