import { expect, test } from 'vitest';
import { PROGRAM } from '../links/support.ts';
import { useGateway } from '../support/gateway.ts';
import { useBrowser } from './support/browser.ts';
import { openKit } from './support/kit.ts';
import { eventually, fileOnDisk, MiB, sha256, textFile } from './support/visit.ts';

const gateway = useGateway();
const newPage = useBrowser();
const open = async (options) => openKit(gateway, await newPage(), options);
const partsSent = ({ network }) => network.sent('part').map(({ part }) => part);

test('a small file is one PUT, and a lost reply leaves one copy and no error', async () => {
  const app = await open();
  app.network.rule = ({ step }) => (step === 'part' ? 'lose-reply' : undefined);
  await app.start(textFile('a.txt', 'content'));
  await eventually(() => app.network.isDown).toBe(true);
  app.network.up();
  const { key } = await app.outcome();
  expect([await app.keys(), String(await app.read(key)), await app.loaded()]).toEqual([[key], 'content', 7]);
  expect(app.network.sent('start')).toEqual([]);
});

test('a large file survives a lost reply to its start, although its credential is single use', async () => {
  const app = await open();
  const file = fileOnDisk('a.bin', 6 * MiB);
  app.network.rule = ({ step }) => (step === 'start' ? 'lose-reply' : undefined);
  await app.start(file.path);
  await eventually(() => app.network.isDown).toBe(true);
  await gateway.advance(5000);
  app.network.up();
  expect(sha256(await app.read((await app.outcome()).key))).toBe(file.sha256);
});

test('a credential that runs out is renewed, and the app is asked again', async () => {
  let asked = 0;
  const app = await open({ authorize: () => ({ expiresIn: ++asked === 1 ? 60 : 900 }) });
  const file = fileOnDisk('a.bin', 11 * MiB);
  let moved;
  app.network.rule = async ({ step }) => {
    if (step === 'part') moved ??= gateway.advance(61_000);
    await moved;
  };
  await app.start(file.path);
  expect(sha256(await app.read((await app.outcome()).key))).toBe(file.sha256);
  expect([asked, app.network.sent('start').length]).toEqual([2, 1]);
});

test('an upload that was stopped goes on after a reload, under the same key', async () => {
  const app = await open();
  const file = fileOnDisk('a.bin', 16 * MiB);
  app.network.rule = ({ part }) => (part === 4 ? 'hold' : undefined);
  await app.start(file.path);
  await eventually(() => app.page.evaluate(() => JSON.stringify(localStorage).match(/etag/g)?.length)).toBe(
    3,
  );
  await eventually(() => partsSent(app)).toContain(4);
  await app.page.evaluate(() => window.stopper.abort());
  expect((await app.outcome()).name).toBe('AbortError');
  await app.page.reload();
  app.network.up();
  app.network.requests.length = 0;
  await app.start(file.path);
  expect(sha256(await app.read((await app.outcome()).key))).toBe(file.sha256);
  expect([partsSent(app), await app.loaded()]).toEqual([[4], 16 * MiB]);
  await eventually(() => app.events.length).toBe(1);
});

test('a key that the app names is replaced only if it says so', async () => {
  let overwrite = false;
  const app = await open({ authorize: () => ({ key: 'avatar', overwrite }) });
  const sent = (text) => app.start(textFile('a.txt', text)).then(app.outcome);
  expect([(await sent('one')).key, (await sent('two')).code]).toEqual(['avatar', 'PreconditionFailed']);
  overwrite = true;
  await sent('three');
  expect(String(await app.read('avatar'))).toBe('three');
});

test("refusals come as errors with a code and the refuser's words", async () => {
  const app = await open({
    authorize: ({ file }) =>
      file.name === 'private' ? new Response('Sign in first.', { status: 401 }) : { types: ['image/*'] },
  });
  const sent = (file) => app.start(file).then(app.outcome);
  expect(await sent(textFile('private'))).toMatchObject({ name: 'UploadError', message: 'Sign in first.' });
  expect(await sent({ name: 'a.png', mimeType: 'image/png', buffer: PROGRAM })).toMatchObject({
    code: 'AccessDenied',
    limit: 'types',
    message: expect.stringContaining('application/x-msdownload'),
  });
});

test('a missing CORS rule is named, not waited for', async () => {
  const app = await open({ cors: false });
  await app.start(textFile('a.txt'));
  expect(await app.outcome()).toMatchObject({
    code: 'CorsRefused',
    message: expect.stringContaining('bucket cors'),
  });
});
