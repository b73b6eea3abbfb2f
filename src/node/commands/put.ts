import { createReadStream } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { getMimeType } from 'hono/utils/mime';
import { GiB, MiB } from '../../portable/lib/bytes.ts';
import { Serial } from '../../portable/lib/queue.ts';
import { Gateway } from '../client/gateway.ts';
import { Problem } from '../problem.ts';
import { formatSize, printable } from '../terminal/format.ts';
import { header, place, repeated, size, wholeNumber } from '../terminal/values.ts';
import { type Moved, runBatch } from '../transfer/batch.ts';
import { describeStored, isEqual } from '../transfer/compare.ts';
import { PRIVATE_NAMES } from '../transfer/exclude.ts';
import { UploadNote } from '../transfer/resume.ts';
import { type Choice, findSources, type Source } from '../transfer/sources.ts';
import { type Uploaded, upload } from '../transfer/upload.ts';
import { withAccount } from './act-for.ts';
import { define } from './define.ts';

/** Files of one part go side by side. A larger one has its own parts to fill the link with, so those take turns. */
const largeFiles = new Serial();

interface PutOptions extends Choice {
  contentType?: string;
  header?: Record<string, string>;
  overwrite: boolean;
  dryRun?: boolean;
  partSize: number;
  parallel: number;
}

async function putFile(
  gateway: Gateway,
  bucket: string,
  { path, key, size }: Source,
  options: PutOptions,
  onSent: (bytes: number) => void,
): Promise<Uploaded & Moved> {
  // Headers are a change that equal bytes would hide.
  if (options.recursive && size !== undefined && !options.header && !options.contentType) {
    const stored = await describeStored(gateway, { bucket, key });
    if (await isEqual(path, size, stored))
      return { bucket, key, size, parts: 0, etag: stored?.etag, versionId: stored?.versionId, skipped: true };
  }
  if (options.dryRun) return { bucket, key, size: size ?? 0, parts: 0 };
  const headers = {
    'content-type': options.contentType ?? getMimeType(key.toLowerCase()) ?? 'application/octet-stream',
    ...(!options.overwrite && { 'if-none-match': '*' }),
    ...options.header,
  };
  const { endpoint, credentials } = gateway.connection;
  const identity = [endpoint, credentials.accessKeyId, bucket, key, resolve(path), headers];
  const note = options.recursive && size !== undefined ? new UploadNote(identity) : undefined;
  function send() {
    const source = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: MiB });
    return upload(gateway, { ...options, bucket, key, source, size, headers, note, onSent }).finally(() =>
      source.destroy(),
    );
  }
  return (size ?? 0) > options.partSize ? largeFiles.run(send) : send();
}

async function put(paths: string[], options: PutOptions): Promise<void> {
  const target = paths.pop();
  if (!target || paths.length === 0)
    throw new Problem('put needs a file and a destination.', 'For example: putgate put cat.jpg photos');
  const { bucket, key } = place(target);
  const gateway = new Gateway();
  await runBatch({
    files: await findSources(paths, key, options),
    // Files that were named one by one are reported in that order.
    parallel: options.recursive ? options.parallel : 1,
    verb: options.dryRun ? 'to upload' : 'uploaded',
    move: (source, onSent) => putFile(gateway, bucket, source, options, onSent),
    describe: ({ key, size, versionId }) =>
      printable(
        `${options.dryRun ? 'Would upload' : 'Uploaded'} ${bucket}/${key} (${formatSize(size)}${versionId ? `, version ${versionId}` : ''})`,
      ),
  });
}

export function addPut(program: Command): void {
  const command = define(program, 'put <paths...>', 'Upload files, large ones in parts', [
    'putgate put cat.jpg photos                 # as photos/cat.jpg',
    'putgate put cat.jpg photos/2026/felix.jpg',
    'putgate put --recursive ./site photos/www/',
    'putgate put report.pdf docs -H "x-amz-server-side-encryption: AES256"',
    'tar cz src | putgate put - backups/src.tgz',
  ])
    .usage('[options] FILE... BUCKET[/KEY]')
    .option('-r, --recursive', 'upload what is in folders, skip what is equal, and resume')
    .option(
      '--exclude <pattern>',
      'leave out names like *.tmp or paths like build/cache; repeatable',
      repeated(String),
    )
    .option('--all', `also send ${PRIVATE_NAMES.join(', ')}`)
    .option('--dry-run', 'only say what would be sent')
    .option('--content-type <type>', "default: by the key's extension")
    .option('-H, --header <header>', 'an S3 request header, as "name: value"; repeatable', header)
    .option('--no-overwrite', 'fail if the key exists')
    .option('--part-size <size>', 'larger files go in parts of this size', size(5 * MiB, GiB), 16 * MiB)
    .option('--parallel <count>', 'files or parts in flight at once', wholeNumber(1, 32), 4)
    .action(put);
  withAccount(command);
}
