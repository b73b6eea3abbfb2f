import { readFileSync, writeFileSync } from 'node:fs';
import { test } from 'vitest';
import { freePort, installPackage, OFFLINE, wranglerDev } from '../cli/support/project.ts';
import { bytesOf, KiB } from '../support/objects.ts';
import { guide } from './support.ts';

const [, CODE] = /^```js\n(.*?)^```/ms.exec(readFileSync('docs/guides/embed.md', 'utf8'));

test("the guide's Worker hands out a URL, takes the upload, and builds for deploying", async () => {
  const port = await freePort();
  const { folder, path, runThrough, runRest } = guide('embed', {
    env: OFFLINE,
    replace: { 8787: port },
    varying: [/[0-9a-f-]{36}/g],
  });
  installPackage(folder);
  writeFileSync(path('package.json'), '{}');
  writeFileSync(path('cat.jpg'), bytesOf('cat', 48 * KiB));
  await runThrough('putgate init');
  writeFileSync(path('worker.js'), CODE);
  await runThrough('.dev.vars');
  await wranglerDev(folder, port);
  await runRest();
}, 300_000);
