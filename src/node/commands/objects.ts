import type { Command } from 'commander';
import { checkPresent, deleteObject } from '../client/delete.ts';
import { Gateway } from '../client/gateway.ts';
import { type Entry, type ListOptions, listEntries } from '../client/listing.ts';
import { Problem } from '../problem.ts';
import { formatSize, formatTime, printable } from '../terminal/format.ts';
import { isJson, note, reportEach } from '../terminal/output.ts';
import { asFolder, type Place, place } from '../terminal/values.ts';
import { listBuckets } from './bucket.ts';
import { define } from './define.ts';

function describe({ type, key, size, modified, versionId }: Entry): string {
  const time = modified ? formatTime(Date.parse(modified)) : '';
  const amount = { object: formatSize(size ?? 0), folder: 'folder', 'delete-marker': 'deleted' }[type];
  return printable(`${time.padEnd(20)}  ${amount.padStart(10)}  ${key}${versionId ? `  ${versionId}` : ''}`);
}

type RemoveOptions = ListOptions & { versionId?: string };

async function* doomed(gateway: Gateway, target: Place, options: RemoveOptions) {
  const { recursive, versions, versionId } = options;
  if (!recursive && !versions) {
    await checkPresent(gateway, target, versionId);
    yield { key: target.key, versionId };
    return;
  }
  // `photos/cat` must not take `photos/catalog.pdf` with it.
  const folder = asFolder(target.key);
  for await (const entry of listEntries(gateway, target, { recursive: true, versions })) {
    if (entry.key === target.key || (recursive && entry.key.startsWith(folder))) yield entry;
  }
}

async function* remove(target: Place, options: RemoveOptions) {
  const gateway = new Gateway();
  for await (const { key, versionId } of doomed(gateway, target, options)) {
    await deleteObject(gateway, { bucket: target.bucket, key }, versionId);
    yield { bucket: target.bucket, key, versionId };
  }
}

export function addObjects(program: Command): void {
  define(program, 'ls', 'List buckets, or the objects under a prefix', [
    'putgate ls',
    'putgate ls photos/2026/',
    'putgate ls --recursive --versions photos',
  ])
    .argument('[bucket/prefix]', 'what to list', place)
    .option('-r, --recursive', 'list every key, rather than folders')
    .option('--versions', 'list older versions and delete markers too')
    .action(async (target: Place | undefined, options: ListOptions) => {
      if (!target) return listBuckets();
      const count = await reportEach(listEntries(new Gateway(), target, options), describe);
      if (count === 0 && !isJson()) note('Nothing is there.');
    });

  const rm = define(program, 'rm', 'Delete objects', [
    'putgate rm photos/2026/cat.jpg',
    'putgate rm --recursive photos/2025/',
    'putgate rm --recursive --versions photos   # empties the bucket for good',
  ])
    .argument('<bucket/key>', 'an object, or with --recursive a folder or bucket', place)
    .option('-r, --recursive', 'delete everything in the folder')
    .option('--versions', 'delete every version, for good');
  rm.addOption(
    rm.createOption('--version-id <id>', 'delete one version, for good').conflicts(['recursive', 'versions']),
  ).action(async (target: Place, options: RemoveOptions) => {
    if (!target.key && !options.recursive) {
      throw new Problem(
        `${target.bucket} is a bucket.`,
        'Name an object, or add --recursive to delete them all.',
      );
    }
    const count = await reportEach(remove(target, options), ({ bucket, key, versionId }) =>
      printable(`Deleted ${bucket}/${key}${versionId ? ` (version ${versionId})` : ''}`),
    );
    if (count === 0 && !isJson()) note('Nothing is there.');
  });
}
