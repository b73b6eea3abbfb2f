// The state of the journals, and writing them on demand.
import { splitOnce } from '../../portable/lib/uri.ts';
import {
  type BackupResults,
  type BackupStatus,
  type JournalAddress,
  type JournalStatus,
  WORST_FIRST,
} from '../../portable/model/backup.ts';
import { isBucketName, noSuchBucket } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { meterName } from '../catalog/addresses.ts';
import { addressOf, REGISTRY_ADDRESS, shardAddresses } from '../catalog/journal/address.ts';
import { bucketOf, journalAt, registryOf } from '../catalog/stubs.ts';
import type { Services } from '../operations/services.ts';
import type { HandlersOf } from './handler.ts';

const KEYS_A_CALL = 100;
const BUCKETS_A_CALL = 10;

type Ask = (address: JournalAddress) => Promise<JournalStatus | undefined>;

async function worstOf(addresses: JournalAddress[], ask: Ask): Promise<JournalStatus> {
  const all = (await Promise.all(addresses.map(ask))).filter((status) => status !== undefined);
  return {
    state: WORST_FIRST.find((state) => all.some((status) => status.state === state)) ?? 'current',
    writtenAt: Math.max(0, ...all.map(({ writtenAt = 0 }) => writtenAt)) || undefined,
    lagMs: Math.max(0, ...all.map(({ lagMs }) => lagMs)),
    failure: all.find(({ failure }) => failure)?.failure,
  };
}

/** Undefined if there is no such bucket, and no journal of one. */
async function statusOfBucket({ env }: Services, name: string, ask: Ask): Promise<BackupStatus | undefined> {
  const address = addressOf('bucket', name);
  const own = await ask(address);
  if (!own) return undefined;
  const bucket = own.state === 'recovering' ? undefined : await bucketOf(env, name)('read', null);
  const addresses = [address, ...(bucket ? shardAddresses(bucket) : [])];
  return { bucket: name, ...(await worstOf(addresses, async (one) => (one === address ? own : ask(one)))) };
}

async function walk(
  services: Services,
  { bucket, cursor = 'keys:' }: { bucket?: string; cursor?: string },
  ask: Ask,
): Promise<BackupResults['backup.status']> {
  if (bucket !== undefined) {
    const status = isBucketName(bucket) ? await statusOfBucket(services, bucket, ask) : undefined;
    return { journals: [status ?? noSuchBucket(bucket)] };
  }
  const registry = registryOf(services.env);
  const [stage, after = ''] = splitOnce(cursor, ':');
  if (stage === 'keys') {
    const own = await worstOf([REGISTRY_ADDRESS], ask);
    if (own.state === 'lost' || own.state === 'recovering') return { journals: [own] };
    const ids = (await registry('listKeys', { after, limit: KEYS_A_CALL })).map((key) => key.accessKeyId);
    const last = ids[KEYS_A_CALL - 1];
    const addresses = [REGISTRY_ADDRESS, ...ids.map((id) => addressOf('key', id))];
    const status = await worstOf(addresses, async (one) => (one === REGISTRY_ADDRESS ? own : ask(one)));
    return { journals: [status], cursor: last ? `keys:${last}` : 'buckets:' };
  }
  if (stage !== 'buckets') fail('InvalidArgument', 'The cursor is not one that was given out.');
  const buckets = await registry('allBuckets', { after, limit: BUCKETS_A_CALL });
  const owners = new Set(buckets.map(({ owner }) => owner));
  const journals = await Promise.all([
    ...buckets.map(({ name }) => statusOfBucket(services, name, ask)),
    // Only an account with a quota has a meter. It counts among the accounts and keys.
    ...Array.from(owners, (owner) => ask(addressOf('key', meterName(owner)))),
  ]);
  const last = buckets[BUCKETS_A_CALL - 1]?.name;
  return { journals: journals.filter((status) => status !== undefined), cursor: last && `buckets:${last}` };
}

export const BACKUP_COMMANDS: HandlersOf<'backup'> = {
  'backup.status': (services, input) =>
    walk(services, input, (address) => journalAt(services.env, address)('journal.status', address)),
  'backup.write': (services, { snapshot, ...input }) =>
    walk(services, input, (address) =>
      journalAt(services.env, address)('journal.write', { address, snapshot }),
    ),
};
