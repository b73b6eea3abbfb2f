import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { PROGRAM, png } from '../links/support.ts';
import { HOUR, useGateway } from '../support/gateway.ts';
import { policyOf } from '../support/objects.ts';
import { useBrowser } from './support/browser.ts';
import { eventually, fileOnDisk, MiB, sha256, share, textFile } from './support/visit.ts';

const gateway = useGateway();
const newPage = useBrowser();

async function visit(grant?, device?) {
  const visitor = await share(gateway, await newPage(device), grant);
  await visitor.open();
  return visitor;
}

const PHONE = { viewport: { width: 360, height: 680 }, isMobile: true, hasTouch: true };
const picture = (name, buffer = png()) => ({ name, mimeType: 'image/png', buffer });
const holdPart = (number) => (seen) => (seen.part === number ? 'hold' : undefined);
const storedParts = ({ network }) => network.sent('part').filter(({ status }) => status === 200);

describe('uploading', () => {
  test('dropped files land under the prefix, and no request carries the secret or a referrer', async () => {
    const visitor = await visit({ maxSize: 2e9 });
    const { page, network, bucket } = visitor;
    expect(await page.locator('dd').allTextContents()).toEqual([
      `${bucket}/inbox/`,
      '2 GB',
      expect.any(String),
    ]);
    const dataTransfer = await page.evaluateHandle(() => {
      const dropped = new DataTransfer();
      dropped.items.add(new File(['a,b'], 'table.csv', { type: 'text/csv' }));
      dropped.items.add(new File([], 'empty'));
      return dropped;
    });
    await page.locator('.uppy-Dashboard').dispatchEvent('drop', { dataTransfer });
    await visitor.expectStatus('2 files uploaded');
    expect(await visitor.read('table.csv')).toMatchObject({
      text: 'a,b',
      headers: { 'content-type': 'text/csv' },
    });
    expect((await visitor.read('empty')).text).toBe('');
    expect(JSON.stringify(network.requests)).not.toContain(visitor.link.split('secret=')[1]);
    expect(network.requests.filter(({ headers }) => headers.referer)).toEqual([]);
  });

  test("a folder keeps its shape, without the system's own files", async () => {
    const visitor = await visit();
    const folder = join(dirname(fileOnDisk('unused', 0).path), 'trip');
    mkdirSync(join(folder, 'day 1'), { recursive: true });
    const system = ['.DS_Store', 'day 1/Thumbs.db', 'day 1/._a.txt'];
    for (const name of ['a.txt', 'day 1/a.txt', ...system]) writeFileSync(join(folder, name), name);
    const [chooser] = await Promise.all([
      visitor.page.waitForEvent('filechooser'),
      visitor.button('Choose a folder').click(),
    ]);
    await chooser.setFiles(folder);
    await visitor.expectNotice('3 files that your computer made');
    await visitor.expectStatus('2 files uploaded');
    expect(await visitor.keys()).toEqual(['inbox/trip/a.txt', 'inbox/trip/day 1/a.txt']);
  });

  test('a large file finishes by itself across a dropped connection, without starting over', async () => {
    const visitor = await visit();
    const { network } = visitor;
    const file = fileOnDisk('film.mov', 105 * MiB);
    network.rule = ({ part }) => (part === 9 ? 'cut' : undefined);
    await visitor.add(file.path);
    await visitor.expectStatus('The connection is lost');
    network.up();
    await visitor.expectStatus('1 file uploaded');
    expect(sha256((await visitor.read('film.mov')).bytes)).toBe(file.sha256);
    expect(network.sent('start')).toHaveLength(1);
    expect(network.sent('part').filter(({ part }) => part === 9).length).toBeGreaterThan(1);
    // 21 parts, of which three were under way.
    expect(network.sent('part').length).toBeLessThanOrEqual(21 + 3);
    expect(Math.max(...network.requests.map(({ size }) => size))).toBe(5 * MiB);
  });

  test.each(['start', 'part', 'complete'])('a lost reply to %s leaves one copy', async (lost) => {
    const visitor = await visit();
    visitor.network.rule = ({ step }) => (step === lost ? 'lose-reply' : undefined);
    await visitor.add(textFile('once.txt'));
    await visitor.expectStatus('The connection is lost');
    visitor.network.up();
    await visitor.expectStatus('1 file uploaded');
    expect(await visitor.keys()).toEqual(['inbox/once.txt']);
  });

  test('a busy server is waited for', async () => {
    const visitor = await visit();
    const statuses = [503, 429];
    visitor.network.rule = ({ step }) => (step === 'part' ? statuses.pop() : undefined);
    await visitor.add(textFile('a.txt'));
    await visitor.expectStatus('1 file uploaded');
    expect(visitor.network.sent('part')).toHaveLength(3);
  });

  test('a wrong clock does not matter', async () => {
    const visitor = await share(gateway, await newPage());
    await visitor.page.clock.setSystemTime(Date.now() + 30 * HOUR);
    await visitor.open();
    await visitor.add(textFile('a.txt'));
    await visitor.expectStatus('1 file uploaded');
    expect(visitor.network.requests.map(({ status }) => status)).toContain(403);
  });
});

