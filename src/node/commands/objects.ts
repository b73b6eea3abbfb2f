import type { Command } from 'commander';
import { checkPresent, deleteObject } from '../client/delete.ts';
import { Gateway } from '../client/gateway.ts';
import { type Entry, type ListOptions, listEntries, listUnder } from '../client/listing.ts';
import { Problem } from '../problem.ts';
import { formatSize, formatTime, plural, printable } from '../terminal/format.ts';
import { confirm } from '../terminal/input.ts';
import { isJson, note, reportEach } from '../terminal/output.ts';
import { type Place, place } from '../terminal/values.ts';
import { withAccount } from './act-for.ts';
import { listBuckets } from './bucket.ts';
import { define } from './define.ts';

function describe({ type, key, size, modified, versionId }: Entry): string {
  const time = modified ? formatTime(Date.parse(modified)) : '';
  const amount = { object: formatSize(size ?? 0), folder: 'folder', 'delete-marker': 'deleted' }[type];
  return printable(`${time.padEnd(20)}  ${amount.padStart(10)}  ${key}${versionId ? `  ${versionId}` : ''}`);
}

type RemoveOptions = ListOptions & { versionId?: string; yes?: boolean };

async function* chosen(
  gateway: Gateway,
  target: Place,
  options: RemoveOptions,
): AsyncGenerator<Pick<Entry, 'key' | 'versionId'>> {
  const { recursive, versions, versionId } = options;
  if (recursive || versions) return yield* listUnder(gateway, target, options);
  await checkPresent(gateway, target, versionId);
  yield { key: target.key, versionId };
}

async function question(
  gateway: Gateway,
  target: Place,
  options: RemoveOptions,
): Promise<string | undefined> {
  let [count, bytes] = [0, 0];
  for await (const { size = 0 } of listUnder(gateway, target, options))
    [count, bytes] = [count + 1, bytes + size];
  const what = `${plural(count, options.versions ? 'version' : 'object')} (${formatSize(bytes)})`;
  return count
    ? printable(`Delete ${what} in ${target.bucket}/${target.key}${options.versions ? ', for good' : ''}?`)
    : undefined;
}

async function* remove(target: Place, options: RemoveOptions) {
  const gateway = new Gateway();
  if (options.recursive && !options.yes) await confirm(() => question(gateway, target, options));
  for await (const { key, versionId } of chosen(gateway, target, options)) {
    const isMarker = await deleteObject(gateway, { bucket: target.bucket, key }, versionId);
    yield { bucket: target.bucket, key, versionId, ...(isMarker && versionId && { deleteMarker: true }) };
  }
}

export function addObjects(program: Command): void {
  const ls = define(program, 'ls', 'List buckets, or the objects under a prefix', [
    'putgate ls',
    'putgate ls photos/2026/',
    'putgate ls --recursive --versions photos',
  ])
    .argument('[bucket/prefix]', 'what to list', place)
    .option('-r, --recursive', 'list every key, rather than folders')
    .option('--versions', 'list older versions and delete markers too')
    .action(async (target: Place | undefined, options: ListOptions & { account?: string }) => {
      if (!target) return listBuckets(options);
      const count = await reportEach(listEntries(new Gateway(), target, options), describe);
      if (count === 0 && !isJson()) note('Nothing is there.');
    });
  withAccount(ls);

  const rm = define(program, 'rm', 'Delete objects', [
    'putgate rm photos/2026/cat.jpg',
    'putgate rm --recursive photos/2025/',
    'putgate rm --recursive --versions photos   # empties the bucket for good',
  ])
    .argument('<bucket/key>', 'an object, or with --recursive a folder or bucket', place)
    .option('-r, --recursive', 'delete everything in the folder')
    .option('--versions', 'delete every version, for good')
    .option('-y, --yes', 'do not ask before a folder is deleted');
  withAccount(rm);
  rm.addOption(
    rm.createOption('--version-id <id>', 'delete one version, for good').conflicts(['recursive', 'versions']),
  ).action(async (target: Place, options: RemoveOptions) => {
    if (!target.key && !options.recursive) {
      throw new Problem(
        `${target.bucket} is a bucket.`,
        'Name an object, or add --recursive to delete them all.',
      );
    }
    const count = await reportEach(remove(target, options), ({ bucket, key, versionId, deleteMarker }) =>
      printable(
        `${deleteMarker ? 'Removed a delete marker of' : 'Deleted'} ${bucket}/${key}${versionId ? ` (version ${versionId})` : ''}`,
      ),
    );
    if (count === 0 && !isJson()) note('Nothing is there.');
  });
}
