// The examples of docs/browsers.md, as they are written there.
import { beforeAll, expect, test } from 'vitest';
import { FILENAME } from '../../src/portable/presign/index.ts';
import { PROGRAM, png, presignerOf } from '../links/support.ts';
import { useGateway } from '../support/gateway.ts';
import { md5, stored } from '../support/objects.ts';
import { sub } from '../support/protocol.ts';
import { asPage, asScript, serveFetch } from './support/app.ts';
import { useBrowser } from './support/browser.ts';
import { bundled, codeIn } from './support/snippets.ts';

const DOCS = 'docs/browsers.md';
const gateway = useGateway();
const newPage = useBrowser();

const AsyncFunction = (async () => {}).constructor;
const run = (code, given) => new AsyncFunction(...Object.keys(given), code)(...Object.values(given));

beforeAll(async () => {
  await gateway.ok('s3', 'PUT', 'photos');
  const AllowedMethod = ['GET', 'PUT', 'POST', 'DELETE'];
  const CORSRule = {
    AllowedOrigin: '*',
    AllowedMethod,
    AllowedHeader: '*',
    ExposeHeader: ['ETag', 'Location'],
  };
  await gateway.ok('s3', 'PUT', 'photos', sub('cors', { CORSConfiguration: { CORSRule } }));
});

test.each([
  ['presigner.url(', 'cat.png'],
  ['presigner.form(', 'dog.png'],
])('the example with %s stores a PNG as a PNG', async (call, name) => {
  const file = new File([png()], name, { type: 'image/png' });
  const reply = await run(`${codeIn(DOCS, call)}return reply;`, {
    presigner: presignerOf(gateway),
    FILENAME,
    file,
  });
  expect(reply.ok).toBe(true);
  const { headers, bytes } = await gateway.ok('s3', 'GET', `photos/anna/${name}`);
  expect([headers['content-type'], md5(bytes)]).toEqual(['image/png', md5(png())]);
});

test("Uppy's S3 plugin uploads in one PUT and in parts, and is held to the token's types", async () => {
  const user = { id: 'uppy' };
  const inPage = codeIn(DOCS, 'new Uppy()').replace('https://up.example.com', gateway.url);
  const script = await bundled(`const user = ${JSON.stringify(user)};\n${inPage}`);
  const url = await serveFetch(async (request) => {
    if (request.url.endsWith('/api/uppy'))
      return run(codeIn(DOCS, 'at /api/uppy'), { presigner: presignerOf(gateway), user });
    return request.url.endsWith('.js') ? asScript(script) : asPage('<input type="file" multiple>');
  });
  const files = { 'small.png': png(), 'large.png': png({ padding: 10.1e6 }), 'program.png': PROGRAM };
  const page = await newPage();
  await page.goto(url);
  await page
    .locator('input')
    .setInputFiles(Object.entries(files).map(([name, buffer]) => ({ name, mimeType: 'image/png', buffer })));
  // In a string, since the test runner would rewrite the import.
  const { saved, failed } = await page.evaluate(`import('/uppy.js').then(async ({ uppy }) => {
    for (const file of document.querySelector('input').files) uppy.addFile(file);
    const { successful, failed } = await uppy.upload();
    return { saved: successful.map((file) => [file.name, file.response.body.key]), failed: failed.map((file) => file.name) };
  })`);
  expect([saved.length, failed]).toEqual([2, ['program.png']]);
  for (const [name, key] of saved) {
    expect(await stored(gateway, `photos/${key}`)).toBe(md5(files[name]));
    const { headers } = await gateway.ok('s3', 'HEAD', `photos/${key}`);
    expect([headers['content-type'], headers.etag.includes('-')]).toEqual([
      'image/png',
      name === 'large.png',
    ]);
  }
});
