import type { JournalAddress } from '../../portable/model/backup.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { AccessKeyApi } from './access-key.ts';
import type { BucketApi } from './bucket.ts';
import { homeOf } from './home.ts';
import type { JournalApi } from './journal/journal.ts';
import type { Meter } from './meter.ts';
import type { RegistryApi } from './registry/registry.ts';
import { type Caller, type CatalogEnv, caller } from './rpc.ts';
import type { ShardApi } from './shard/shard.ts';
import type { RememberedKeys, Stamp } from './stamp.ts';

export const registryOf = (env: CatalogEnv): Caller<RegistryApi> =>
  caller(() => env.REGISTRY.getByName('registry', homeOf(env)));

export const accessKeyOf = (env: CatalogEnv, accessKeyId: string): Caller<AccessKeyApi> =>
  caller(() => env.KEYS.getByName(accessKeyId, homeOf(env)));

/** It lives among the access keys, under a name that no key can have. */
export const meterOf = (env: CatalogEnv, account: string): Caller<Meter['api']> =>
  caller(() => env.KEYS.getByName(`usage/${account}`, homeOf(env)));

/** It lives among the access keys too. It sees objects' names, so it keeps to the bucket's jurisdiction. */
export function senderOf(
  env: CatalogEnv,
  { pin }: BucketSettings,
  name: string,
): Caller<Pick<AccessKeyApi, 'deliver'>> {
  const namespace = pin?.jurisdiction ? env.KEYS.jurisdiction(pin.jurisdiction) : env.KEYS;
  return caller(() => namespace.getByName(`sender/${name}`, homeOf(env, pin)));
}

/** It must be found by name alone, so it can take a hint but no jurisdiction. It holds no object's name. */
export const bucketOf = (env: CatalogEnv, name: string, pin?: BucketSettings['pin']): Caller<BucketApi> =>
  caller(() => env.BUCKETS.getByName(name, homeOf(env, pin)));

export function shardAt(
  env: CatalogEnv,
  { name, id, epoch, pin }: BucketSettings,
  index: number,
  onFault?: () => void,
  keys?: RememberedKeys,
): Caller<ShardApi> {
  const stamp: Stamp = { name, id, epoch, index, ...keys };
  const stub = () =>
    (pin?.jurisdiction ? env.SHARDS.jurisdiction(pin.jurisdiction) : env.SHARDS).getByName(
      `${id}/${index}`,
      homeOf(env, pin),
    );
  return caller(stub, stamp, onFault);
}

export const shardsOf = (env: CatalogEnv, bucket: BucketSettings): Caller<ShardApi>[] =>
  Array.from({ length: bucket.shards }, (_, index) => shardAt(env, bucket, index));

/** The journal's calls, which every Durable Object has. */
export function journalAt(env: CatalogEnv, address: JournalAddress): Caller<JournalApi> {
  const { kind, name, jurisdiction } = address;
  const all = { registry: env.REGISTRY, key: env.KEYS, bucket: env.BUCKETS, shard: env.SHARDS }[kind];
  return caller(() =>
    (jurisdiction ? all.jurisdiction(jurisdiction) : all).getByName(name, homeOf(env, address)),
  );
}
