import type { Command } from 'commander';
import type { AdminResults } from '../../portable/model/admin.ts';
import { admin } from '../client/admin.ts';
import { Gateway } from '../client/gateway.ts';
import { inParallel } from '../pool.ts';
import { formatSize, plural, printable } from '../terminal/format.ts';
import { isJson, report } from '../terminal/output.ts';
import { Progress, showsProgress } from '../terminal/progress.ts';
import { bucketName, wholeNumber } from '../terminal/values.ts';
import { define } from './define.ts';

type Version = AdminResults['verify.list']['versions'][number];
type Finding = Version & Pick<AdminResults['verify.check'], 'outcome' | 'detail'>;

const UPLOAD_AGAIN = 'Upload what is missing or damaged again, from a mirror or a backup.';
const RESTORE_KEY =
  'For what is unreadable, restore what its line names: a region, a KMS key or a master key.';

async function* versionsIn(gateway: Gateway, bucket: string): AsyncGenerator<Version> {
  let cursor: string | undefined;
  do {
    const page = await admin('verify.list', { bucket, cursor }, gateway);
    yield* page.versions;
    cursor = page.cursor;
  } while (cursor);
}

async function totalSize(versions: AsyncIterable<Version>): Promise<number> {
  let total = 0;
  for await (const { size } of versions) total += size;
  return total;
}

async function check(
  gateway: Gateway,
  bucket: string,
  version: Version,
  progress: Progress,
): Promise<Finding> {
  const { key, versionId } = version;
  for (let part = 0, unread = version.size; ; ) {
    const { outcome, detail, bytes, next } = await admin(
      'verify.check',
      { bucket, key, versionId, part },
      gateway,
    );
    const isOver = outcome !== 'intact' || next === undefined;
    progress.advance(isOver ? unread : bytes);
    if (isOver) return { ...version, outcome, detail };
    unread -= bytes;
    part = next;
  }
}

async function verify(bucket: string, { parallel }: { parallel: number }): Promise<void> {
  const gateway = new Gateway();
  // Listed twice rather than held, since a bucket can have millions of versions.
  const progress = new Progress(
    bucket,
    showsProgress() ? await totalSize(versionsIn(gateway, bucket)) : undefined,
  );
  const result = { bucket, versions: 0, bytes: 0, problems: [] as Finding[] };
  await inParallel(versionsIn(gateway, bucket), parallel, async (version) => {
    const finding = await check(gateway, bucket, version, progress);
    if (finding.outcome === 'gone') return;
    result.versions++;
    result.bytes += version.size;
    if (finding.outcome === 'intact') return;
    result.problems.push(finding);
    progress.clear();
    const { outcome, key, versionId, detail } = finding;
    if (!isJson())
      console.log(printable(`${outcome}: ${key} (version ${versionId})${detail ? `: ${detail}` : ''}`));
  }).finally(() => progress.clear());

  const failed = result.problems.length;
  const advice = new Set(
    result.problems.map(({ outcome }) => (outcome === 'unreadable' ? RESTORE_KEY : UPLOAD_AGAIN)),
  );
  const verdict = failed ? [`${failed} failed.`, ...advice].join('\n') : 'all intact.';
  report(
    result,
    () => `Checked ${plural(result.versions, 'version')} (${formatSize(result.bytes)}): ${verdict}`,
  );
  if (failed) process.exitCode = 1;
}

export function addVerify(program: Command): void {
  define(program, 'verify', 'Re-read every version in a bucket against its checksums', [
    'putgate verify photos',
    'putgate verify photos --json > report.json',
  ])
    .argument('<bucket>', 'its name', bucketName)
    .option('--parallel <count>', 'versions checked at once', wholeNumber(1, 32), 4)
    .action(verify);
}