describe('a reload', () => {
  async function interrupted(grant) {
    const visitor = await visit(grant);
    const file = fileOnDisk('film.mov', 16 * MiB);
    visitor.page.on('dialog', (dialog) => dialog.accept());
    visitor.network.rule = holdPart(4);
    await visitor.add(file.path);
    const remembered = () => visitor.page.evaluate(() => JSON.stringify(localStorage).match(/etag/g)?.length);
    await eventually(remembered).toBe(3);
    await visitor.page.reload();
    await visitor.expectNotice('film.mov is unfinished');
    visitor.network.up();
    visitor.network.requests.length = 0;
    return { ...visitor, file };
  }

  test('sends only the parts that are missing or have changed, and keeps no secret on disk', async () => {
    const visitor = await interrupted({ maxFiles: 1, maxTotal: 16 * MiB });
    const { file, page } = visitor;
    expect(await page.evaluate(() => JSON.stringify(localStorage))).not.toContain(
      visitor.link.split('secret=')[1],
    );
    const edited = readFileSync(file.path).fill(0, 6 * MiB, 7 * MiB);
    writeFileSync(file.path, edited);
    await visitor.add(file.path);
    await visitor.expectStatus('1 file uploaded');
    expect(
      storedParts(visitor)
        .map(({ part }) => part)
        .sort(),
    ).toEqual([2, 4]);
    expect(sha256((await visitor.read('film.mov')).bytes)).toBe(sha256(edited));
    expect([
      await page.locator('#notices').textContent(),
      await page.evaluate(() => localStorage.length),
    ]).toEqual(['', 0]);
  });

  test('starts over if the gateway has dropped the parts', async () => {
    const visitor = await interrupted();
    const [uploadId] = (await gateway.ok('s3', 'GET', visitor.bucket, { query: { uploads: '' } })).all(
      'UploadId',
    );
    await gateway.ok('s3', 'DELETE', `${visitor.bucket}/inbox/film.mov`, { query: { uploadId } });
    await visitor.add(visitor.file.path);
    await visitor.expectStatus('1 file uploaded');
    expect(sha256((await visitor.read('film.mov')).bytes)).toBe(visitor.file.sha256);
  });

  test('lets the visitor discard the unfinished file, and so frees a single-use link', async () => {
    const visitor = await interrupted({ maxFiles: 1 });
    await visitor.button('Discard').click();
    await eventually(visitor.unfinished).toEqual([]);
    await visitor.add(textFile('other.txt'));
    await visitor.expectStatus('1 file uploaded');
  });
});

