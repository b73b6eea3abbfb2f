import { createReadStream } from 'node:fs';
import type { Command } from 'commander';
import { getMimeType } from 'hono/utils/mime';
import { GiB, MiB } from '../../portable/lib/bytes.ts';
import { Gateway } from '../client/gateway.ts';
import { Problem } from '../problem.ts';
import { formatSize, printable } from '../terminal/format.ts';
import { reportEach } from '../terminal/output.ts';
import { Progress } from '../terminal/progress.ts';
import { header, type Place, place, size, wholeNumber } from '../terminal/values.ts';
import { findSources } from '../transfer/sources.ts';
import { upload } from '../transfer/upload.ts';
import { define } from './define.ts';

interface PutOptions {
  recursive?: boolean;
  contentType?: string;
  header?: Record<string, string>;
  overwrite: boolean;
  partSize: number;
  parallel: number;
}

async function* putAll(paths: string[], { bucket, key: target }: Place, options: PutOptions) {
  const gateway = new Gateway();
  for await (const { path, key, size } of findSources(paths, target, options.recursive ?? false)) {
    const headers = {
      'content-type': options.contentType ?? getMimeType(key.toLowerCase()) ?? 'application/octet-stream',
      ...(!options.overwrite && { 'if-none-match': '*' }),
      ...options.header,
    };
    const source = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: MiB });
    const progress = new Progress(key, size);
    const onSent = (bytes: number) => progress.advance(bytes);
    yield await upload(gateway, { ...options, bucket, key, source, size, headers, onSent }).finally(() => {
      source.destroy();
      progress.clear();
    });
  }
}

export function addPut(program: Command): void {
  define(program, 'put <paths...>', 'Upload files, large ones in parts', [
    'putgate put cat.jpg photos                 # as photos/cat.jpg',
    'putgate put cat.jpg photos/2026/felix.jpg',
    'putgate put --recursive ./site photos/www/',
    'putgate put report.pdf docs -H "x-amz-server-side-encryption: AES256"',
    'tar cz src | putgate put - backups/src.tgz',
  ])
    .usage('[options] FILE... BUCKET[/KEY]')
    .option('-r, --recursive', 'upload what is in folders')
    .option('--content-type <type>', "default: by the key's extension")
    .option('-H, --header <header>', 'an S3 request header, as "name: value"; repeatable', header)
    .option('--no-overwrite', 'fail if the key exists')
    .option('--part-size <size>', 'larger files go in parts of this size', size(5 * MiB, GiB), 16 * MiB)
    .option('--parallel <count>', 'parts in flight at once', wholeNumber(1, 32), 4)
    .action(async (paths: string[], options: PutOptions) => {
      const target = paths.pop();
      if (!target || paths.length === 0) {
        throw new Problem('put needs a file and a destination.', 'For example: putgate put cat.jpg photos');
      }
      await reportEach(putAll(paths, place(target), options), ({ bucket, key, size, versionId }) =>
        printable(
          `Uploaded ${bucket}/${key} (${formatSize(size)}${versionId ? `, version ${versionId}` : ''})`,
        ),
      );
    });
}
