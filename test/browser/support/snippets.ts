// Code from the docs, made ready to run.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import { expect } from 'vitest';

/** The one `js` block of a page that contains `text`. */
export function codeIn(page, text) {
  const blocks = Array.from(readFileSync(page, 'utf8').matchAll(/^```js\n(.*?)^```/gms), ([, code]) => code);
  const found = blocks.filter((code) => code.includes(text));
  expect(found, `Blocks of ${page} with "${text}"`).toHaveLength(1);
  return found[0];
}

/** As an app's bundler would, with putgate installed. */
export async function bundled(contents, resolveDir = '.') {
  const alias = Object.fromEntries(
    ['app', 'browser', 'presign'].map((name) => [`putgate/${name}`, resolve(`dist/${name}.js`)]),
  );
  const { outputFiles } = await build({
    stdin: { contents, resolveDir },
    alias,
    bundle: true,
    format: 'esm',
    write: false,
  });
  return outputFiles[0].text;
}