describe("a link's limits", () => {
  test('are shown with its title and message, and each refusal names its limit', async () => {
    const [title, message] = ['<b>Our</b> wedding', 'Thank you!\n<script>'];
    const visitor = await visit({
      title,
      message,
      types: ['image/*', 'application/pdf'],
      maxFiles: 2,
      maxTotal: 5e9,
    });
    const { page } = visitor;
    const terms = async () => (await page.locator('dd').allTextContents()).slice(0, -1);
    expect([await page.title(), await page.locator('h1, #message').allTextContents()]).toEqual([
      title,
      [title, message],
    ]);
    expect(await terms()).toEqual(['Pictures, PDF', '2 of 2', '5 GB of 5 GB']);
    await visitor.add([picture('a.png'), picture('program.png', PROGRAM), textFile('notes.txt')]);
    await visitor.expectStatus('2 of 3 files were not uploaded');
    for (const name of ['program.png', 'notes.txt'])
      await visitor.expectNotice(`${name} was not uploaded. This link does not take this type of file.`);
    await eventually(terms).toEqual(['Pictures, PDF', '1 of 2', '4.9 GB of 5 GB']);
    await eventually(() =>
      page.locator('img[alt="a.png"]').evaluate((img) => img.naturalWidth),
    ).toBeGreaterThan(0);
    await visitor.button('Add more files').click();
    await visitor.add([picture('b.png'), picture('c.png')]);
    await visitor.expectNotice('This link takes no more files.');
    await visitor.expectStatus('3 of 5 files were not uploaded');
    await page.reload();
    await visitor.expectNotice('This link has been used up.');
    expect([await visitor.keys(), await visitor.unfinished()]).toEqual([
      ['inbox/a.png', expect.any(String)],
      [],
    ]);
    expect((await gateway.admin('link.list', { bucket: visitor.bucket })).links).toMatchObject([
      { state: 'spent' },
    ]);
  });

  test('a key that the gateway picks', async () => {
    const visitor = await visit({ pickKey: true });
    await visitor.add(picture('My cat.png'));
    await visitor.expectStatus('1 file uploaded');
    expect(await visitor.keys()).toEqual([expect.stringMatching(/^inbox\/[0-9a-f]{36}\.png$/)]);
  });

  test('a Chinese browser gets no English', async () => {
    const visitor = await share(gateway, await newPage({ locale: 'zh-CN' }), {
      maxSize: 1000,
      types: ['image/*'],
    });
    const { page } = visitor;
    const english = async () => {
      const labels = await page
        .locator('[aria-label], [title]')
        .evaluateAll((all) => all.map((each) => `${each.ariaLabel ?? ''} ${each.title}`));
      const text = `${await page.title()} ${await page.locator('main').innerText()} ${labels}`;
      return text.replace(`${visitor.bucket}/inbox/`, '').match(/[a-z]{3,}/gi);
    };
    await page.goto(visitor.link);
    await visitor.button('选择文件').waitFor();
    expect([await page.locator('html').getAttribute('lang'), await english()]).toEqual(['zh-CN', null]);
    visitor.network.rule = holdPart(1);
    await visitor.add([picture('猫'), picture('大', Buffer.alloc(1001)), picture('假', PROGRAM)]);
    await visitor.button('暂停').click();
    expect(await english()).toBeNull();
    visitor.network.up();
    await visitor.button('继续').click();
    await visitor.expectStatus('3 个文件中有 2 个未上传');
    expect(await english()).toBeNull();
  });
});

