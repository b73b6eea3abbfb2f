import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { excludedBy } from '../../src/node/transfer/exclude.ts';
import { LocalFolder } from '../../src/node/transfer/local-path.ts';
import { until } from '../support/faults.ts';
import { useGateway } from '../support/gateway.ts';
import { bytesOf, MiB, md5, stored } from '../support/objects.ts';
import { rootWorkspace } from './support/cli.ts';
import { proxy } from './support/loopback.ts';

const gateway = useGateway();
const { start, run, json, failure, path } = rootWorkspace(gateway);
const LARGE = bytesOf('large', 16 * MiB);

function write(files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content);
  }
}
const filesIn = (folder) =>
  readdirSync(path(folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => `${entry.parentPath}/${entry.name}`.slice(path(folder).length + 1))
    .sort();
const keysIn = async (bucket) => (await gateway.ok('s3', 'GET', bucket)).all('Key');
const moved = (results) =>
  results
    .filter(({ skipped }) => !skipped)
    .map(({ key }) => key)
    .sort();

test('a folder goes up and comes down, and a second run moves only what differs', async () => {
  const bucket = await gateway.newBucket();
  write({
    'site/a.txt': 'one',
    'site/图片/b c.txt': 'two',
    'site/empty': '',
    'site/x.tmp': '',
    'site/.env': 'KEY',
    'site/.git/HEAD': '',
  });
  const put = `put -r site ${bucket}/www --exclude *.tmp`;
  const keys = ['www/a.txt', 'www/empty', 'www/图片/b c.txt'];
  expect(moved(await json(`${put} --dry-run`))).toEqual(keys);
  expect(await keysIn(bucket)).toEqual([]);
  expect((await run(put)).stderr).toMatch(/Left out site\/\.env.*3 files uploaded/s);
  expect(await keysIn(bucket)).toEqual(keys);
  write({ 'site/a.txt': 'two' });
  expect(moved(await json(put))).toEqual(['www/a.txt']);
  expect(moved(await json(`${put} --all`))).toEqual(['www/.env', 'www/.git/HEAD']);

  const get = `get -r ${bucket}/www copy --exclude .*`;
  expect(moved(await json(`${get} --dry-run`))).toEqual(keys);
  expect(existsSync(path('copy'))).toBe(false);
  await json(get);
  expect(filesIn('copy')).toEqual(['a.txt', 'empty', '图片/b c.txt']);
  write({ 'copy/a.txt': 'owt' });
  expect(moved(await json(get))).toEqual(['www/a.txt']);
  expect(readFileSync(path('copy/a.txt'), 'utf8')).toBe('two');
  expect(await failure(`get ${bucket}/www/`)).toContain('is a folder');
  expect(await failure(`get -r ${bucket}/ww`)).toContain('There is no folder');
});

test('two files for one key are refused before anything is sent', async () => {
  const bucket = await gateway.newBucket();
  write({ 'day1/0.png': '0', 'day1/a.png': '1', 'day2/a.png': '2' });
  for (const paths of ['day1/0.png day1/a.png day2/a.png', '-r day1 day2'])
    expect(await failure(`put ${paths} ${bucket}/all/`)).toContain(
      'day1/a.png and day2/a.png would both become all/a.png',
    );
  expect(await keysIn(bucket)).toEqual([]);
});

test('--no-overwrite names each taken key, and sends the rest', async () => {
  const bucket = await gateway.newBucket();
  write({ 'some/a': 'new', 'some/b': 'new', 'some/c': 'new' });
  for (const key of ['a', 'c']) await gateway.ok('s3', 'PUT', `${bucket}/${key}`, { body: 'old' });
  const said = await failure(`put -r some ${bucket} --no-overwrite --parallel 1`);
  expect(said).toMatch(/2 of 3 files could not be uploaded:\n {2}a: .*\n {2}c: /);
  expect(await Promise.all(['a', 'b'].map((key) => stored(gateway, `${bucket}/${key}`)))).toEqual([
    md5('old'),
    md5('new'),
  ]);
});

test('get -r writes nothing outside its target, whatever the keys hold', async () => {
  const bucket = await gateway.newBucket();
  const unsafe = ['../escaped', 'a/../../escaped', '/escaped', 'link/escaped', 'n'.repeat(256)];
  for (const name of [...unsafe, 'good', 'file-link', 'folder/'])
    await gateway.ok('s3', 'PUT', `${bucket}/in/${name}`, { body: name.endsWith('/') ? '' : 'x' });
  write({ 'jail/outside/kept': 'kept' });
  mkdirSync(path('jail/target'));
  symlinkSync(path('jail/outside'), path('jail/target/link'));
  symlinkSync(path('jail/outside/kept'), path('jail/target/file-link'));
  expect(await failure(`get -r ${bucket}/in/ jail/target`)).toContain('5 of 7 files could not be downloaded');
  expect(filesIn('jail').filter((name) => !name.startsWith('target/link/'))).toEqual([
    'outside/kept',
    'target/file-link',
    'target/good',
  ]);
  expect(readFileSync(path('jail/outside/kept'), 'utf8')).toBe('kept');
});

test.each(['..\\up', 'C:/x', 'a:stream', 'NUL.txt', 'dot.', 'Taken'])(
  'on Windows, %s gets no file',
  (name) => {
    const folder = new LocalFolder('target', 'win32');
    folder.pathOf('taken');
    expect(() => folder.pathOf(name)).toThrow('It was not saved');
  },
);

test.each([
  ['*.tmp', ['a.tmp', 'x/.b.tmp'], ['a.tmp.txt']],
  ['cache/', ['cache/a', 'x/cache/a'], ['cached']],
  ['./build', ['build/a'], ['x/build/a']],
  ['x/*.log', ['x/a.log'], ['y/x/a.log']],
  ['**/old/**', ['old/a', 'x/old/a'], ['older/a']],
])('--exclude %s', (pattern, left, kept) => {
  expect([...left, ...kept].filter(excludedBy([pattern]))).toEqual(left);
});

describe('after Ctrl-C, a large file goes on where it stopped', () => {
  test('on its way up', async () => {
    const bucket = await gateway.newBucket();
    write({ 'up/large': LARGE });
    let parts = [];
    let isStalling = true;
    const PUTGATE_ENDPOINT = await proxy(gateway.url, (request, forward) => {
      const part = /partNumber=(\d)/.exec(request.path)?.[1];
      if (part) parts.push(part);
      return isStalling && part === '3' ? new Promise(() => {}) : forward(request);
    });
    const env = { PUTGATE_ENDPOINT, XDG_CACHE_HOME: path('cache') };
    const line = `put -r up ${bucket} --part-size 5MiB --parallel 1`;
    const { child, exited } = start(line, env);
    await until(() => parts).toContain('3');
    child.kill('SIGINT');
    await exited;
    // A part that has changed since is sent again too.
    const changed = Buffer.concat([Buffer.from('!'), LARGE.subarray(1)]);
    write({ 'up/large': changed });
    [parts, isStalling] = [[], false];
    await json(line, { env });
    expect(parts).toEqual(['1', '3', '4']);
    expect(await stored(gateway, `${bucket}/large`)).toBe(md5(changed));
  });

  test.each([
    ['the same', LARGE, [expect.stringMatching(/^bytes=[1-9]/)]],
    ['replaced meanwhile', bytesOf('other', 16 * MiB), [expect.stringMatching(/^bytes=[1-9]/), undefined]],
  ])('on its way down, with the object %s', async (name, body, wanted) => {
    const bucket = await gateway.newBucket();
    const target = name.replaceAll(' ', '-');
    await gateway.ok('s3', 'PUT', `${bucket}/large`, { body: LARGE });
    let ranges = [];
    let isStalling = true;
    const PUTGATE_ENDPOINT = await proxy(gateway.url, async (request, forward) => {
      if (!request.path.endsWith('/large')) return forward(request);
      if (ranges.push(request.headers.range) > 1 && isStalling) return new Promise(() => {});
      return { ...(await forward(request)), cutAt: isStalling ? 4 * MiB : undefined };
    });
    const line = `get -r ${bucket} ${target}`;
    const { child, exited } = start(line, { PUTGATE_ENDPOINT });
    await until(() => ranges.length).toBe(2);
    child.kill('SIGINT');
    await exited;
    expect(existsSync(path(`${target}/large`))).toBe(false);
    await gateway.ok('s3', 'PUT', `${bucket}/large`, { body });
    [ranges, isStalling] = [[], false];
    await json(line, { env: { PUTGATE_ENDPOINT } });
    expect(ranges).toEqual(wanted);
    expect(filesIn(target)).toEqual(['large']);
    expect(md5(readFileSync(path(`${target}/large`)))).toBe(md5(body));
  });
});
