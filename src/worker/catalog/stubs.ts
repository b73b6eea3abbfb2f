// The Worker's way to the Durable Objects, typed by their own code.
import type { AccessKeyApi } from './access-key.ts';
import { stubsFor } from './addresses.ts';
import type { BucketApi } from './bucket.ts';
import type { PeerApis } from './peers.ts';
import type { RegistryApi } from './registry/registry.ts';
import type { InputOf, OutputOf } from './rpc.ts';
import type { ShardApi } from './shard/shard.ts';

export { journalAt } from './addresses.ts';

interface Apis {
  registry: RegistryApi;
  accessKey: AccessKeyApi;
  sender: Pick<AccessKeyApi, 'deliver'>;
  bucket: BucketApi;
  shard: ShardApi;
}

type AsCalled<Api> = { [Name in keyof Api]: (input: InputOf<Api[Name]>) => OutputOf<Api[Name]> };

/** The type checker refuses this where peers.ts promises a call that its object does not answer. */
export type PeersAnswered<All extends PeerApis = { [Kind in keyof Apis]: AsCalled<Apis[Kind]> }> = All;

export const { registryOf, accessKeyOf, meterOf, senderOf, bucketOf, shardAt, shardsOf } = stubsFor<Apis>();