describe('controls', () => {
  test('the keyboard alone chooses, pauses and resumes, and stored parts are not sent again', async () => {
    const visitor = await visit();
    const { page, network } = visitor;
    const press = async (name) => {
      const button = visitor.button(name);
      await button.waitFor();
      await eventually(async () => {
        await page.keyboard.press('Tab');
        return button.evaluate((element) => element === document.activeElement);
      }).toBe(true);
      await page.keyboard.press('Enter');
    };
    const file = fileOnDisk('a.bin', 11 * MiB);
    network.rule = holdPart(3);
    const [chooser] = await Promise.all([page.waitForEvent('filechooser'), press('Choose files')]);
    await chooser.setFiles(file.path);
    await eventually(() => storedParts(visitor).length).toBe(2);
    await eventually(() => page.locator('#progress').textContent()).toMatch(/^1[01].* of 11.5 MB · .+\/s/);

    const stopped = page.waitForEvent('requestfailed');
    await press('Pause');
    expect((await stopped).url()).toContain('partNumber=3');
    await visitor.expectStatus('Paused');
    network.up();
    await press('Resume');
    await visitor.expectStatus('1 file uploaded');
    expect(sha256((await visitor.read('a.bin')).bytes)).toBe(file.sha256);
    expect(
      network
        .sent('part')
        .map(({ part }) => part)
        .sort(),
    ).toEqual([1, 2, 3, 3]);
  });

  test('pausing also holds back the files that wait their turn', async () => {
    const visitor = await visit();
    const { network } = visitor;
    network.rule = holdPart(1);
    await visitor.add(Array.from({ length: 8 }, (_, at) => textFile(`${at}.txt`)));
    await eventually(() => network.sent('part').length).toBe(6);
    await visitor.button('Pause').click();
    await visitor.expectStatus('Paused');
    expect(network.sent('start')).toHaveLength(6);
    network.up();
    await visitor.button('Resume').click();
    await visitor.expectStatus('8 files uploaded');
    expect(await visitor.keys()).toHaveLength(8);
  });

  test('cancelling drops the parts, and frees the name', async () => {
    const visitor = await visit();
    visitor.network.rule = holdPart(1);
    await visitor.add(textFile('a.txt'));
    await eventually(() => visitor.network.sent('part').length).toBe(1);
    await visitor.button('Cancel').first().click();
    await eventually(visitor.unfinished).toEqual([]);
    visitor.network.up();
    await visitor.add(textFile('a.txt'));
    await visitor.expectStatus('1 file uploaded');
    expect(await visitor.keys()).toEqual(['inbox/a.txt']);
  });

  test('on a phone everything fits the screen, and a tap retries a failure', async () => {
    const visitor = await visit({}, PHONE);
    const { page, bucket } = visitor;
    const query = { policy: '' };
    await gateway.ok('s3', 'PUT', bucket, { query, body: policyOf(bucket, 'Deny', 's3:PutObject') });
    await visitor.add(textFile(`${'long'.repeat(40)}.txt`));
    await visitor.expectNotice('was not uploaded. This link is not allowed to upload it.');
    const extent = () => [document.documentElement.scrollWidth, document.documentElement.scrollHeight];
    expect(await page.evaluate(extent)).toEqual([360, 680]);
    expect((await page.locator('.uppy-Dashboard-Item-action svg').boundingBox()).width).toBeGreaterThan(15);
    await gateway.ok('s3', 'DELETE', bucket, { query });
    await page.getByRole('listitem').getByRole('button', { name: 'Retry upload' }).tap();
    await visitor.expectStatus('1 file uploaded');
    expect(await page.locator('#notices').textContent()).toBe('');
  });
});

describe('names', () => {
  const plant = ({ bucket }, name) => gateway.ok('s3', 'PUT', `${bucket}/inbox/${name}`, { body: 'theirs' });

  test('a taken name gets a number, and the visitor is told', async () => {
    const visitor = await visit();
    for (const name of ['a.tar.gz', 'a (2).tar.gz', '.env']) await plant(visitor, name);
    await visitor.add([textFile('a.tar.gz', 'mine'), textFile('.env', 'mine')]);
    await visitor.expectStatus('2 files uploaded');
    await visitor.expectNotice('a.tar.gz was saved as “a (3).tar.gz”.');
    const texts = ['a.tar.gz', 'a (3).tar.gz', '.env (2)'].map(
      async (name) => (await visitor.read(name)).text,
    );
    expect(await Promise.all(texts)).toEqual(['theirs', 'mine', 'mine']);
  });

  test('so does a name that is taken during the upload', async () => {
    const visitor = await visit();
    visitor.network.rule = async ({ step }) => void (step === 'complete' && (await plant(visitor, 'a.txt')));
    await visitor.add(textFile('a.txt', 'mine'));
    await visitor.expectStatus('1 file uploaded');
    expect((await visitor.read('a (2).txt')).text).toBe('mine');
    await eventually(visitor.unfinished).toEqual([]);
  });

  test('a link that may overwrite does', async () => {
    const visitor = await visit({ overwrite: true });
    await plant(visitor, 'a.txt');
    await visitor.add(textFile('a.txt', 'mine'));
    await visitor.expectStatus('1 file uploaded');
    expect((await visitor.read('a.txt')).text).toBe('mine');
  });

  test('hostile and odd names stay text, and stay in the folder', async () => {
    const visitor = await visit();
    const markup = '<img src=x onerror=document.title=1>"&amp;.txt';
    const saved = {
      [markup]: markup.replace('.txt', ' (2).txt'),
      '.': '_.',
      '..': '_..',
      '../../up': '_../_../up',
      '..\\up': '.._up',
      'a\r\nx-amz-acl: public-read': 'a__x-amz-acl: public-read',
      'photo\u202egpj.exe': 'photo_gpj.exe',
      '100% 猫+🐈?#%2e.txt': '100% 猫+🐈?#%2e.txt',
      constructor: 'constructor',
    };
    await plant(visitor, markup);
    await visitor.add(Object.keys(saved).map((name) => textFile(name)));
    await visitor.expectStatus('9 files uploaded');
    for (const [name, key] of Object.entries(saved)) expect((await visitor.read(key)).text).toBe(name);
    await visitor.expectNotice(`${markup} was saved as`);
    expect(await visitor.page.locator('img').count()).toBe(0);
  });
});

