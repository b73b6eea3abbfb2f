import { execSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { workspace } from './support/cli.ts';

const { serve, run, json, failure, path } = workspace();
let endpoint = '';

const as = (key) => ({
  PUTGATE_ACCESS_KEY: key.accessKeyId,
  PUTGATE_SECRET_KEY: key.secretAccessKey,
  PUTGATE_SESSION_TOKEN: key.sessionToken,
});

beforeAll(async () => {
  ({ endpoint } = await serve());
  await json('bucket create inbox');
});

test('a chosen key takes its secret from a pipe, and its policy from a Windows file', async () => {
  const Statement = [{ Effect: 'Allow', Action: 's3:PutObject', Resource: 'arn:aws:s3:::inbox/café/*' }];
  writeFileSync(
    path('policy.json'),
    `\ufeff${JSON.stringify({ Version: '2012-10-17', Statement })}\r\n`,
    'utf16le',
  );
  await json('key create --account root --access-key OLDKEY --policy policy.json', {
    input: 'old-secret\r\n',
  });
  const env = as({ accessKeyId: 'OLDKEY', secretAccessKey: 'old-secret' });
  await json('put - inbox/café/a', { env });
  expect(await failure('put - inbox/elsewhere', { env })).toContain('AccessDenied');
  expect(await failure('key list', { env })).toContain('root key');
  await json('key revoke OLDKEY');
  expect((await run('key list')).stdout).toMatch(/OLDKEY +root .* revoked +policy/);
});

test('a bad policy file or secret is named, and the secret is not shown', async () => {
  writeFileSync(path('curly.json'), '{“Statement”: []}');
  expect(await failure('key create --account shop --policy curly.json')).toContain('curly quotes');
  const said = await failure('key create --account shop --access-key KEY --secret-key tiny');
  expect(said).toContain('secret key is not valid');
  expect(said).not.toContain('tiny');
});

test('a KMS key is made, used, rotated, disabled and enabled', async () => {
  await json('kms create main --account root');
  await json('put - inbox/sealed -H x-amz-server-side-encryption:aws:kms', { input: 'sealed' });
  await json('kms rotate main --account root');
  await json('kms disable main --account root');
  expect(await json('kms list')).toMatchObject([{ name: 'main', version: 2, enabled: false }]);
  expect(await json('kms enable main --account root')).toMatchObject({ enabled: true });
});

test('presigned URLs, forms, tokens and links carry just the right that was asked for', async () => {
  const { url } = await json('presign inbox/by-url --dialect cos --expires 10m');
  expect((await fetch(url, { method: 'PUT', body: Buffer.from('by url') })).status).toBe(200);
  expect(
    await (await fetch((await json('presign inbox/by-url --method GET --dialect oss')).url)).text(),
  ).toBe('by url');

  const form = await json('presign inbox/forms/ --form --max-size 1kB');
  const post = (size) => {
    const body = new FormData();
    for (const [name, value] of Object.entries(form.fields)) body.append(name, value);
    body.append('file', new Blob([Buffer.alloc(size)]), 'a.bin');
    return fetch(form.url, { method: 'POST', body });
  };
  expect([(await post(1000)).status, (await post(1001)).status]).toEqual([204, 400]);

  const env = as(await json('token inbox/anna/'));
  await json('put - inbox/anna/a', { env });
  expect(await failure('put - inbox/bob/a', { env })).toContain('AccessDenied');

  expect(await json('share inbox/anna --expires 1h --max-size 2GB')).toMatchObject({
    url: expect.stringContaining(`${endpoint}/_putgate/upload#`),
    prefix: 'anna/',
    maxSize: 2e9,
  });
  expect(await failure('share absent/anna')).toContain('NoSuchBucket');
});

test('the printed form uploads, and rm deletes its key that no URL can name', async () => {
  const { stdout } = await run('presign inbox/dots/../a --form');
  writeFileSync(path('FILE'), 'by form');
  execSync(stdout, { cwd: path('.'), stdio: 'ignore' });
  expect(await json('rm -r inbox/dots')).toMatchObject([{ key: 'dots/../a' }]);
  expect(await json('ls -r inbox/dots')).toEqual([]);
});

test('a mirror is added, delivers, and is removed', async () => {
  const origin = workspace({ PUTGATE_ACCESS_KEY: 'origin', PUTGATE_SECRET_KEY: 'origin-secret' });
  const remote = await origin.serve();
  await Promise.all([origin.json('bucket create copy'), json('bucket create source')]);
  const add = `mirror add source --name far --dialect oss --endpoint ${remote.endpoint} --remote-bucket copy --region cn-hangzhou --access-key origin --wait`;
  expect(await failure(add, { input: 'wrong-secret' })).toContain('SignatureDoesNotMatch');
  await json(add, { env: { PUTGATE_ORIGIN_SECRET_KEY: 'origin-secret' } });
  await json('put - source/a', { input: 'mirrored' });
  expect((await origin.run('get copy/a -')).stdout).toBe('mirrored');
  expect((await run('mirror list source')).stdout).toMatch(/far +oss .* copy +- +wait/);
  expect(await json('mirror status source')).toMatchObject([{ name: 'far', refused: 0 }]);
  expect(await json('mirror retry source')).toHaveProperty('retried');
  await json('mirror backfill source --name far');
  await json('mirror remove source --name far');
  expect(await json('mirror list source')).toEqual([]);
});

test('verify names an object whose bytes changed on disk', async () => {
  await json('bucket create checked');
  // Too large to be packed, so that it is a blob of its own at once.
  const victim = randomBytes(43_210);
  await json('put - checked/sound', { input: 'sound' });
  await json('put - checked/victim', { input: victim });
  expect(await json('verify checked')).toMatchObject({ versions: 2, problems: [] });

  const blob = readdirSync(path('.putgate/r2'), { recursive: true })
    .map((name) => join(path('.putgate/r2'), name))
    .find((file) => statSync(file).size === victim.length && readFileSync(file).equals(victim));
  rmSync(blob);
  writeFileSync(blob, randomBytes(victim.length));
  const { code, stdout } = await run('verify checked');
  expect(code).toBe(1);
  expect(stdout).toMatch(/^damaged: victim /m);
  expect(stdout).not.toContain('sound');
});
