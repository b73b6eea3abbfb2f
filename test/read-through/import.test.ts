import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { workspace } from '../cli/support/cli.ts';
import { refuse } from '../mirror/support.ts';
import { expectCleanAfterCollection, pausedAt, until } from '../support/faults.ts';
import { ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, encryptionsOf, etagOf, KiB, MiB, md5 } from '../support/objects.ts';
import { importAll, importEnded, importStatus, removeMirror, storedKeys, useOrigin } from './support.ts';

const dataDir = mkdtempSync(join(tmpdir(), 'putgate-import-'));
afterAll(() => rmSync(dataDir, { recursive: true, force: true }));
const [front, origin] = [useGateway({ dataDir }), useGateway()];
const link = useOrigin(front, origin);

const cli = () =>
  workspace({
    PUTGATE_ENDPOINT: front.url,
    PUTGATE_ACCESS_KEY: ROOT.accessKeyId,
    PUTGATE_SECRET_KEY: ROOT.secretAccessKey,
  });
const start = (bucket, options) => front.admin('import.start', { bucket, name: 'old', ...options });
const numbered = (count, size) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`k${at}`, bytesOf(at, size)]));

test('the command counts, copies what is left, names what it cannot take, and compares both sides', async () => {
  const { bucket, remote } = await link.bucketOver({
    a: '1',
    b: '22',
    changed: '3',
    deleted: '4',
    written: '5',
  });
  await origin.ok('s3', 'PUT', `${remote}/cold`, {
    body: '666',
    headers: { 'x-amz-storage-class': 'GLACIER' },
  });
  await origin.ok('s3', 'PUT', `${remote}/keyed`, { body: '7', headers: encryptionsOf('s3').at(-1).write });
  await front.ok('s3', 'GET', `${bucket}/changed`);
  await origin.ok('s3', 'PUT', `${remote}/changed`, { body: 'later' });
  await front.ok('s3', 'DELETE', `${bucket}/deleted`);
  await front.ok('s3', 'PUT', `${bucket}/written`, { body: 'newer' });
  const { json, run } = cli();
  const command = `import ${bucket} --name old`;
  expect(await json(`${command} --dry-run`)).toEqual({ objects: 4, bytes: 7 });
  expect(await storedKeys(front, bucket)).toEqual(['changed', 'written']);

  const { code, stdout } = await run(command);
  expect(code).toBe(1);
  expect(stdout).toMatch(/^Copied 2 objects \(3 B\)/);
  expect(stdout).toContain(
    '2 the same here, 1 written here since, 1 deleted here, 1 changed there since, 2 missing here',
  );
  expect(stdout).toMatch(
    /changed: .*changed at the origin.*\n {2}cold: .*archived.*\n {2}keyed: .*customer key/,
  );
  expect((await front.ok('s3', 'GET', `${bucket}/written`)).text).toBe('newer');

  const restore = '<RestoreRequest><Days>3</Days></RestoreRequest>';
  await origin.ok('s3', 'POST', `${remote}/cold`, { query: { restore: '' }, body: restore });
  for (const key of ['changed', 'keyed']) await front.ok('s3', 'DELETE', `${bucket}/${key}`);
  expect(await json(command)).toMatchObject({ phase: 'done', copied: { objects: 1 }, problems: [] });
  await removeMirror(front, bucket);
  expect((await front.ok('s3', 'GET', `${bucket}/cold`)).text).toBe('666');
});

test('the commands say what is wrong, and mirror add names all of its missing options', async () => {
  const { bucket } = await link.bucketOver({}, { mirror: { readThrough: false, readOnly: false } });
  const { failure } = cli();
  expect(await failure(`import ${bucket} --name old`)).toContain('Add it again with --read-through');
  expect(await failure(`import ${bucket} --name other`)).toContain('has no mirror other');
  expect(await failure(`mirror add ${bucket} --dialect s3`)).toContain(
    '--name, --endpoint, --remote-bucket, --region, --access-key',
  );
});

