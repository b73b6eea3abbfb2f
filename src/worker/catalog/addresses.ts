// The name, home and jurisdiction of each Durable Object.
import type { JournalAddress } from '../../portable/model/backup.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { homeOf } from './home.ts';
import type { JournalApi } from './journal/journal.ts';
import type { Meter } from './meter.ts';
import { type Caller, type CatalogEnv, caller } from './rpc.ts';
import type { RememberedKeys, Stamp } from './stamp.ts';

/** An account's meter lives among the access keys, under a name that no key can have. */
export const meterName = (account: string): string => `usage/${account}`;

/** `Apis` is what the caller may ask of each kind: stubs.ts has all of it, and peers.ts what they ask of each other. */
export function stubsFor<
  Apis extends Record<'registry' | 'accessKey' | 'sender' | 'bucket' | 'shard', object>,
>() {
  const registryOf = (env: CatalogEnv): Caller<Apis['registry']> =>
    caller(() => env.REGISTRY.getByName('registry', homeOf(env)));

  const accessKeyOf = (env: CatalogEnv, accessKeyId: string): Caller<Apis['accessKey']> =>
    caller(() => env.KEYS.getByName(accessKeyId, homeOf(env)));

  const meterOf = (env: CatalogEnv, account: string): Caller<Meter['api']> =>
    caller(() => env.KEYS.getByName(meterName(account), homeOf(env)));

  /** It lives among the access keys too. It sees objects' names, so it keeps to the bucket's jurisdiction. */
  function senderOf(env: CatalogEnv, { pin }: BucketSettings, name: string): Caller<Apis['sender']> {
    const namespace = pin?.jurisdiction ? env.KEYS.jurisdiction(pin.jurisdiction) : env.KEYS;
    return caller(() => namespace.getByName(`sender/${name}`, homeOf(env, pin)));
  }

  /** It must be found by name alone, so it can take a hint but no jurisdiction. It holds no object's name. */
  const bucketOf = (env: CatalogEnv, name: string, pin?: BucketSettings['pin']): Caller<Apis['bucket']> =>
    caller(() => env.BUCKETS.getByName(name, homeOf(env, pin)));

  function shardAt(
    env: CatalogEnv,
    { name, id, epoch, pin }: BucketSettings,
    index: number,
    onFault?: () => void,
    keys?: RememberedKeys,
  ): Caller<Apis['shard']> {
    const stamp: Stamp = { name, id, epoch, index, ...keys };
    const stub = () =>
      (pin?.jurisdiction ? env.SHARDS.jurisdiction(pin.jurisdiction) : env.SHARDS).getByName(
        `${id}/${index}`,
        homeOf(env, pin),
      );
    return caller(stub, stamp, onFault);
  }

  const shardsOf = (env: CatalogEnv, bucket: BucketSettings): Caller<Apis['shard']>[] =>
    Array.from({ length: bucket.shards }, (_, index) => shardAt(env, bucket, index));

  return { registryOf, accessKeyOf, meterOf, senderOf, bucketOf, shardAt, shardsOf };
}

/** The journal's calls, which every Durable Object has. */
export function journalAt(env: CatalogEnv, address: JournalAddress): Caller<JournalApi> {
  const { kind, name, jurisdiction } = address;
  const all = { registry: env.REGISTRY, key: env.KEYS, bucket: env.BUCKETS, shard: env.SHARDS }[kind];
  return caller(() =>
    (jurisdiction ? all.jurisdiction(jurisdiction) : all).getByName(name, homeOf(env, address)),
  );
}
