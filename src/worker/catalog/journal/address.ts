// Where journals are in R2. A folder's name is enough to find the Durable Object that it belongs to.
import type { JournalAddress } from '../../../portable/model/backup.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import { DEFAULT_BINDING, JURISDICTIONS, LOCATIONS } from '../../../portable/model/settings.ts';
import { r2Bucket, retrying } from '../../blobs/r2.ts';

export const addressOf = (kind: 'key' | 'registry' | 'bucket', name: string): JournalAddress => ({
  kind,
  name,
  binding: DEFAULT_BINDING,
});

export const REGISTRY_ADDRESS = addressOf('registry', 'registry');

/** A shard's records name objects, so its journal stays in the region that the bucket is pinned to. */
export const shardAddress = ({ id, pin }: BucketSettings, index: number): JournalAddress => ({
  kind: 'shard',
  name: `${id}/${index}`,
  binding: pin?.binding ?? DEFAULT_BINDING,
  location: pin?.location,
  jurisdiction: pin?.jurisdiction,
});

export const shardAddresses = (bucket: BucketSettings): JournalAddress[] =>
  Array.from({ length: bucket.shards }, (_, index) => shardAddress(bucket, index));

/** `journal/KIND/NAME/`, with `,LOCATION` and `,JURISDICTION` after the name of a pinned shard. */
export function folderOf({ kind, name, location, jurisdiction }: JournalAddress): string {
  return `journal/${kind}/${[encodeURIComponent(name), location, jurisdiction].filter(Boolean).join(',')}/`;
}

/** One page of the journals of one kind in one R2 bucket. */
export async function listJournals(
  env: object,
  { kind, binding }: Pick<JournalAddress, 'kind' | 'binding'>,
  cursor: string | undefined,
): Promise<{ addresses: JournalAddress[]; cursor?: string }> {
  const prefix = `journal/${kind}/`;
  const page = await retrying(() =>
    r2Bucket(env, binding).list({ prefix, delimiter: '/', limit: 100, cursor }),
  );
  const addresses = page.delimitedPrefixes.flatMap((folder): JournalAddress[] => {
    const [name = '', ...place] = folder.slice(prefix.length, -1).split(',');
    // Someone else's files may lie here too.
    if (!/^([\w.!~*'()-]|%[0-7][0-9A-F])+$/.test(name)) return [];
    const location = LOCATIONS.find((known) => place.includes(known));
    const jurisdiction = JURISDICTIONS.find((known) => place.includes(known));
    return [{ kind, name: decodeURIComponent(name), binding, location, jurisdiction }];
  });
  return { addresses, cursor: page.truncated ? page.cursor : undefined };
}
