import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { lifetime, size } from '../../src/node/terminal/values.ts';
import { workspace } from './support/cli.ts';

const { run, failure } = workspace();

async function helpPages(words = []) {
  const { stdout } = await run([...words, '--help']);
  const listing = stdout.split(/^(?:Environment|Examples):/m)[0].replace(/^Arguments:.*?\n\n/ms, '');
  const children = [...listing.matchAll(/^ {2}(?!help)([a-z]+) /gm)].map(([, name]) => [...words, name]);
  return [{ command: words.join(' '), stdout }, ...(await Promise.all(children.map(helpPages))).flat()];
}

test('every command has examples and --json, and is in the manual', async () => {
  const pages = await helpPages();
  expect(pages.map(({ command }) => command)).toContain('mirror backfill');
  const manual = readFileSync('docs/cli.md', 'utf8');
  for (const { command, stdout } of pages) {
    expect(stdout.split('Examples:')[1], command).toContain(`putgate ${command}`);
    expect(stdout, command).toContain('--json');
    expect(manual).toContain(`putgate ${command}`);
  }
});

test('a wrong command line points to the right help', async () => {
  expect(await failure('key create')).toContain('putgate key create --help');
  expect(await failure('ls', { env: { PUTGATE_ENDPOINT: 'localhost:8787' } })).toContain(
    'http://127.0.0.1:8787',
  );
});

test('sizes and times are read as people write them', () => {
  expect(['2GB', '2 GiB', '1.5k', '512'].map(size())).toEqual([2e9, 2 ** 31, 1536, 512]);
  expect(['90', '15m', '1H', '7d'].map(lifetime)).toEqual([90, 900, 3600, 604_800]);
  expect(() => size()('1,5GB')).toThrow('Use a size');
  expect(() => lifetime('8d')).toThrow('up to 7d');
});
