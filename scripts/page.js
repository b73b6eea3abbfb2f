// Bundles the upload page into the text files that the Worker imports. wrangler runs this file too.
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { ROOT, writeAtomically } from './bundle.js';

export const BROWSERS = ['chrome100', 'firefox100', 'safari16.4'];

export async function buildPage() {
  const { outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints: [
      { in: 'src/browser/page/main.ts', out: 'upload' },
      { in: 'src/browser/page/style.css', out: 'upload' },
    ],
    outdir: 'dist/page',
    bundle: true,
    minify: true,
    format: 'esm',
    target: BROWSERS,
    // Uppy counts a file's size in powers of 1024, and the page counts everything in powers of 1000.
    alias: { '@transloadit/prettier-bytes': './src/browser/page/sizes.ts' },
    logLevel: 'silent',
    write: false,
  });
  // Every bundler takes a .txt file as a string, with no setting.
  for (const { path, contents } of outputFiles) {
    await writeAtomically(join(ROOT, 'dist/page', `${basename(path)}.txt`), contents);
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await buildPage();
