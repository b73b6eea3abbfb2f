import { type Bytes, fromBase64, fromUtf8, randomBytes, utf8 } from '../../portable/lib/bytes.ts';
import { BoundedCache } from '../../portable/lib/cache.ts';
import { fail } from '../../portable/model/errors.ts';
import { unwrap, wrap } from './wrap.ts';

/** What a sealed secret belongs to. It opens for nothing else. */
export type Purpose = `${'access key' | 'journal' | 'kms key' | 'bucket' | 'mirror' | 'webhook'} ${string}`;

/** Seals the few long-lived secrets: access keys, KMS keys, each bucket's key and mirrors' credentials. */
export class MasterKeys {
  readonly #keys: Bytes[];
  readonly #opened = new BoundedCache<Bytes>(2000);

  /** The first key seals; any of them opens. */
  constructor(keys: readonly string[]) {
    this.#keys = keys.map(fromBase64);
  }

  seal(secret: Bytes | string, purpose: Purpose): Promise<string> {
    const current = this.#keys[0] ?? fail('NotConfigured', 'PUTGATE_MASTER_KEY is not set.');
    return wrap(current, typeof secret === 'string' ? utf8(secret) : secret, purpose);
  }

  sealNewKey(purpose: Purpose): Promise<string> {
    return this.seal(randomBytes(32), purpose);
  }

  async open(sealed: string, purpose: Purpose): Promise<Bytes> {
    const cacheKey = `${sealed} ${purpose}`;
    const cached = this.#opened.get(cacheKey);
    if (cached) return cached;
    for (const key of this.#keys) {
      const secret = await unwrap(key, sealed, purpose);
      if (secret) return this.#opened.set(cacheKey, secret);
    }
    return fail(
      'NotConfigured',
      'A stored secret was sealed by another master key. Add that key to PUTGATE_PREVIOUS_MASTER_KEYS.',
    );
  }

  async openText(sealed: string, purpose: Purpose): Promise<string> {
    return fromUtf8(await this.open(sealed, purpose)) ?? '';
  }

  async reseal(sealed: string, purpose: Purpose): Promise<string> {
    return this.seal(await this.open(sealed, purpose), purpose);
  }
}
