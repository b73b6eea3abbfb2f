// An object from a release without a journal begins one when it next starts. This job starts the idle ones.
import { MINUTE } from '../../../portable/lib/time.ts';
import { addressOf, shardAddresses } from '../journal/address.ts';
import { bucketOf, journalAt } from '../peers.ts';
import type { Job } from '../shard/jobs.ts';
import { listKeys } from './accounts.ts';
import { bucketNames } from './buckets.ts';
import type { RegistryContext } from './context.ts';

const NAME = 'taking in';
const KEYS_A_PASS = 100;
const BUCKETS_A_PASS = 10;

interface Progress {
  dueAt: number;
  afterKey: string;
  afterBucket: string;
}

export function startTakingIn({ db }: RegistryContext): void {
  db.setLocal(NAME, { dueAt: 0, afterKey: '', afterBucket: '' } satisfies Progress);
}

async function takeInSome(context: RegistryContext, progress: Progress): Promise<Progress | undefined> {
  const { env } = context;
  const keys = listKeys({ after: progress.afterKey, limit: KEYS_A_PASS }, context).map(
    (key) => key.accessKeyId,
  );
  const names = bucketNames({ after: progress.afterBucket, limit: BUCKETS_A_PASS }, context);
  if (!keys.length && !names.length) return undefined;
  const addresses = keys.map((id) => addressOf('key', id));
  for (const name of names) {
    const bucket = await bucketOf(env, name)('read', null);
    if (bucket) addresses.push(...shardAddresses(bucket));
  }
  for (const address of addresses) await journalAt(env, address)('journal.wake', null);
  return {
    dueAt: 0,
    afterKey: keys.at(-1) ?? progress.afterKey,
    afterBucket: names.at(-1) ?? progress.afterBucket,
  };
}

export const takeInJob = (context: RegistryContext): Job => ({
  name: NAME,
  nextAt: () => context.db.get<Progress>(NAME)?.dueAt ?? Number.POSITIVE_INFINITY,
  async run() {
    const progress = context.db.get<Progress>(NAME);
    if (!progress) return;
    context.db.setLocal(NAME, { ...progress, dueAt: Date.now() + MINUTE });
    context.db.setLocal(NAME, await takeInSome(context, progress));
  },
});
