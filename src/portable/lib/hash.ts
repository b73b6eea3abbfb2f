import { type Bytes, toHex, utf8 } from './bytes.ts';

export type HashName = 'SHA-1' | 'SHA-256';
export type Mac = (message: string) => Promise<Bytes>;

export const EMPTY_SHA256 = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';

const bytesOf = (data: string | Bytes): Bytes => (typeof data === 'string' ? utf8(data) : data);

/** MD5 works on workerd only. */
export async function hash(name: HashName | 'MD5' | 'SHA-512', data: string | Bytes): Promise<Bytes> {
  return new Uint8Array(await crypto.subtle.digest(name, bytesOf(data)));
}

export const hashHex = async (name: HashName | 'MD5', data: string | Bytes): Promise<string> =>
  toHex(await hash(name, data));

export async function macWith(name: HashName, secret: string | Bytes): Promise<Mac> {
  const key = await crypto.subtle.importKey('raw', bytesOf(secret), { name: 'HMAC', hash: name }, false, [
    'sign',
  ]);
  return async (message) => new Uint8Array(await crypto.subtle.sign('HMAC', key, utf8(message)));
}

export const hmac = async (name: HashName, secret: string | Bytes, message: string): Promise<Bytes> =>
  (await macWith(name, secret))(message);
