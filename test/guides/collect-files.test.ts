import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { useBrowser } from '../browser/support/browser.ts';
import { png } from '../links/support.ts';
import { until } from '../support/faults.ts';
import { useGateway } from '../support/gateway.ts';
import { ROOT_KEYS } from '../support/killable.ts';
import { MiB, md5 } from '../support/objects.ts';
import { guide } from './support.ts';

const gateway = useGateway();
const newPage = useBrowser();
const LINK_ID = /AKID[0-9A-F]{24}/g;

const picture = (name, size) => ({ name, mimeType: 'image/png', buffer: Buffer.concat([png()], size) });
const EARLY = [picture('arrival.png', MiB), picture('sunset.png', 2 * MiB)];
const LATE = [picture('evening.png', MiB)];

test("the guests' pictures end in the owner's folder", async () => {
  const replace = { 'http://127.0.0.1:8787': gateway.url };
  const { path, runThrough, runRest } = guide('collect-files', {
    env: { PUTGATE_ENDPOINT: gateway.url, ...ROOT_KEYS },
    replace,
    // Files are downloaded side by side, and reported as they finish.
    varying: [/#token=\S+/g, LINK_ID, /(arrival|sunset)\.png \(\d MiB\)/g],
  });
  const shared = await runThrough('putgate share');
  replace.AKIDFE137FC5AAAAA5356E4B0EA8 = shared.match(LINK_ID)[0];

  async function uploadAsGuest(files) {
    const page = await newPage();
    await page.goto(shared.split('\n')[0]);
    await page.getByRole('button', { name: 'Choose files' }).waitFor();
    await page.locator('input[type=file]:not([webkitdirectory])').first().setInputFiles(files);
    await until(() => page.locator('#status').textContent()).toMatch(
      RegExp(`^${files.length} files? uploaded`),
    );
  }
  await uploadAsGuest(EARLY);
  await runThrough('get -r');
  await uploadAsGuest(LATE);
  await runRest();
  for (const { name, buffer } of [...EARLY, ...LATE])
    expect(md5(readFileSync(path(`pictures/${name}`)))).toBe(md5(buffer));
});
