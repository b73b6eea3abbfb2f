// Which local files `put` reads, and the key of each.

import { readdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { Problem } from '../problem.ts';
import { printable } from '../terminal/format.ts';
import { note } from '../terminal/output.ts';
import { asFolder } from '../terminal/values.ts';
import { excludedBy, PRIVATE_NAMES } from './exclude.ts';

export interface Source {
  /** `-` is standard input. */
  path: string;
  key: string;
  size?: number;
}

export interface Choice {
  recursive?: boolean;
  exclude?: string[];
  /** Whether to take `PRIVATE_NAMES` too. */
  all?: boolean;
}

async function* walk(root: string, prefix: string, { exclude = [], all }: Choice): AsyncGenerator<Source> {
  const [isExcluded, isPrivate] = [excludedBy(exclude), excludedBy(all ? [] : PRIVATE_NAMES)];
  async function* under(folder: string): AsyncGenerator<Source> {
    for (const entry of await readdir(join(root, folder), { withFileTypes: true })) {
      const name = folder + entry.name;
      const path = join(root, name);
      if (isExcluded(name)) continue;
      if (isPrivate(name)) note(printable(`Left out ${path}: it may hold secrets. --all sends it.`));
      else if (entry.isDirectory()) yield* under(`${name}/`);
      else if (entry.isFile()) yield { path, key: prefix + name, size: (await stat(path)).size };
      else note(printable(`Skipped ${path}: it is a link or a special file.`));
    }
  }
  yield* under('');
}

/**
 * All of them, so that a mistake stops the command before anything is sent. `target` is the key of a lone file, unless
 * it is empty or ends in a slash. Otherwise it is a folder.
 */
export async function findSources(paths: string[], target: string, choice: Choice): Promise<Source[]> {
  const prefix = asFolder(target);
  const isKey = paths.length === 1 && prefix !== target;
  const isExcluded = excludedBy(choice.exclude ?? []);
  const byKey = new Map<string, Source>();
  function add(source: Source): void {
    const other = byKey.get(source.key);
    if (other && other.path !== source.path) {
      const message = printable(`${other.path} and ${source.path} would both become ${source.key}.`);
      throw new Problem(message, 'Nothing was sent. Upload them to different folders.', 'DuplicateKey');
    }
    byKey.set(source.key, source);
  }
  for (const path of paths) {
    const stats = path === '-' ? undefined : await stat(path);
    if (!stats && !isKey)
      throw new Problem('Standard input has no name.', 'Give the whole key: putgate put - BUCKET/KEY');
    if (stats?.isDirectory()) {
      if (!choice.recursive)
        throw new Problem(`${path} is a folder.`, 'Add --recursive to upload what is in it.');
      for await (const source of walk(path, prefix, choice)) add(source);
    } else if (!isExcluded(basename(path)))
      add({
        path,
        key: isKey ? target : prefix + basename(path),
        size: stats?.isFile() ? stats.size : undefined,
      });
  }
  return [...byKey.values()];
}
