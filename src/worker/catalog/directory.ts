import { BoundedCache } from '../../portable/lib/cache.ts';
import { SECOND } from '../../portable/lib/time.ts';
import {
  type BucketChange,
  type BucketSettings,
  isBucketName,
  noSuchBucket,
} from '../../portable/model/bucket.ts';
import type { KeyRecord, KmsKey } from '../../portable/model/credentials.ts';
import type { CatalogEnv } from './rpc.ts';
import { accessKeyOf, bucketOf, registryOf } from './stubs.ts';

/** How long a revoked access key or a disabled KMS key may go on working in another isolate. */
export const KEY_CACHE_LIFETIME = 5 * SECOND;

/** Buckets and keys by name, with one isolate's caches. */
export class Directory {
  readonly #env: CatalogEnv;
  // No lifetime: a shard refuses a call that was decided on old settings.
  readonly #buckets = new BoundedCache<BucketSettings>(256);
  readonly #accessKeys = new BoundedCache<KeyRecord>(1000, KEY_CACHE_LIFETIME);
  readonly #kmsKeys = new BoundedCache<KmsKey[]>(256, KEY_CACHE_LIFETIME);

  constructor(env: CatalogEnv) {
    this.#env = env;
  }

  cachedBucket(name: string): BucketSettings | undefined {
    return this.#buckets.get(name);
  }

  async freshBucket(name: string): Promise<BucketSettings> {
    const bucket = isBucketName(name) ? await bucketOf(this.#env, name)('read', null) : undefined;
    if (bucket) return this.#buckets.set(name, bucket);
    this.#buckets.delete(name);
    return noSuchBucket(name);
  }

  async createBucket(bucket: BucketSettings): Promise<BucketSettings> {
    return this.#buckets.set(
      bucket.name,
      await bucketOf(this.#env, bucket.name, bucket.pin)('create', bucket),
    );
  }

  async changeBucket(
    { name, id }: BucketSettings,
    change: BucketChange,
    ifEpoch?: number,
  ): Promise<BucketSettings> {
    return this.#buckets.set(name, await bucketOf(this.#env, name)('change', { id, change, ifEpoch }));
  }

  async deleteBucket({ name, id }: BucketSettings): Promise<void> {
    await bucketOf(this.#env, name)('remove', id);
    this.#buckets.delete(name);
  }

  /** Undefined for a key that is unknown or revoked. Neither is cached, so a new key works at once. */
  async accessKey(id: string): Promise<KeyRecord | undefined> {
    const cached = this.#accessKeys.get(id);
    if (cached || !/^[\w.-]{3,128}$/.test(id)) return cached;
    const key = await accessKeyOf(this.#env, id)('read', null);
    return key && !key.revokedAt ? this.#accessKeys.set(id, key) : undefined;
  }

  async kmsKeys(account: string, fresh: boolean): Promise<KmsKey[]> {
    const cached = fresh ? undefined : this.#kmsKeys.get(account);
    return cached ?? this.#kmsKeys.set(account, await registryOf(this.#env)('listKmsKeys', { account }));
  }

  forgetAccessKey(id: string): void {
    this.#accessKeys.delete(id);
  }
}
