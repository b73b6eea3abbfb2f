import type { BucketSettings } from '../../portable/model/bucket.ts';
import { type LinkRecord, type LinkUse, linkName, NO_USE, sumOfUses } from '../../portable/model/link.ts';
import type { CatalogEnv } from './rpc.ts';
import { shardsOf } from './stubs.ts';

/** What each of a bucket's links has used, added up over the shards. */
export async function useOfLinks(
  env: CatalogEnv,
  bucket: BucketSettings,
  records: Pick<LinkRecord, 'id' | 'parent'>[],
): Promise<LinkUse[]> {
  const links = records.map(({ parent, id }) => linkName(parent, id));
  const shards = await Promise.all(shardsOf(env, bucket).map((shard) => shard('useOfLinks', { links })));
  return links.map((_, at) => sumOfUses(shards.map((uses) => uses[at] ?? NO_USE)));
}
