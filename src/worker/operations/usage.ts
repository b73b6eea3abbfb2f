import { sumUsages, type Usage } from '../../portable/model/usage.ts';
import type { Catalog } from '../catalog/client.ts';
import type { ShardUsage } from '../catalog/shard/usage/usage.ts';
import type { OperationContext } from './context.ts';

/** Each call to a shard that is still counting takes it a page further. */
const MOST_CALLS = 4;

export function usageOfShards(catalog: Catalog): Promise<ShardUsage[]> {
  return Promise.all(
    Array.from({ length: catalog.bucket.shards }, async (_, index) => {
      for (let calls = 1; ; calls++) {
        const found = await catalog.at(index)('usage', null);
        if (!found.counting || calls === MOST_CALLS) return found;
      }
    }),
  );
}

export const getBucketUsage = async (context: OperationContext): Promise<Usage> =>
  sumUsages((await usageOfShards(context.catalog)).map(({ usage }) => usage));
