import { compareUtf8 } from '../../portable/lib/order.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { isRefusal } from '../../portable/model/errors.ts';
import { shardOf } from '../../portable/model/ids.ts';
import {
  type ListedUpload,
  type ListedVersion,
  type ListQuery,
  mergeRows,
  nameOf,
  type Page,
  pageOf,
  type Row,
} from '../../portable/model/listing.ts';
import type { Caller, CatalogEnv } from './rpc.ts';
import type { ShardApi } from './shard/shard.ts';
import type { RememberedKeys } from './stamp.ts';
import { shardAt } from './stubs.ts';

interface Listings {
  listObjects: ListedVersion;
  listVersions: ListedVersion;
  listUploads: ListedUpload;
}

/** One request's view of a bucket's shards, under one epoch of its settings. */
export class Catalog {
  readonly bucket: BucketSettings;
  /** A shard has agreed that the settings are current. */
  confirmed = false;
  /** A call may have taken effect without our hearing of it. */
  hasLostReply = false;
  /** The keys that the request was decided on, for the shard to check. */
  readonly keys: RememberedKeys;
  readonly #env: CatalogEnv;

  constructor(env: CatalogEnv, bucket: BucketSettings, keys: RememberedKeys = {}) {
    this.keys = keys;
    this.#env = env;
    this.bucket = bucket;
  }

  at(index: number): Caller<ShardApi> {
    const onFault = () => {
      this.hasLostReply = true;
    };
    const call = shardAt(this.#env, this.bucket, index, onFault, this.keys);
    return async (name, input) => {
      try {
        const value = await call(name, input);
        this.confirmed = true;
        return value;
      } catch (error) {
        this.confirmed ||= isRefusal(error);
        throw error;
      }
    };
  }

  of(key: string): Caller<ShardApi> {
    return this.at(shardOf(key, this.bucket.shards));
  }

  /** Asks each shard for a little over its share of the page, and again in full if that turns out too few. */
  async list<Name extends keyof Listings>(name: Name, query: ListQuery): Promise<Page<Listings[Name]>> {
    const wanted = query.limit + 1;
    const expected = wanted / this.bucket.shards;
    const share = Math.min(wanted, Math.ceil(expected + 4 * Math.sqrt(expected) + 8));
    const ask = (index: number, limit: number) =>
      this.at(index)<keyof Listings>(name, { ...query, limit }) as Promise<Row<Listings[Name]>[]>;
    const shards = await Promise.all(
      Array.from({ length: this.bucket.shards }, async (_, index) => {
        const rows = await ask(index, share);
        return { index, rows, cutAt: share < wanted ? rows[share - 1] : undefined };
      }),
    );
    // A second answer can be shorter than the first, which moves the page's edge past another shard's cut.
    for (;;) {
      const merged = mergeRows(shards.map(({ rows }) => rows));
      const edge = merged[query.limit];
      const short = shards.filter(
        ({ cutAt }) =>
          cutAt !== undefined && (edge === undefined || compareUtf8(nameOf(cutAt), nameOf(edge)) <= 0),
      );
      if (!short.length) return pageOf(merged, query.limit);
      await Promise.all(
        short.map(async (shard) => {
          shard.rows = await ask(shard.index, wanted);
          shard.cutAt = undefined;
        }),
      );
    }
  }
}
