import type { BucketSettings } from '../../portable/model/bucket.ts';
import { shardsOf } from '../catalog/stubs.ts';
import type { Env } from '../operations/services.ts';

/** Has every shard try at once what these mirrors or webhooks have failed to take. */
export async function retryDeliveries(env: Env, bucket: BucketSettings, destinations: { id: string }[]) {
  const calls = destinations.flatMap(({ id }) =>
    shardsOf(env, bucket).map((shard) => shard('retryDeliveries', { id })),
  );
  return { retried: (await Promise.all(calls)).reduce((all, count) => all + count, 0) };
}
