import { shardOf } from '../../portable/model/ids.ts';
import type { Pair, WriteConditions } from '../../portable/model/object.ts';
import type { AccessRequest } from '../access/access-request.ts';
import { decide, dependsOnTags } from '../access/decide.ts';
import { guardFor } from '../access/guard.ts';
import { comparesEtag, mayList } from '../access/inspection.ts';
import type { Need } from '../access/permissions.ts';
import type { Catalog } from '../catalog/client.ts';
import type { Removal } from '../catalog/shard/objects.ts';

/** The tags of what each removal would remove, in one call to each shard. */
export async function tagsOf(
  catalog: Catalog,
  removals: Removal[],
): Promise<Map<Removal, Pair[] | undefined>> {
  const byShard = Map.groupBy(removals, ({ key }) => shardOf(key, catalog.bucket.shards));
  const found = Array.from(byShard, async ([shard, group]) => {
    const tags = await catalog.at(shard)('findTags', group);
    return group.map((removal, at) => [removal, tags[at]] as const);
  });
  return new Map((await Promise.all(found)).flat());
}

export async function admitToKey(
  catalog: Catalog,
  access: AccessRequest,
  needs: Need[],
): Promise<WriteConditions> {
  const { name: key, input } = access;
  let loaded: AccessRequest | undefined;
  const load = async () => {
    const { version } = await catalog.of(key)('find', { key, versionId: input.versionId });
    return { ...access, object: version?.object, facts: undefined };
  };
  if (dependsOnTags(access, needs) || (comparesEtag(input.conditions) && !mayList(access)))
    loaded = await load();
  const replacing = needs.find((need) => need.replaces);
  // With the object's tags but not its ACL, to see what the bucket alone allows.
  const byBucket = loaded ? { ...access, existingTags: loaded.object?.tags, facts: undefined } : access;
  const decision = replacing && decide(byBucket, replacing);
  if (!decision || decision.allowed || decision.final)
    return guardFor(loaded ?? access, needs, 'unless-closed');
  // The bucket does not allow the write, but the object's own ACL may.
  return guardFor(loaded ?? (await load()), needs, 'only-if-open');
}