test('an import waits out an outage, takes keys that appear meanwhile, and gives up on one bad object', async () => {
  const { bucket, remote } = await link.bucketOver({ ...numbered(6, KiB), bad: 'x' });
  let isDown = false;
  link.relay.intercept = (seen, response, forward) => {
    isDown ||= link.downloads().length === 2;
    return isDown || seen.url.endsWith('/bad') ? refuse(response, 500, 'InternalError') : forward();
  };
  await start(bucket);
  await until(async () => (await importStatus(front, bucket)).error).toContain('500 InternalError');
  await origin.ok('s3', 'PUT', `${remote}/arrived`, { body: 'x' });
  link.relay.intercept = (seen, response, forward) =>
    seen.url.endsWith('/bad') ? refuse(response, 500, 'InternalError') : forward();
  expect(await importEnded(front, bucket)).toMatchObject({
    comparison: { same: 7, missing: 1 },
    problems: [{ key: 'bad', error: expect.stringContaining('500') }],
  });
});

test('an origin behind a proxy that sends bodies without their length is imported', async () => {
  const { bucket } = await link.bucketOver(numbered(2, 70 * KiB));
  link.relay.intercept = ({ method }, _, forward) =>
    forward(({ 'content-length': length, ...rest }) =>
      method === 'GET' ? rest : { ...rest, 'content-length': length },
    );
  expect(await importAll(front, bucket)).toMatchObject({
    problems: [],
    copied: { objects: 2, unchecked: 0 },
  });
});

test('an import keeps to its rate, and can be stopped', async () => {
  const { bucket } = await link.bucketOver(numbered(6, 50 * KiB));
  const { startedAt, endedAt } = await importAll(front, bucket, { bytesPerSecond: 200 * KiB });
  expect(endedAt - startedAt).toBeGreaterThan(1400);

  const slow = await link.bucketOver(numbered(20, 2 * KiB));
  await start(slow.bucket, { bytesPerSecond: KiB });
  await until(() => link.downloads().length).toBeGreaterThan(0);
  expect((await front.admin('import.stop', { bucket: slow.bucket, name: 'old' })).phase).toBe('stopped');
  expect(await front.query(slow.bucket, 'SELECT key FROM copies')).toEqual([]);
  expect((await importAll(front, slow.bucket)).comparison.same).toBe(20);
});

test('an import outlives its terminal and a restart, and a large object goes on from its last piece', async () => {
  const large = bytesOf('large', 33 * MiB);
  const { bucket } = await link.bucketOver({ ...numbered(5, KiB), large });
  const isSecondPiece = ({ headers }) => headers.range?.startsWith(`bytes=${32 * MiB}-`);
  link.relay.intercept = (seen, _, forward) => isSecondPiece(seen) || forward();
  const { child, exited } = cli().start(`import ${bucket} --name old`);
  await until(() => link.relay.seen.some(isSecondPiece)).toBe(true);
  child.kill('SIGHUP');
  await exited;
  expect((await front.ok('s3', 'GET', bucket, { query: { uploads: '' } })).all('UploadId')).toEqual([]);
  link.relay.intercept = undefined;
  await front.restart();
  expect(await importEnded(front, bucket)).toMatchObject({
    copied: { unchecked: 0 },
    comparison: { same: 6 },
  });
  expect(link.relay.seen.filter(({ headers }) => headers.range?.startsWith('bytes=0-'))).toHaveLength(1);
  await removeMirror(front, bucket);
  const copy = await front.ok('s3', 'GET', `${bucket}/large`);
  expect([md5(copy.bytes), etagOf(copy)]).toEqual([md5(large), md5(large)]);
});

test('a write during the copy of a large object wins, and the pieces are collected', async () => {
  const { bucket } = await link.bucketOver({ large: bytesOf('large', 33 * MiB) });
  const finish = await pausedAt(front, { on: 'SHARDS.commitCopy' }, () => start(bucket));
  await front.ok('s3', 'PUT', `${bucket}/large`, { body: 'newer' });
  await finish();
  expect((await importEnded(front, bucket)).comparison).toMatchObject({ writtenHere: 1 });
  expect((await front.ok('s3', 'GET', `${bucket}/large`)).text).toBe('newer');
  await expectCleanAfterCollection(front, bucket);
});
