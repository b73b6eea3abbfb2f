import { randomUUID } from 'node:crypto';
import { createWriteStream, mkdirSync, statSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { undoOnFailure } from '../terminal/interrupt.ts';

/** Where an object goes: `target`, or inside it under the key's last name if it is a folder. */
export function destinationOf(key: string, target = '.'): string {
  const isFolder = /[\\/]$/.test(target) || statSync(target, { throwIfNoEntry: false })?.isDirectory();
  return isFolder ? join(target, basename(key)) : target;
}

/** A file is replaced only by a whole, checked download. */
export async function save(bytes: AsyncIterable<Uint8Array>, path: string): Promise<void> {
  if (path === '-') return pipeline(bytes, process.stdout, { end: false });
  // A device or a named pipe must be written to, not replaced.
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false)
    return pipeline(bytes, createWriteStream(path));
  mkdirSync(dirname(path), { recursive: true });
  const partial = join(dirname(path), `.putgate-${randomUUID()}.part`);
  await undoOnFailure(
    async () => {
      await pipeline(bytes, createWriteStream(partial, { flags: 'wx' }));
      await rename(partial, path);
    },
    () => rm(partial, { force: true }),
  );
}
