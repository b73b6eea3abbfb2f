import { type Command, Option } from 'commander';
import { KiB } from '../../portable/lib/bytes.ts';
import { MINUTE, SECOND, sleep } from '../../portable/lib/time.ts';
import {
  type Amount,
  type ImportProblem,
  type ImportStatus,
  isRunning,
} from '../../portable/model/import.ts';
import { admin } from '../client/admin.ts';
import { asProblem } from '../problem.ts';
import { formatDuration, formatSize, plural, printable } from '../terminal/format.ts';
import { note, report } from '../terminal/output.ts';
import { Progress } from '../terminal/progress.ts';
import { bucketName, size } from '../terminal/values.ts';
import { define } from './define.ts';

/** How long the gateway may be out of reach, as during a restart, before the command stops watching. */
const PATIENCE = 2 * MINUTE;

interface Target {
  bucket: string;
  name: string;
}

interface Options {
  name: string;
  rate?: number;
  dryRun?: boolean;
  status?: boolean;
  stop?: boolean;
}

const amount = ({ objects, bytes }: Amount): string => `${plural(objects, 'object')} (${formatSize(bytes)})`;

async function dryRun(target: Target): Promise<void> {
  const left = { objects: 0, bytes: 0 };
  let cursor: string | undefined;
  do {
    const page = await admin('import.count', { ...target, cursor });
    left.objects += page.objects;
    left.bytes += page.bytes;
    cursor = page.cursor;
  } while (cursor !== undefined);
  report(left, () => `${amount(left)} left to copy from ${target.name}. Nothing was copied.`);
}

async function statusThroughRestarts(target: Target): Promise<ImportStatus> {
  for (const until = Date.now() + PATIENCE; ; await sleep(SECOND)) {
    try {
      return await admin('import.status', target);
    } catch (error) {
      const isFinal = /^(NoSuch|Invalid|AccessDenied|Signature)/.test(asProblem(error).code);
      if (isFinal || Date.now() > until) throw error;
    }
  }
}

async function watch(target: Target, first: ImportStatus): Promise<ImportStatus> {
  const progress = new Progress(`importing from ${target.name}`);
  let status = first;
  let shownError: string | undefined;
  for (let pause = 50; isRunning(status); pause = Math.min(SECOND / 2, pause * 1.5)) {
    progress.follow(status.copied.bytes, status.counting ? undefined : status.total.bytes);
    if (status.error && status.error !== shownError) {
      progress.clear();
      note(`Waiting, and trying again: ${printable(status.error)}`);
    }
    shownError = status.error ?? shownError;
    await sleep(pause);
    status = await statusThroughRestarts(target);
  }
  progress.clear();
  return status;
}

async function problemsOf(target: Target): Promise<ImportProblem[]> {
  const problems: ImportProblem[] = [];
  let cursor: string | undefined;
  do {
    const page = await admin('import.problems', { ...target, cursor });
    problems.push(...page.problems);
    cursor = page.cursor;
  } while (cursor !== undefined);
  return problems;
}

function conclusion({ bucket, name }: Target, { phase, failed }: ImportStatus): string {
  if (phase === 'stopped') return 'The import was stopped. Start it again to copy the rest.';
  if (phase !== 'done') return `The import is still ${phase}.`;
  return failed
    ? `${plural(failed, 'object')} could not be taken. Keep the mirror, and import again once that is fixed.`
    : `Nothing is left to copy. The mirror can go: putgate mirror remove ${bucket} --name ${name}`;
}

function describe(target: Target, status: ImportStatus, problems: ImportProblem[]): string {
  const { copied, total, comparison, startedAt, endedAt = Date.now() } = status;
  const of = status.phase === 'done' ? '' : ` of ${status.counting ? 'at least ' : ''}${amount(total)}`;
  const standings = comparison && [
    `${comparison.same} the same here`,
    comparison.writtenHere && `${comparison.writtenHere} written here since`,
    comparison.deletedHere && `${comparison.deletedHere} deleted here`,
    comparison.changedAtOrigin && `${comparison.changedAtOrigin} changed there since`,
    comparison.missing && `${comparison.missing} missing here`,
  ];
  const lines = [
    `Copied ${amount(copied)}${of} in ${formatDuration(endedAt - startedAt)}.`,
    copied.unchecked &&
      `${copied.unchecked} had no CRC or MD5 at the origin, so only their size was checked.`,
    copied.withoutTags &&
      `${copied.withoutTags} came without their tags, which the origin's key may not read.`,
    standings && `The origin's objects: ${standings.filter(Boolean).join(', ')}.`,
    ...problems.map(({ key, error }) => `  ${key}: ${error}`),
    status.error && `Waiting, and trying again: ${status.error}`,
    conclusion(target, status),
  ];
  return lines.flatMap((line) => (line ? [printable(line)] : [])).join('\n');
}

async function runImport(bucket: string, options: Options): Promise<void> {
  const target = { bucket, name: options.name };
  if (options.dryRun) return dryRun(target);
  const status = options.stop
    ? await admin('import.stop', target)
    : options.status
      ? await admin('import.status', target)
      : await watch(target, await admin('import.start', { ...target, bytesPerSecond: options.rate }));
  const problems = status.failed ? await problemsOf(target) : [];
  report({ ...status, problems }, () => describe(target, status, problems));
  if (!options.stop && !isRunning(status) && (status.failed || status.phase === 'stopped'))
    process.exitCode = 1;
}

export function addImport(program: Command): void {
  define(program, 'import', "Copy all that is left at a read-through mirror's origin", [
    'putgate import photos --name old --dry-run',
    'putgate import photos --name old --rate 20MB',
  ])
    .argument('<bucket>', "the gateway's bucket", bucketName)
    .requiredOption('--name <name>', 'the mirror, added with --read-through')
    .option('--rate <size>', 'the most bytes to copy in a second', size(KiB))
    .addOption(new Option('--dry-run', 'count what is left, and copy nothing').conflicts(['status', 'stop']))
    .addOption(new Option('--status', 'say how far the import is, and return').conflicts(['stop', 'rate']))
    .addOption(new Option('--stop', 'stop the import').conflicts('rate'))
    .addHelpText(
      'after',
      '\nThe gateway does the copying, so it goes on if this command is closed. Run it again to watch.',
    )
    .action(runImport);
}
