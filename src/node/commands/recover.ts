import { type Command, Option } from 'commander';
import { groupBy } from '../../portable/lib/group.ts';
import { MAX_SHARDS } from '../../portable/model/settings.ts';
import { keepRecords, type RecoverOptions, type Recovery, recover } from '../backup/recover.ts';
import { CONFLICT_HINT } from '../backup/survey.ts';
import { Gateway } from '../client/gateway.ts';
import { Problem } from '../problem.ts';
import { formatSize, formatTime, plural, printable, table } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { bucketName, wholeNumber } from '../terminal/values.ts';
import { define } from './define.ts';

const REASONS = {
  conflict: `its records are live, though the journal was written from other ones. ${CONFLICT_HINT}`,
  'wrong master key': 'the master key is wrong for it. Add the right one to PUTGATE_PREVIOUS_MASTER_KEYS.',
};

function describe({ dryRun, restored, skipped, unclaimed }: Recovery): string {
  const subjects = groupBy(restored, ({ kind, bucket, name }) =>
    kind === 'key' || kind === 'registry' ? '(accounts and keys)' : (bucket ?? name),
  );
  const rows = [...subjects].map(([subject, all]) => {
    const asOf = all.reduce((latest, one) => Math.max(latest, one.asOf), 0);
    return [subject, all.length, asOf ? formatTime(asOf) : '-'];
  });
  const damage = restored.flatMap(({ name, damage }) => damage.map((one) => ({ name, ...one })));
  const verb = dryRun ? 'Would restore' : 'Restored';
  const remarks = [
    ...damage.map(({ name, file, problem, cost }) => `${name}: ${file} is ${problem}. ${cost}`),
    ...skipped.map(({ name, reason }) => `${name}: left alone, since ${REASONS[reason]}`),
    ...unclaimed.map(
      ({ bucket, objects, bytes }) =>
        `${bucket}: R2 has ${plural(objects, 'upload')} (${formatSize(bytes)}) that the journal lacks. See: putgate backup unclaimed ${bucket}`,
    ),
    damage.length
      ? `${verb} all but ${plural(damage.length, 'file')}.${dryRun ? '' : ' Check the buckets with: putgate verify BUCKET'}`
      : `${verb} ${plural(restored.length, 'journal')}${dryRun ? '. Nothing was changed' : ''}.`,
  ];
  return [table([['BUCKET', 'JOURNALS', 'LAST CHANGE'], ...rows]), ...remarks.map(printable)].join('\n');
}

async function run(options: RecoverOptions & { keepRecords?: boolean }): Promise<void> {
  if (options.shard !== undefined && !options.bucket)
    throw new Problem('--shard needs --bucket.', undefined, 'Usage');
  const gateway = new Gateway();
  if (options.keepRecords) {
    const verb = options.dryRun ? 'Would keep' : 'Kept';
    return report({ kept: await keepRecords(gateway, options) }, ({ kept }) =>
      kept.length
        ? kept.map((name) => printable(`${verb} the records of ${name}.`)).join('\n')
        : 'No journal is in conflict.',
    );
  }
  const recovery = await recover(gateway, options);
  report(recovery, describe);
  if (recovery.skipped.length || recovery.restored.some(({ damage }) => damage.length)) process.exitCode = 1;
}

export function addRecover(program: Command): void {
  define(program, 'recover', 'Restore lost records from their journal in R2', [
    'putgate recover --dry-run',
    'putgate recover',
    'putgate recover --bucket photos --shard 3',
  ])
    .option('--dry-run', 'read and check the journals, and change nothing')
    .option('--bucket <bucket>', 'only this bucket', bucketName)
    .option('--shard <number>', 'only this shard of it, counted from 0', wholeNumber(0, MAX_SHARDS - 1))
    .option('--overwrite', 'where records and journal are in conflict, replace the records')
    .addOption(
      new Option('--keep-records', 'where they are in conflict, replace the journal').conflicts('overwrite'),
    )
    .action(run);
}
