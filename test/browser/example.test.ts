import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { PROGRAM, png } from '../links/support.ts';
import { useBrowser } from './support/browser.ts';
import { eventually } from './support/visit.ts';

const FOLDER = 'examples/gallery';
const newPage = useBrowser();

test('the example app takes a picture, hears of it, and shows it to its uploader alone', async () => {
  const env = { ...process.env, PORT: '0' };
  const example = spawn(process.execPath, [`${FOLDER}/start.js`], {
    env,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const exited = once(example, 'exit');
  onTestFinished(async () => {
    example.kill();
    await exited;
  });
  const [line] = await Promise.race([once(createInterface(example.stdout), 'line'), exited]);
  const [url] = /http:[^ ]+\d/.exec(line);
  const [page, stranger] = [await newPage(), await newPage()];
  for (const each of [page, stranger]) await each.goto(url);

  const choose = (name, buffer) =>
    page.locator('input').setInputFiles({ name, mimeType: 'image/png', buffer });
  await choose('program.png', PROGRAM);
  await eventually(() => page.getByRole('status').textContent()).toContain('may only upload image/*');
  await choose('<cat>.png', png({ side: 48 }));
  await eventually(() => page.getByAltText('<cat>.png').evaluate((img) => img.naturalWidth)).toBe(48);
  expect(await page.locator('img').count()).toBe(1);
  expect(await stranger.evaluate(() => fetch('/api/pictures').then((reply) => reply.json()))).toEqual([]);
});

test('it has under 150 lines in all', () => {
  const text = readdirSync(FOLDER).map((name) => readFileSync(`${FOLDER}/${name}`, 'utf8'));
  expect(text.join('').split('\n').length).toBeLessThan(150);
});
