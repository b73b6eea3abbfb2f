import type { Command } from 'commander';
import { Gateway } from '../client/gateway.ts';
import { explainMissing } from '../client/missing.ts';
import { Problem } from '../problem.ts';
import { formatSize, printable } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { Progress } from '../terminal/progress.ts';
import { header, type Place, place, repeated, wholeNumber } from '../terminal/values.ts';
import { counted, download } from '../transfer/download.ts';
import { type FolderOptions, getFolder } from '../transfer/get-folder.ts';
import { destinationOf, save } from '../transfer/save.ts';
import { withAccount } from './act-for.ts';
import { define } from './define.ts';

interface GetOptions extends FolderOptions {
  recursive?: boolean;
  versionId?: string;
}

async function get(object: Place, target: string | undefined, options: GetOptions): Promise<void> {
  if (options.recursive) {
    if (target === '-' || options.versionId)
      throw new Problem('--recursive saves the current versions into a folder.', undefined, 'Usage');
    return getFolder(new Gateway(), object, target ?? '.', options);
  }
  if (options.dryRun || options.exclude)
    throw new Problem('--dry-run and --exclude need --recursive.', undefined, 'Usage');
  if (!object.key)
    throw new Problem(
      `${object.bucket} is a bucket.`,
      `Name an object, as in ${object.bucket}/cat.jpg, or add --recursive.`,
      'Usage',
    );
  const gateway = new Gateway();
  const file = target === '-' ? target : destinationOf(object.key, target);
  const { bytes, ...facts } = await download(gateway, object, options).catch((error) =>
    explainMissing(gateway, object, error),
  );
  // A bar would mix with the object's bytes on the same terminal.
  const progress = file === '-' && process.stdout.isTTY ? undefined : new Progress(object.key, facts.size);
  await save(
    counted(bytes, (count) => progress?.advance(count)),
    file,
  ).finally(() => progress?.clear());
  if (file !== '-') report({ ...facts, file }, () => printable(`Saved ${file} (${formatSize(facts.size)})`));
}

export function addGet(program: Command): void {
  const command = define(program, 'get', 'Download objects, and check each against its CRC-64', [
    'putgate get photos/2026/cat.jpg            # to ./cat.jpg',
    'putgate get photos/2026/cat.jpg felix.jpg',
    'putgate get --recursive photos/2026/ album',
    'putgate get backups/src.tgz - | tar xz',
  ]);
  withAccount(command)
    .argument('<bucket/key>', 'an object, or with --recursive a folder or bucket', place)
    .argument('[file]', 'a file, a folder, or - for standard output')
    .option('-r, --recursive', 'download what is in the folder, skip what is equal, and resume')
    .option(
      '--exclude <pattern>',
      'leave out names like *.tmp or paths like build/cache; repeatable',
      repeated(String),
    )
    .option('--dry-run', 'only say what would be saved')
    .option('--parallel <count>', 'files in flight at once', wholeNumber(1, 32), 4)
    .option('--version-id <id>', 'an older version')
    .option('-H, --header <header>', "a request header, such as a customer key's; repeatable", header)
    .action(get);
}
