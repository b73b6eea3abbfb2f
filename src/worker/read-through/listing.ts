// Listings of a read-through bucket: its own keys, and those that it leaves to the origin.
import { compareUtf8 } from '../../portable/lib/order.ts';
import { shardOf } from '../../portable/model/ids.ts';
import {
  type ListedVersion,
  type ListQuery,
  mergeRows,
  nameOf,
  type Page,
  pageOf,
  type Row,
} from '../../portable/model/listing.ts';
import { NULL_VERSION } from '../../portable/model/object.ts';
import type { Catalog } from '../catalog/client.ts';
import { inLanes } from './lanes.ts';
import { type ListedAtOrigin, listKeys, listOrigin, ORIGIN_PAGE } from './origin-listing.ts';
import type { OriginReader } from './origin-reader.ts';

/** The most pages that one listing asks the origin for, to get past keys that were deleted here. */
const MAX_PAGES = 20;

export const byShard = <Entry extends { key: string }>({ bucket }: Catalog, entries: readonly Entry[]) => [
  ...Map.groupBy(entries, ({ key }) => shardOf(key, bucket.shards)),
];

/** Those of the origin's entries whose keys have not been copied, written or deleted here. */
export async function leftToOrigin<Entry extends { key: string }>(
  catalog: Catalog,
  entries: readonly Entry[],
) {
  const asked = byShard(catalog, entries).map(([index, group]) =>
    catalog.at(index)('leftToOrigin', { keys: group.map(({ key }) => key) }),
  );
  const left = new Set((await Promise.all(asked)).flat());
  return entries.filter(({ key }) => left.has(key));
}

/** In doubt it says yes: an empty folder that shows does less harm than a full one that does not. */
async function leavesAnyUnder(catalog: Catalog, reader: OriginReader, prefix: string): Promise<boolean> {
  let after: string | undefined = '';
  for (let pages = 0; after !== undefined && pages < MAX_PAGES; pages++) {
    const page = await listKeys(reader, after, prefix, pages ? ORIGIN_PAGE : 100);
    if ((await leftToOrigin(catalog, page.entries)).length) return true;
    after = page.next;
  }
  return after !== undefined;
}

/** Leaves out the origin's common prefixes whose keys have all been deleted here. */
async function livePrefixes(catalog: Catalog, reader: OriginReader, prefixes: string[]): Promise<string[]> {
  if (!prefixes.length) return [];
  const shards = await Promise.all(
    Array.from({ length: catalog.bucket.shards }, (_, index) =>
      catalog.at(index)('prefixStates', { prefixes }),
    ),
  );
  const doubtful = prefixes.filter((_, at) => {
    const states = shards.map((shard) => shard[at]);
    return states.includes('deleted') && !states.includes('live');
  });
  const gone = new Set<string>();
  await inLanes(doubtful.values(), async (prefix) => {
    if (!(await leavesAnyUnder(catalog, reader, prefix))) gone.add(prefix);
  });
  return prefixes.filter((prefix) => !gone.has(prefix));
}

const asVersion = (
  owner: string,
  { key, modifiedAt, storageClass, ...content }: ListedAtOrigin,
): ListedVersion => ({
  key,
  id: NULL_VERSION,
  modifiedAt,
  owner,
  isLatest: true,
  content,
  storageClass,
});

/** Each page of the origin's is merged with our own rows in the same range of keys. */
export async function listMerged(
  catalog: Catalog,
  reader: OriginReader,
  listing: 'listObjects' | 'listVersions',
  query: ListQuery,
): Promise<Page<ListedVersion>> {
  const rows: Row<ListedVersion>[] = [];
  let start: Pick<ListQuery, 'after' | 'afterId'> = { after: query.after, afterId: query.afterId };
  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const wanted = query.limit + 1 - rows.length;
    const theirs = await listOrigin(reader, { ...query, ...start, limit: pages ? ORIGIN_PAGE : wanted });
    const [left, prefixes] = await Promise.all([
      leftToOrigin(catalog, theirs.entries),
      livePrefixes(catalog, reader, theirs.prefixes),
    ]);
    // Ours are read last, so that a key which is copied meanwhile is in both and not in neither.
    const ours = await catalog.list(listing, { ...query, ...start, limit: wanted });
    const ourKeys = new Set(ours.entries.map(({ key }) => key));
    const added = left
      .filter(({ key }) => !ourKeys.has(key))
      .map((entry) => asVersion(catalog.bucket.owner, entry));
    const { next } = theirs;
    const merged = mergeRows<ListedVersion>([ours.entries, ours.prefixes, added, prefixes]);
    rows.push(...merged.filter((row) => next === undefined || compareUtf8(nameOf(row), next) <= 0));
    if (next === undefined || rows.length > query.limit) return pageOf(rows, query.limit);
    start = { after: next, afterId: undefined };
    // A full page is answered at once. The origin has more, though all of that may turn out to be deleted.
    if (rows.length === query.limit && query.limit >= ORIGIN_PAGE) break;
  }
  return { ...pageOf(rows, query.limit), next: start };
}
