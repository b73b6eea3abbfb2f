// A recovery: load every lost object from its journal, and only then open them, so that no client meets half of it.
import { groupBy } from '../../portable/lib/group.ts';
import { DAY, SECOND } from '../../portable/lib/time.ts';
import {
  type Damage,
  type FoundJournal,
  JOURNAL_KINDS,
  type JournalAddress,
  type ReadProgress,
} from '../../portable/model/backup.ts';
import { admin } from '../client/admin.ts';
import type { Gateway } from '../client/gateway.ts';
import { inParallel } from '../pool.ts';
import { formatSize, printable } from '../terminal/format.ts';
import { note } from '../terminal/output.ts';
import { Progress, showsProgress } from '../terminal/progress.ts';
import { chooseJournals, findJournals, nameOf, type Scope } from './survey.ts';
import { unclaimedIn } from './unclaimed.ts';

const AT_ONCE = 8;
const NOTE_EVERY = 5 * SECOND;

export interface RecoverOptions extends Scope {
  dryRun?: boolean;
  overwrite?: boolean;
}

export interface Restored {
  kind: JournalAddress['kind'];
  name: string;
  bucket?: string;
  /** The time of the last change that the journal has. */
  asOf: number;
  damage: Damage[];
}

export interface Recovery {
  dryRun: boolean;
  restored: Restored[];
  /** Journals that were left alone though something is wrong with them. */
  skipped: { name: string; reason: 'conflict' | 'wrong master key' }[];
  /** Uploads that are in R2 and newer than the journal, by bucket. */
  unclaimed: { bucket: string; objects: number; bytes: number }[];
}

async function* each<Item>(items: Item[]): AsyncGenerator<Item> {
  yield* items;
}

/** A bar on a terminal, and elsewhere a line now and then. */
async function readAll(
  journals: FoundJournal[],
  step: (address: JournalAddress, progress?: ReadProgress) => Promise<ReadProgress>,
) {
  const total = journals.reduce((sum, { bytes = 0 }) => sum + bytes, 0);
  const bar = new Progress('journals', total);
  const results = new Map<FoundJournal, ReadProgress>();
  let [read, notedAt] = [0, Date.now()];
  const tell = () => note(`Read ${results.size} of ${journals.length} journals (${formatSize(read)}).`);
  await inParallel(each(journals), AT_ONCE, async (journal) => {
    let progress: ReadProgress | undefined;
    while (!progress?.done) {
      const before = progress?.bytes ?? 0;
      progress = await step(journal.address, progress);
      read += progress.bytes - before;
      bar.advance(progress.bytes - before);
      if (showsProgress() || Date.now() - notedAt < NOTE_EVERY) continue;
      notedAt = Date.now();
      tell();
    }
    results.set(journal, progress);
  }).finally(() => bar.clear());
  tell();
  return journals.map((journal): Restored => {
    const { asOf = 0, damage = [] } = results.get(journal) ?? {};
    return { kind: journal.address.kind, name: nameOf(journal), bucket: journal.bucket, asOf, damage };
  });
}

/** Gives the buckets that are open, each with the shards that it should have. */
async function openAll(gateway: Gateway, journals: FoundJournal[]) {
  const buckets = new Map<string, JournalAddress[]>();
  for (const kind of JOURNAL_KINDS) {
    await inParallel(
      each(journals.filter(({ address }) => address.kind === kind)),
      AT_ONCE,
      async ({ address }) => {
        const { shards } = await admin('recovery.open', { address }, gateway);
        if (shards) buckets.set(address.name, shards);
      },
    );
  }
  return buckets;
}

function shardsWithoutJournal(found: FoundJournal[], buckets: Map<string, JournalAddress[]>): Restored[] {
  const names = new Set(found.map(({ address }) => address.name));
  const cost =
    'The shard is empty now. Unless the bucket was under two minutes old, all of its records are lost.';
  return [...buckets].flatMap(([bucket, shards]) =>
    shards
      .filter(({ name }) => !names.has(name))
      .map((address) => ({
        kind: address.kind,
        name: nameOf({ address, bucket }),
        bucket,
        asOf: 0,
        damage: [
          { file: `journal/shard/${encodeURIComponent(address.name)}*`, problem: 'missing' as const, cost },
        ],
      })),
  );
}

async function countUnclaimed(gateway: Gateway, restored: Restored[]): Promise<Recovery['unclaimed']> {
  const counts: Recovery['unclaimed'] = [];
  for (const [bucket, shards] of groupBy(
    restored.filter(({ kind }) => kind === 'shard'),
    (shard) => shard.bucket,
  )) {
    if (!bucket) continue;
    // A blob is named for the start of its upload, which can take a day.
    const since = Math.max(
      0,
      Math.min(...shards.map(({ asOf, damage }) => (damage.length ? 0 : asOf - DAY))),
    );
    const objects = await unclaimedIn(gateway, bucket, since).catch((error) => {
      // A deleted bucket's shards are restored only to finish collecting their garbage.
      if (error?.code === 'NoSuchBucket') return [];
      note(printable(`The blobs of ${bucket} could not be checked: ${error?.message}`));
      return [];
    });
    const bytes = objects.reduce((sum, { size }) => sum + size, 0);
    if (objects.length) counts.push({ bucket, objects: objects.length, bytes });
  }
  return counts;
}

export async function recover(gateway: Gateway, options: RecoverOptions): Promise<Recovery> {
  const { dryRun = false, overwrite = false } = options;
  const found = await findJournals(gateway, options);
  const wanted = chooseJournals(found, overwrite);
  const journals = wanted.filter(({ hasWrongKey }) => !hasWrongKey);
  const skipped: Recovery['skipped'] = [
    ...wanted
      .filter(({ hasWrongKey }) => hasWrongKey)
      .map((one) => ({ name: nameOf(one), reason: 'wrong master key' as const })),
    ...found
      .filter(({ state }) => state === 'conflict' && !overwrite)
      .map((one) => ({ name: nameOf(one), reason: 'conflict' as const })),
  ];
  const restored = await readAll(journals, (address, progress) =>
    dryRun
      ? admin('recovery.check', { address, progress }, gateway)
      : admin('recovery.load', { address, overwrite }, gateway),
  );
  if (dryRun) return { dryRun, restored, skipped, unclaimed: [] };
  restored.push(...shardsWithoutJournal(found, await openAll(gateway, journals)));
  return { dryRun, restored, skipped, unclaimed: await countUnclaimed(gateway, restored) };
}

/** Gives the names of the records whose snapshots replace a journal. */
export async function keepRecords(gateway: Gateway, options: RecoverOptions): Promise<string[]> {
  const conflicts = (await findJournals(gateway, options)).filter(({ state }) => state === 'conflict');
  if (!options.dryRun)
    for (const { address } of conflicts) await admin('recovery.keep', { address }, gateway);
  return conflicts.map(nameOf);
}