describe('failures, in plain words', () => {
  test('a file that is too large, or whose name is too long, does not stop the others', async () => {
    const visitor = await visit({ maxSize: 1000 });
    const sized = (name, size) => textFile(name, 'x'.repeat(size));
    await visitor.add([sized('over', 1001), sized('fits', 1000), sized('n'.repeat(1024), 1)]);
    await visitor.expectNotice('over is too large. This link takes files of up to 1 KB.');
    await visitor.expectNotice('Its name is too long');
    await visitor.expectStatus('2 of 3 files were not uploaded');
    expect(await visitor.keys()).toEqual(['inbox/fits']);
  });

  test('one refusal among many renamed files stands first, and is counted', async () => {
    const visitor = await visit({ maxSize: 1000 }, PHONE);
    const names = Array.from({ length: 12 }, (_, at) => `${at}.txt`);
    for (const name of names) await gateway.ok('s3', 'PUT', `${visitor.bucket}/inbox/${name}`);
    await visitor.add([textFile('large', 'x'.repeat(1001)), ...names.map((name) => textFile(name))]);
    await visitor.expectStatus('1 of 13 files was not uploaded');
    const { page } = visitor;
    const first = page.locator('#notices > *').first();
    expect(await first.textContent()).toContain('large is too large');
    expect((await first.boundingBox()).y).toBe((await page.locator('#notices').boundingBox()).y);
    expect(await page.locator('main').innerText()).not.toMatch(/Complete|close this page/);
  });

  test('a file that vanishes is not mistaken for a lost connection', async () => {
    const visitor = await visit();
    const file = fileOnDisk('gone.bin', 10);
    visitor.network.rule = ({ step }) => void (step === 'start' && rmSync(file.path));
    await visitor.add(file.path);
    await visitor.expectNotice('gone.bin was not uploaded. It cannot be read.');
  });

  test('a key that is revoked during a large upload', async () => {
    const as = await gateway.newKey({ account: 'root' });
    const visitor = await visit({ as });
    let revoked;
    visitor.network.rule = async ({ step }) => {
      if (step === 'part') revoked ??= gateway.admin('key.revoke', { accessKeyId: as.accessKeyId });
      await revoked;
    };
    await visitor.add(fileOnDisk('a.bin', 9 * MiB).path);
    await visitor.expectNotice('This link has been withdrawn.');
    expect(await visitor.keys()).toEqual([]);
  });

  test.each([
    ['no fragment', (link) => link.split('#')[0], 'incomplete or damaged'],
    ['half a token', (link) => link.replace(/.{40}&/, '&'), 'incomplete or damaged'],
    ['half a secret', (link) => link.slice(0, -5), 'incomplete or damaged'],
    ['no HTTPS', (link) => link.replace('127.0.0.1', 'plain.test'), 'needs a secure connection'],
  ])('a link with %s says so before it takes a file', async (_, damage, words) => {
    const visitor = await share(gateway, await newPage());
    await visitor.page.goto(damage(visitor.link));
    await visitor.expectNotice(words);
    expect(await visitor.page.getByRole('button').count()).toBe(0);
  });

  test('a bucket that is gone', async () => {
    const visitor = await share(gateway, await newPage(), { bucket: 'never-made' });
    await visitor.page.goto(visitor.link);
    await visitor.expectNotice('no longer exists');
  });

  // Last, since it moves the gateway's clock.
  test('a link that expires while the page is open, and when it is opened again', async () => {
    const visitor = await visit();
    await gateway.advance(2 * HOUR);
    await visitor.add(textFile('late.txt'));
    await visitor.expectNotice('This link has expired.');
    await visitor.expectStatus('Nothing was uploaded');
    expect(await visitor.page.getByRole('button', { name: /Retry|Add more/ }).count()).toBe(0);
    await visitor.page.reload();
    await visitor.expectNotice('This link has expired.');
  });
});
