// Finds and reads a wrangler configuration, as wrangler itself will.
import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import * as v from 'valibot';
import { messageOf } from '../../portable/lib/text.ts';
import { Problem } from '../problem.ts';
import { lookalikeIn } from '../terminal/lookalikes.ts';

export interface ProjectOptions {
  config?: string;
  env?: string;
}

const CONFIG_NAMES = ['wrangler.json', 'wrangler.jsonc', 'wrangler.toml'];
const ParseError = v.object({
  text: v.string(),
  location: v.object({ line: v.optional(v.number()) }),
});

/** Undefined if none was named, and this folder has none. */
export function findConfig(given: string | undefined): string | undefined {
  const path = (given ? [given] : CONFIG_NAMES).find((name) => existsSync(name));
  if (given && !path) throw new Problem(`There is no ${given} here.`, 'Check the path after --config.');
  return path && resolve(path);
}

function explain(path: string, error: unknown): Problem {
  const { text, location } = v.is(ParseError, error)
    ? error
    : { text: messageOf(error), location: undefined };
  const line = location?.line;
  const source = readFileSync(path, 'utf8');
  const lookalike = line ? lookalikeIn(source.split('\n')[line - 1] ?? '') : undefined;
  const isUtf8 = !/[\0\ufffd]/.test(source);
  return new Problem(
    `${path}${line ? `, line ${line}` : ''}: ${stripVTControlCharacters(text).trim()}`,
    lookalike ?? (isUtf8 ? 'Correct that, and run this again.' : 'Save it as UTF-8.'),
    'NotConfigured',
  );
}

export async function readConfig(path: string, env: string | undefined) {
  // Loaded late, since it is slow to load.
  const { unstable_readConfig } = await import('wrangler');
  try {
    return unstable_readConfig({ config: path, env }, { hideWarnings: true });
  } catch (error) {
    throw explain(path, error);
  }
}

export type Config = Awaited<ReturnType<typeof readConfig>>;
