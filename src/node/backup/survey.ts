// Which journals R2 has, and which of them a recovery is to use.
import type { FoundJournal, JournalAddress } from '../../portable/model/backup.ts';
import { admin } from '../client/admin.ts';
import type { Gateway } from '../client/gateway.ts';
import { Problem } from '../problem.ts';
import { plural } from '../terminal/format.ts';

export interface Scope {
  bucket?: string;
  shard?: number;
}

const indexOf = ({ name }: JournalAddress): number => Number(name.split('/')[1]);

export function nameOf({ address, bucket }: Pick<FoundJournal, 'address' | 'bucket'>): string {
  if (address.kind === 'shard')
    return `${bucket ?? `bucket ${address.name.split('/')[0]}`}, shard ${indexOf(address)}`;
  if (address.kind === 'registry') return 'accounts';
  return address.kind === 'bucket' ? `${address.name}, settings` : `key ${address.name}`;
}

export async function findJournals(gateway: Gateway, { bucket, shard }: Scope): Promise<FoundJournal[]> {
  // Two regions can be one R2 bucket, which lists its journals twice.
  const found = new Map<string, FoundJournal>();
  let cursor: string | undefined;
  do {
    const page = await admin('recovery.list', { bucket, cursor }, gateway);
    for (const journal of page.journals) {
      const { kind, name } = journal.address;
      const isWanted = shard === undefined || (kind === 'shard' && indexOf(journal.address) === shard);
      if (isWanted && !found.has(`${kind} ${name}`)) found.set(`${kind} ${name}`, journal);
    }
    cursor = page.cursor;
  } while (cursor);
  if (found.size) return [...found.values()];
  throw new Problem(
    `R2 has no journal${bucket ? ` of ${shard === undefined ? '' : `shard ${shard} of `}the bucket ${bucket}` : ''}.`,
    'Check that the gateway is bound to the old R2 buckets, and has the old PUTGATE_REGIONS and master key.',
    'NoJournal',
  );
}

export const CONFLICT_HINT =
  'To replace those records by their journal, add --overwrite. To keep them and replace the journal, add --keep-records.';

/** Throws when there is nothing that could be restored. */
export function chooseJournals(found: FoundJournal[], overwrite: boolean): FoundJournal[] {
  const wanted = found.filter(
    ({ state }) => state === 'lost' || state === 'recovering' || (overwrite && state === 'conflict'),
  );
  const conflicts = found.filter(({ state }) => state === 'conflict');
  if (!wanted.length) {
    throw new Problem(
      conflicts.length
        ? `Nothing was restored: live records are never overwritten unasked, and ${plural(conflicts.length, 'journal')} ${conflicts.length === 1 ? 'was' : 'were'} written from other ones (${conflicts.slice(0, 5).map(nameOf).join('; ')}).`
        : 'Nothing was restored: no records are lost, and live records are never overwritten.',
      conflicts.length ? CONFLICT_HINT : 'See: putgate backup status',
      'LiveRecords',
    );
  }
  if (wanted.some(({ hasWrongKey }) => !hasWrongKey)) return wanted;
  throw new Problem(
    'The master key is wrong: the journal was sealed with another one. Nothing was changed.',
    'Give the gateway its old PUTGATE_MASTER_KEY and PUTGATE_PREVIOUS_MASTER_KEYS, from the secrets file.',
    'WrongMasterKey',
  );
}
