import { BoundedCache } from '../../portable/lib/cache.ts';
import {
  type BucketChange,
  type BucketSettings,
  type CorsRule,
  isBucketName,
  noSuchBucket,
} from '../../portable/model/bucket.ts';
import type { KeyRecord, KmsKey } from '../../portable/model/credentials.ts';
import { shardOf } from '../../portable/model/ids.ts';
import type { Upload } from '../../portable/model/object.ts';
import { Lookups, type Reading } from './lookups.ts';
import { type Freshness, Remembered } from './remembered.ts';
import type { CatalogEnv } from './rpc.ts';
import type { FoundUpload, UploadQuery } from './shard/uploads.ts';
import type { RememberedKeys } from './stamp.ts';
import { accessKeyOf, bucketOf, registryOf, shardAt } from './stubs.ts';

/** A bucket, and the multipart upload that was asked for with it, if that exists. */
export interface Preloaded {
  bucket: BucketSettings;
  upload?: FoundUpload;
}

/** Buckets, keys and open uploads by name, as one isolate remembers them. */
export class Directory {
  readonly #env: CatalogEnv;
  readonly #buckets;
  readonly #accessKeys;
  readonly #kmsKeys;
  readonly #corsRules;
  // What the Worker needs of an upload's record never changes, and its shard refuses a part once it has ended.
  readonly #uploads = new BoundedCache<Upload>(500);
  readonly #preloads = new Lookups<Preloaded | undefined>();

  constructor(env: CatalogEnv) {
    this.#env = env;
    this.#buckets = new Remembered<BucketSettings>(256, async (name) =>
      isBucketName(name) ? bucketOf(env, name)('read', null) : undefined,
    );
    this.#corsRules = new Remembered<CorsRule[]>(256, async (name) =>
      isBucketName(name) ? bucketOf(env, name)('leaseCors', null) : undefined,
    );
    this.#accessKeys = new Remembered<KeyRecord>(1000, async (id) => {
      const key = /^[\w.-]{3,128}$/.test(id) ? await accessKeyOf(env, id)('read', null) : undefined;
      return key?.revokedAt ? undefined : key;
    });
    this.#kmsKeys = new Remembered<KmsKey[]>(256, (account) => registryOf(env)('listKmsKeys', { account }));
  }

  /** Of any age: a shard refuses a call that was decided on old settings. */
  cachedBucket(name: string): BucketSettings | undefined {
    return this.#buckets.peek(name)?.value;
  }

  async bucket(name: string, freshness: Freshness): Promise<BucketSettings> {
    return (await this.#buckets.read(name, freshness))?.value ?? noSuchBucket(name);
  }

  freshBucket(name: string): Promise<BucketSettings> {
    return this.bucket(name, 'fresh');
  }

  /** Fetches in one far trip what a request will need and this isolate lacks. Undefined if it lacks nothing. */
  preload(name: string, query: UploadQuery | undefined): Promise<Preloaded> | undefined {
    const bucket = this.cachedBucket(name);
    if (!query || !isBucketName(name))
      return bucket ? undefined : this.bucket(name, 'any').then((found) => ({ bucket: found }));
    if (bucket && this.rememberedUpload(bucket, query)) return undefined;
    return this.#preloadWithUpload(name, query, bucket);
  }

  async createBucket(bucket: BucketSettings): Promise<BucketSettings> {
    const created = await bucketOf(this.#env, bucket.name, bucket.pin)('create', bucket);
    return this.#buckets.keep(bucket.name, created);
  }

  async changeBucket(
    { name, id }: BucketSettings,
    change: BucketChange,
    ifEpoch?: number,
  ): Promise<BucketSettings> {
    return this.#buckets.keep(name, await bucketOf(this.#env, name)('change', { id, change, ifEpoch }));
  }

  async deleteBucket({ name, id }: BucketSettings): Promise<void> {
    await bucketOf(this.#env, name)('remove', id);
    this.#buckets.forget(name);
  }

  /** `recent` rules are the current ones: the bucket holds a change back until they have lapsed. */
  async corsRules(name: string, freshness: Freshness): Promise<Reading<CorsRule[]>> {
    return (await this.#corsRules.read(name, freshness)) ?? noSuchBucket(name);
  }

  /** Undefined for a key that is unknown or revoked. */
  accessKey(id: string, freshness: Freshness): Promise<Reading<KeyRecord> | undefined> {
    return this.#accessKeys.read(id, freshness);
  }

  forgetAccessKey(id: string): void {
    this.#accessKeys.forget(id);
  }

  async kmsKeys(account: string, freshness: Freshness): Promise<KmsKey[]> {
    return (await this.#kmsKeys.read(account, freshness))?.value ?? [];
  }

  /** When this isolate last knew the KMS key to be enabled. */
  kmsKeyStamp(account: string, id: string): NonNullable<RememberedKeys['kmsKey']> {
    const copy = this.#kmsKeys.peek(account);
    return { id, readAt: copy?.value.some((key) => key.id === id && key.enabled) ? copy.readAt : 0 };
  }

  rememberedUpload({ id }: BucketSettings, { key, uploadId }: UploadQuery): Upload | undefined {
    const upload = this.#uploads.get(`${id}/${uploadId}`);
    return upload?.key === key ? upload : undefined;
  }

  rememberUpload({ id }: BucketSettings, upload: Upload): void {
    this.#uploads.set(`${id}/${upload.id}`, upload);
  }

  async #preloadWithUpload(name: string, query: UploadQuery, known?: BucketSettings): Promise<Preloaded> {
    const viaBucket = () => bucketOf(this.#env, name)('readWithUpload', query);
    const viaShard = (bucket: BucketSettings) =>
      shardAt(
        this.#env,
        bucket,
        shardOf(query.key, bucket.shards),
      )('findUpload', query).then((upload) => ({ bucket, upload }), viaBucket);
    const { value } = await this.#preloads.read(
      JSON.stringify([name, query]),
      () => (known ? viaShard(known) : viaBucket()),
      // A list of parts must be no older than the request that completes them.
      (found) => found?.upload !== undefined && !query.withParts,
    );
    if (!value) return noSuchBucket(name);
    const { bucket, upload } = value;
    if (bucket !== known) this.#buckets.keep(name, bucket);
    if (upload && !upload.completion) this.rememberUpload(bucket, upload.upload);
    return value;
  }
}
