import { createHash } from 'node:crypto';
import { constants } from 'node:fs';
import { lstat, open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { MiB } from '../../portable/lib/bytes.ts';
import type { Gateway } from '../client/gateway.ts';
import { listEntries } from '../client/listing.ts';
import { asProblem, Problem } from '../problem.ts';
import { formatSize, printable } from '../terminal/format.ts';
import { undoOnFailure } from '../terminal/interrupt.ts';
import { asFolder, type Place } from '../terminal/values.ts';
import { runBatch } from './batch.ts';
import { crc64OfFile, describeStored, isEqual } from './compare.ts';
import { counted, download } from './download.ts';
import { excludedBy } from './exclude.ts';
import { LocalFolder } from './local-path.ts';

/** A smaller file is not worth leaving a partial one behind for. */
const RESUMED_FROM = 8 * MiB;
const APPEND = constants.O_WRONLY | constants.O_CREAT | constants.O_APPEND | (constants.O_NOFOLLOW ?? 0);

export interface FolderOptions {
  exclude?: string[];
  dryRun?: boolean;
  parallel: number;
  header?: Record<string, string>;
}

const sizeOfFile = (path: string): Promise<number | undefined> =>
  lstat(path).then(
    (stats) => (stats.isFile() ? stats.size : undefined),
    () => undefined,
  );

/** The file appears only once it is whole and checked. What came of a large one stays for the next run. */
async function fetchFile(
  gateway: Gateway,
  place: Place,
  file: string,
  size: number,
  options: FolderOptions,
  onBytes: (bytes: number) => void,
) {
  const partial = join(
    dirname(file),
    `.putgate-${createHash('sha256').update(basename(file)).digest('hex').slice(0, 32)}.part`,
  );
  async function receive(have: number) {
    if (!have) await rm(partial, { force: true });
    const resume = have ? { bytes: have, crc64: await crc64OfFile(partial) } : undefined;
    const { bytes, ...facts } = await download(gateway, place, { header: options.header, resume });
    onBytes(have);
    await pipeline(counted(bytes, onBytes), (await open(partial, APPEND)).createWriteStream());
    await rename(partial, file);
    return facts;
  }
  const discard = () => rm(partial, { force: true });
  if (size < RESUMED_FROM) return undoOnFailure(() => receive(0), discard);
  const have = (await sizeOfFile(partial)) ?? 0;
  return receive(have < size ? have : 0).catch(async (error) => {
    if (!/^(BadDigest|InvalidRange)$/.test(asProblem(error).code)) throw error;
    await discard();
    if (!have) throw error;
    // The object was replaced since the first run.
    return receive(0);
  });
}

export async function getFolder(
  gateway: Gateway,
  { bucket, key }: Place,
  target: string,
  options: FolderOptions,
): Promise<void> {
  const { dryRun, parallel } = options;
  const prefix = asFolder(key);
  const isExcluded = excludedBy(options.exclude ?? []);
  const files: { key: string; size: number }[] = [];
  let isEmpty = true;
  for await (const { key, size = 0 } of listEntries(gateway, { bucket, key: prefix }, { recursive: true })) {
    isEmpty = false;
    // Other tools make an empty object to stand for a folder.
    if ((size || !key.endsWith('/')) && !isExcluded(key.slice(prefix.length))) files.push({ key, size });
  }
  if (isEmpty && prefix) {
    const hint = `See what is there with \`putgate ls ${bucket}\`. One object needs no --recursive.`;
    throw new Problem(printable(`There is no folder ${bucket}/${prefix}.`), hint, 'NoSuchKey');
  }
  const folder = new LocalFolder(target);
  await runBatch({
    files,
    parallel,
    verb: dryRun ? 'to download' : 'downloaded',
    async move({ key, size }, onBytes) {
      const name = key.slice(prefix.length);
      const place = { bucket, key };
      const file = folder.pathOf(name);
      if (!dryRun) await folder.makeParents(name);
      if (
        (await sizeOfFile(file)) === size &&
        (await isEqual(file, size, await describeStored(gateway, place)))
      )
        return { ...place, size, file, skipped: true };
      return {
        ...(dryRun ? { ...place, size } : await fetchFile(gateway, place, file, size, options, onBytes)),
        file,
      };
    },
    describe: ({ file, size }) =>
      printable(`${dryRun ? 'Would save' : 'Saved'} ${file} (${formatSize(size)})`),
  });
}
