import { type Command, Option } from 'commander';
import type { BackupStatus, UnclaimedObject } from '../../portable/model/backup.ts';
import { collectStatus, describeStatus } from '../backup/status.ts';
import { deleteUnclaimed, saveUnclaimed, unclaimedIn } from '../backup/unclaimed.ts';
import { admin } from '../client/admin.ts';
import { Refusal } from '../client/failures.ts';
import { Gateway } from '../client/gateway.ts';
import { formatSize, formatTime, plural, table } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { bucketName } from '../terminal/values.ts';
import { define } from './define.ts';

function reportStatus(journals: BackupStatus[]): void {
  report(journals, describeStatus);
  if (journals.some(({ state }) => state !== 'current')) process.exitCode = 1;
}

type Listed = Omit<UnclaimedObject, 'ranges' | 'envelope'> & { file?: string; problem?: string };

function describeUnclaimed(objects: Listed[]): string {
  if (!objects.length) return 'Nothing is unclaimed.';
  const remark = ({ problem, file, number }: Listed) =>
    problem ?? file ?? (number === undefined ? '' : `part ${number}`);
  return table([
    ['UPLOADED', 'SIZE', 'KEY'],
    ...objects.map((object) => [
      formatTime(object.writtenAt),
      formatSize(object.size),
      object.key,
      remark(object),
    ]),
  ]);
}

async function unclaimed(bucket: string, options: { save?: string; delete?: boolean }): Promise<void> {
  const gateway = new Gateway();
  if (options.delete) {
    return report(
      await deleteUnclaimed(gateway, bucket),
      ({ deleted, kept }) =>
        `Deleted ${plural(deleted, 'blob')}.${kept ? ` ${kept} more can be deleted two days after the recovery.` : ''}`,
    );
  }
  const listed: Listed[] = [];
  for (const object of await unclaimedIn(gateway, bucket)) {
    const { ranges: _, envelope, ...shown } = object;
    const row: Listed = shown;
    listed.push(row);
    if (object.encrypted && !envelope) row.problem = 'encrypted with a key that the gateway does not have';
    else if (options.save) {
      try {
        row.file = await saveUnclaimed(gateway, bucket, object, options.save);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        row.problem = error.message;
      }
    }
  }
  report(listed, describeUnclaimed);
  if (options.save && listed.some(({ problem }) => problem)) process.exitCode = 1;
}

export function addBackup(program: Command): void {
  const backup = define(program, 'backup', 'Look after the journal, from which lost records are recovered', [
    'putgate backup status',
  ]);
  define(backup, 'status', "Show the age of each bucket's journal, and fail if one is behind", [
    'putgate backup status',
    'putgate backup status photos --json',
  ])
    .argument('[bucket]', 'default: all of them, and the accounts and keys', bucketName)
    .action(async (bucket?: string) => {
      const gateway = new Gateway();
      reportStatus(await collectStatus((cursor) => admin('backup.status', { bucket, cursor }, gateway)));
    });
  define(backup, 'now', 'Write what the journals lack, without waiting for their next turn', [
    'putgate backup now',
    'putgate backup now photos --snapshot',
  ])
    .argument('[bucket]', 'default: all of them, and the accounts and keys', bucketName)
    .option('--snapshot', 'write all records afresh, and then delete the older files of the journal')
    .action(async (bucket: string | undefined, { snapshot }: { snapshot?: boolean }) => {
      const gateway = new Gateway();
      reportStatus(
        await collectStatus((cursor) => admin('backup.write', { bucket, cursor, snapshot }, gateway)),
      );
    });
  define(backup, 'unclaimed', 'List the uploads that a recovery found in R2 but not in the journal', [
    'putgate backup unclaimed photos',
    'putgate backup unclaimed photos --save found/',
  ])
    .argument('<bucket>', 'its name', bucketName)
    .option('--save <folder>', 'save each as a file there')
    .addOption(new Option('--delete', 'delete them from R2 for good').conflicts('save'))
    .action(unclaimed);
}
