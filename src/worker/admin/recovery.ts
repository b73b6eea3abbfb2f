// Finding the journals in R2, and restoring Durable Objects from them. The command line drives the steps.
import { splitOnce } from '../../portable/lib/uri.ts';
import { type FoundJournal, JOURNAL_KINDS, type JournalAddress } from '../../portable/model/backup.ts';
import { fail, isKind } from '../../portable/model/errors.ts';
import { DEFAULT_BINDING } from '../../portable/model/settings.ts';
import { listJournals, shardAddresses } from '../catalog/journal/address.ts';
import { bucketOf, journalAt } from '../catalog/stubs.ts';
import type { Services } from '../operations/services.ts';
import type { HandlersOf } from './handler.ts';

/** One page of all the journals in all regions, or of those of the kinds that a bucket has. */
export async function pageOfJournals({ env, regions }: Services, cursor = '0:', bucketsOnly = false) {
  const places = JOURNAL_KINDS.filter(
    (kind) => !bucketsOnly || kind === 'bucket' || kind === 'shard',
  ).flatMap((kind) =>
    kind === 'shard'
      ? regions.all.map(({ binding }) => ({ kind, binding }))
      : [{ kind, binding: DEFAULT_BINDING } as Place],
  );
  const [index, within] = splitOnce(cursor, ':');
  const place = places[Number(index)] ?? fail('InvalidArgument', 'The cursor is not one that was given out.');
  const page = await listJournals(env, place, within || undefined);
  const next = Number(index) + 1;
  return {
    addresses: page.addresses,
    cursor: page.cursor ? `${index}:${page.cursor}` : next < places.length ? `${next}:` : undefined,
  };
}

type Place = Pick<JournalAddress, 'kind' | 'binding'>;

async function describe({ env }: Services, address: JournalAddress): Promise<FoundJournal[]> {
  const journal = journalAt(env, address);
  const [status, description] = await Promise.all([
    journal('journal.status', address),
    journal('journal.describe', address),
  ]);
  return status ? [{ address, state: status.state, ...description }] : [];
}

/** For a call that makes the object restart, and so fails the first time. */
const acrossRestart = <Result>(call: () => Promise<Result>): Promise<Result> =>
  call().catch((error) => (isKind(error, 'ServiceUnavailable') ? call() : Promise.reject(error)));

export const RECOVERY_COMMANDS: HandlersOf<'recovery'> = {
  async 'recovery.list'(services, { bucket, cursor }) {
    const page = await pageOfJournals(services, cursor, bucket !== undefined);
    const addresses = page.addresses.filter(
      ({ kind, name }) => kind !== 'bucket' || name === (bucket ?? name),
    );
    const found = (await Promise.all(addresses.map((address) => describe(services, address))))
      .flat()
      .map((journal) =>
        journal.address.kind === 'bucket' ? { ...journal, bucket: journal.address.name } : journal,
      );
    return {
      journals: found.filter((journal) => bucket === undefined || journal.bucket === bucket),
      cursor: page.cursor,
    };
  },

  'recovery.check': ({ env }, input) => journalAt(env, input.address)('journal.check', input),

  'recovery.load'({ env }, input) {
    const load = () => journalAt(env, input.address)('journal.load', input);
    return input.overwrite ? acrossRestart(load) : load();
  },

  async 'recovery.open'({ env }, { address }) {
    await acrossRestart(() => journalAt(env, address)('journal.open', address));
    const bucket = address.kind === 'bucket' ? await bucketOf(env, address.name)('read', null) : undefined;
    return { shards: bucket && shardAddresses(bucket) };
  },

  'recovery.keep': async ({ env }, { address }) =>
    (await journalAt(env, address)('journal.keep', address)) ??
    fail('NoSuchEntity', 'There are no such records.'),
};
