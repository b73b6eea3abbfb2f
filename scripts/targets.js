import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { bundle, bundleWorker, inlineWasm, ROOT, writeAtomically } from './bundle.js';
import { BROWSERS, buildPage } from './page.js';

/** Each target has an output, and a function that writes it. */
export const TARGETS = {
  worker: {
    output: 'dist/worker.js',
    async build() {
      await buildPage();
      await bundleWorker('src/worker/index.ts', this.output);
    },
  },
  presign: {
    output: 'dist/presign.js',
    async build() {
      await bundle('src/portable/presign/index.ts', this.output, {
        platform: 'neutral',
        packages: 'external',
      });
    },
  },
  app: {
    output: 'dist/app.js',
    async build() {
      await bundle('src/portable/app/index.ts', this.output, { platform: 'neutral', packages: 'external' });
    },
  },
  browser: {
    output: 'dist/browser.js',
    async build() {
      // It has no imports, so a page can load it as it is.
      await bundle('src/browser/kit/index.ts', this.output, { target: BROWSERS, minify: true });
    },
  },
  cli: {
    output: 'dist/cli.js',
    async build() {
      await bundle('src/node/main.ts', this.output, {
        platform: 'node',
        packages: 'external',
        plugins: [inlineWasm],
      });
    },
  },
  types: {
    output: 'dist/types/worker/index.d.ts',
    async build() {
      rmSync(join(ROOT, 'dist/types'), { recursive: true, force: true });
      const emit = ['--noEmit', 'false', '--noCheck', '--declaration', '--emitDeclarationOnly'];
      const paths = ['--rootDir', 'src', '--outDir', 'dist/types'];
      for (const project of ['.', 'src/browser']) {
        const tsc = ['node_modules/typescript/bin/tsc', '--project', project, ...emit, ...paths];
        execFileSync(process.execPath, tsc, { cwd: ROOT, stdio: ['ignore', 2, 2] });
      }
    },
  },
};

/** @typedef {keyof typeof TARGETS} Target */

function fingerprintSources() {
  const listed = ['src', 'scripts'].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name)),
  );
  const hash = createHash('sha256');
  for (const path of ['package.json', 'package-lock.json', ...listed.sort()]) {
    const stat = statSync(join(ROOT, path), { throwIfNoEntry: false });
    if (stat?.isFile()) hash.update(`${path} ${stat.size} ${stat.mtimeMs}\n`);
  }
  return hash.digest('hex');
}

/** @param {Target[]} names */
export async function buildIfStale(names) {
  const sources = fingerprintSources();
  for (const name of names) {
    const stamp = join(ROOT, 'dist/.stamps', name);
    const built = existsSync(stamp) && existsSync(join(ROOT, TARGETS[name].output));
    if (built && readFileSync(stamp, 'utf8') === sources) continue;
    await TARGETS[name].build();
    await writeAtomically(stamp, sources);
  }
}
