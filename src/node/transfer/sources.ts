// Which local files `put` reads, and the key of each.

import { readdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { Problem } from '../problem.ts';
import { note } from '../terminal/output.ts';
import { asFolder } from '../terminal/values.ts';

export interface Source {
  /** `-` is standard input. */
  path: string;
  key: string;
  size?: number;
}

async function* walk(folder: string, prefix: string): AsyncGenerator<Source> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) yield* walk(path, `${prefix}${entry.name}/`);
    else if (entry.isFile()) yield { path, key: prefix + entry.name, size: (await stat(path)).size };
    else note(`Skipped ${path}: it is a link or a special file.`);
  }
}

/** `target` is the key of a lone file, unless it is empty or ends in a slash. Otherwise it is a folder. */
export async function* findSources(
  paths: string[],
  target: string,
  recursive: boolean,
): AsyncGenerator<Source> {
  const prefix = asFolder(target);
  const isKey = paths.length === 1 && prefix !== target;
  // A mistyped path stops the command before anything is sent.
  const found = await Promise.all(
    paths.map(async (path) => ({ path, stats: path === '-' ? undefined : await stat(path) })),
  );
  for (const { path, stats } of found) {
    if (!stats && !isKey)
      throw new Problem('Standard input has no name.', 'Give the whole key: putgate put - BUCKET/KEY');
    if (stats?.isDirectory() && !recursive)
      throw new Problem(`${path} is a folder.`, 'Add --recursive to upload what is in it.');
  }
  for (const { path, stats } of found) {
    if (stats?.isDirectory()) yield* walk(path, prefix);
    else
      yield {
        path,
        key: isKey ? target : prefix + basename(path),
        size: stats?.isFile() ? stats.size : undefined,
      };
  }
}
