// The RSA key that signs a bucket's callbacks. The bucket's key wraps it, so a new master key leaves it as it is.
import { toBase64, utf8 } from '../../portable/lib/bytes.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { CallbackSettings } from '../../portable/model/callback.ts';
import { fail } from '../../portable/model/errors.ts';
import type { MasterKeys } from './master.ts';
import { unwrap, wrap } from './wrap.ts';

const PURPOSE = 'callback key';
// MD5 is what apps that were written for Aliyun's callbacks verify with.
const ALGORITHM = { name: 'RSASSA-PKCS1-v1_5', hash: 'MD5' };

const bucketKey = (master: MasterKeys, { id, sealedKey }: BucketSettings) =>
  master.open(sealedKey, `bucket ${id}`);

export async function newCallbackKey(
  master: MasterKeys,
  bucket: BucketSettings,
): Promise<Pick<CallbackSettings, 'publicKey' | 'wrappedPrivateKey'>> {
  const size = { modulusLength: 2048, publicExponent: Uint8Array.of(1, 0, 1) };
  const pair = (await crypto.subtle.generateKey({ ...ALGORITHM, ...size }, true, [
    'sign',
    'verify',
  ])) as CryptoKeyPair;
  const bytesOf = async (format: 'spki' | 'pkcs8', key: CryptoKey) =>
    new Uint8Array((await crypto.subtle.exportKey(format, key)) as ArrayBuffer);
  const lines = toBase64(await bytesOf('spki', pair.publicKey)).replace(/.{1,64}/g, '$&\n');
  return {
    publicKey: `-----BEGIN PUBLIC KEY-----\n${lines}-----END PUBLIC KEY-----\n`,
    wrappedPrivateKey: await wrap(
      await bucketKey(master, bucket),
      await bytesOf('pkcs8', pair.privateKey),
      PURPOSE,
    ),
  };
}

/** Gives the signature in base64. */
export async function signCallback(
  master: MasterKeys,
  bucket: BucketSettings,
  text: string,
): Promise<string> {
  const pkcs8 =
    (await unwrap(await bucketKey(master, bucket), bucket.callbacks?.wrappedPrivateKey ?? '', PURPOSE)) ??
    fail('DataDamaged', "The bucket's callback key cannot be unwrapped.");
  const key = await crypto.subtle.importKey('pkcs8', pkcs8, ALGORITHM, false, ['sign']);
  return toBase64(new Uint8Array(await crypto.subtle.sign(ALGORITHM, key, utf8(text))));
}
