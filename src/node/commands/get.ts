import type { Command } from 'commander';
import { Gateway } from '../client/gateway.ts';
import { formatSize, printable } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { Progress } from '../terminal/progress.ts';
import { header, objectPlace, type Place } from '../terminal/values.ts';
import { download } from '../transfer/download.ts';
import { destinationOf, save } from '../transfer/save.ts';
import { define } from './define.ts';

async function* counted(bytes: AsyncIterable<Uint8Array>, progress: Progress) {
  for await (const chunk of bytes) {
    progress.advance(chunk.length);
    yield chunk;
  }
}

export function addGet(program: Command): void {
  define(program, 'get', 'Download an object, and check it against its CRC-64', [
    'putgate get photos/2026/cat.jpg            # to ./cat.jpg',
    'putgate get photos/2026/cat.jpg felix.jpg',
    'putgate get backups/src.tgz - | tar xz',
  ])
    .argument('<bucket/key>', 'the object', objectPlace)
    .argument('[file]', 'a file, a folder, or - for standard output')
    .option('--version-id <id>', 'an older version')
    .option('-H, --header <header>', "a request header, such as a customer key's; repeatable", header)
    .action(async (object: Place, target: string | undefined, options) => {
      const file = target === '-' ? target : destinationOf(object.key, target);
      const { bytes, ...facts } = await download(new Gateway(), object, options);
      // A bar would mix with the object's bytes on the same terminal.
      const progress =
        file === '-' && process.stdout.isTTY ? undefined : new Progress(object.key, facts.size);
      await save(progress ? counted(bytes, progress) : bytes, file).finally(() => progress?.clear());
      if (file !== '-')
        report({ ...facts, file }, () => printable(`Saved ${file} (${formatSize(facts.size)})`));
    });
}
