import type { Command } from 'commander';
import { Refusal } from '../client/failures.ts';
import { Gateway } from '../client/gateway.ts';
import { isUnder, listOpenUploads, listParts, type OpenUpload } from '../client/listing.ts';
import { Problem } from '../problem.ts';
import { formatSize, formatTime, printable } from '../terminal/format.ts';
import { isJson, note, reportEach } from '../terminal/output.ts';
import { duration, type Place, place } from '../terminal/values.ts';
import { withAccount } from './act-for.ts';
import { define } from './define.ts';

/** One that ends while it is listed is left out. */
async function* withSizes(gateway: Gateway, target: Place) {
  for await (const upload of listOpenUploads(gateway, target)) {
    const parts = await listParts(gateway, upload).catch((error) => {
      if (error instanceof Refusal && error.code === 'NoSuchUpload') return undefined;
      throw error;
    });
    if (parts)
      yield { ...upload, parts: parts.length, size: parts.reduce((sum, part) => sum + part.size, 0) };
  }
}

interface AbortOptions {
  recursive?: boolean;
  id?: string;
  olderThan?: number;
}

async function* abort(
  target: Place,
  { recursive = false, id, olderThan = 0 }: AbortOptions,
): AsyncGenerator<OpenUpload> {
  const gateway = new Gateway();
  let count = 0;
  for await (const upload of listOpenUploads(gateway, target)) {
    const { bucket, key, uploadId, startedAt } = upload;
    const isChosen = id ? uploadId === id : isUnder(target, key, recursive);
    if (!isChosen || (olderThan && startedAt > Date.now() - olderThan * 1000)) continue;
    await gateway.call({ method: 'DELETE', bucket, key, query: { uploadId } });
    count++;
    yield upload;
  }
  if (count || (recursive && !id)) return;
  const hint = `See them with \`putgate uploads list ${target.bucket}\`. A folder needs --recursive.`;
  throw new Problem('There is no such open upload.', hint, 'NoSuchUpload');
}

export function addUploads(program: Command): void {
  const uploads = define(program, 'uploads', 'List and abort multipart uploads that are not finished', [
    'putgate uploads list photos',
  ]);
  withAccount(
    define(uploads, 'list', 'List open uploads, with what they hold', ['putgate uploads list photos/2026/']),
  )
    .argument('<bucket/prefix>', 'where to look', place)
    .action(async (target: Place) => {
      const count = await reportEach(
        withSizes(new Gateway(), target),
        ({ startedAt, size, key, initiator, uploadId }) =>
          printable(
            `${formatTime(startedAt)}  ${formatSize(size).padStart(10)}  ${key}  by ${initiator}  ${uploadId}`,
          ),
      );
      if (!count && !isJson()) note('No upload is open.');
    });
  const examples = [
    'putgate uploads abort photos/film.mp4',
    'putgate uploads abort --recursive --older-than 1d photos',
  ];
  withAccount(define(uploads, 'abort', 'Abort open uploads, and delete their parts', examples))
    .argument('<bucket/key>', 'a key, or with --recursive a folder or bucket', place)
    .option('-r, --recursive', 'abort every upload in the folder')
    .option('--id <upload-id>', 'only this upload')
    .option('--older-than <time>', 'only those started this long ago', duration)
    .action(async (target: Place, options: AbortOptions) => {
      const count = await reportEach(abort(target, options), ({ bucket, key, uploadId }) =>
        printable(`Aborted ${bucket}/${key} (${uploadId})`),
      );
      if (!count && !isJson()) note('Nothing was aborted.');
    });
}
