import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { asPage, asScript, serveFetch } from '../browser/support/app.ts';
import { useBrowser } from '../browser/support/browser.ts';
import { bundled, codeIn } from '../browser/support/snippets.ts';
import { png } from '../links/support.ts';
import { until } from '../support/faults.ts';
import { ROOT, useGateway } from '../support/gateway.ts';
import { guide } from './support.ts';

const GUIDE = 'docs/guides/add-uploads.md';
const MY_APP = `export const photos = [];
export const savePhoto = (photo) => photos.push(photo);
export const userOf = (request) => request.headers.get('cookie') === 'user=anna' && { id: 'anna' };`;

const gateway = useGateway();
const newPage = useBrowser();

test('the guide ends with a picture that the app has heard of, and can show', async () => {
  const html = /```html\n(.*?)```/s.exec(readFileSync(GUIDE, 'utf8'))[1];
  const script = await bundled(codeIn(GUIDE, '// page.js'));
  const url = await serveFetch(async (request) => {
    if (request.method === 'POST') return server.POST(request);
    return request.url.endsWith('.js')
      ? asScript(script)
      : asPage(`${html}<script type="module" src="page.js"></script>`);
  });
  const { path, runThrough, runRest } = guide('add-uploads', {
    env: {
      PUTGATE_ENDPOINT: gateway.url,
      PUTGATE_ACCESS_KEY: ROOT.accessKeyId,
      PUTGATE_SECRET_KEY: ROOT.secretAccessKey,
    },
    replace: { 'http://localhost:3000': url },
    varying: [/whsec_\S+/g, /PG\w{18}|\b\w{40}\b/g],
  });
  const [, key, secret] = /Access key +(\S+)\nSecret key +(\S+)/.exec(await runThrough('key create'));
  vi.stubEnv('UPLOAD_KEY', key);
  vi.stubEnv('UPLOAD_SECRET', secret);
  vi.stubEnv('WEBHOOK_SECRET', /whsec_\S+/.exec(await runThrough('webhook add'))[0]);
  writeFileSync(path('my-app.js'), MY_APP);
  const code = [
    codeIn(GUIDE, '// upload-route.js'),
    codeIn(GUIDE, '// photo-url.js'),
    "export { photos } from './my-app.js';",
  ];
  writeFileSync(
    path('server.mjs'),
    await bundled(code.join('\n').replaceAll('http://127.0.0.1:8787', gateway.url), path('.')),
  );
  const server = await import(path('server.mjs'));
  await runRest();

  const page = await newPage();
  await page.goto(url);
  const choose = (name) =>
    page.locator('input').setInputFiles({ name, mimeType: 'image/png', buffer: png() });
  await choose('early.png');
  await until(() => page.locator('output').textContent()).toBe('Sign in to upload.');
  await page.context().addCookies([{ name: 'user', value: 'anna', url }]);
  await choose('cat.png');
  await until(() => server.photos).toMatchObject([{ userId: 'anna', size: png().length }]);
  const [photo] = server.photos;
  await until(() => page.locator('output').textContent()).toBe(`Stored as ${photo.key}`);
  expect(Buffer.from(await (await fetch(await server.photoUrl(photo.key))).arrayBuffer())).toEqual(png());
});
