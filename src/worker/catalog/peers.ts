// All that the Durable Objects ask of each other. It is spelled out so that none has to import another's code.
import type { BucketChange, BucketSettings } from '../../portable/model/bucket.ts';
import type { KeyRecord, KmsKey } from '../../portable/model/credentials.ts';
import type { Quota } from '../../portable/model/usage.ts';
import { stubsFor } from './addresses.ts';
import type { InputOf, OutputOf } from './rpc.ts';
import type { senderIn } from './sender.ts';
import type { recountLink } from './shard/links/budget.ts';
import type { FoundUpload, UploadQuery } from './shard/uploads.ts';

export { journalAt } from './addresses.ts';

type Same<Call> = (input: InputOf<Call>) => OutputOf<Call>;

export interface PeerApis {
  registry: {
    addBucket: (bucket: BucketSettings) => Quota | undefined;
    removeBucket: (bucket: BucketSettings) => void;
    bucketNames: (page: { after: string; limit: number }) => string[];
    revokedTokensOf: (bucket: string) => BucketSettings['revokedTokens'];
    listKmsKeys: (of: { account: string }) => KmsKey[];
    reconcileKey: (key: { id: string; restored?: KeyRecord }) => KeyRecord | undefined;
  };
  accessKey: {
    read: (_: null) => KeyRecord | undefined;
    write: (key: KeyRecord) => void;
  };
  sender: { deliver: Same<ReturnType<typeof senderIn>> };
  bucket: {
    read: (_: null) => BucketSettings | undefined;
    create: (bucket: BucketSettings) => BucketSettings;
    change: (input: { id: string; change: BucketChange }) => BucketSettings;
  };
  shard: {
    adopt: (bucket: BucketSettings) => void;
    settings: (_: null) => BucketSettings | undefined;
    isEmpty: (_: null) => boolean;
    seal: (_: null) => boolean;
    retire: (_: null) => void;
    findUpload: (query: UploadQuery) => FoundUpload | undefined;
    recountLink: Same<typeof recountLink>;
  };
}

export const { registryOf, accessKeyOf, meterOf, senderOf, bucketOf, shardAt, shardsOf } =
  stubsFor<PeerApis>();
