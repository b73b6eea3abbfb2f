import { writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { readShareLink } from '../../src/portable/presign/share-link.ts';
import { PROGRAM, png } from '../links/support.ts';
import { workspace } from './support/cli.ts';

const { serve, run, json, failure, path } = workspace();

const as = ({ accessKeyId, secretAccessKey, sessionToken }) => ({
  env: {
    PUTGATE_ACCESS_KEY: accessKeyId,
    PUTGATE_SECRET_KEY: secretAccessKey,
    PUTGATE_SESSION_TOKEN: sessionToken,
  },
});

beforeAll(async () => {
  await serve();
  await json('bucket create inbox');
  writeFileSync(path('cat.png'), png());
  writeFileSync(path('program.png'), PROGRAM);
});

test('a link from any key is limited, listed with its use, and revoked by its id', async () => {
  const key = await json('key create --account root');
  const limits = '--types image/*,application/pdf --max-files 3 --max-total 5GB --expires 1y';
  const { url, id } = await json(`share inbox/anna --label Anna ${limits}`, as(key));
  const visitor = as(readShareLink(url).credentials);
  await json('put cat.png inbox/anna/', visitor);
  expect(await failure('put program.png inbox/anna/', visitor)).toContain(
    'may only upload image/*, application/pdf',
  );
  expect((await run('link list')).stdout).toMatch(
    RegExp(`${id} +Anna +inbox/anna/ +1 of 3 +\\d+ B of 5 GB +\\S+Z +active`),
  );
  expect((await run(`link revoke ${id}`)).stdout).toContain(`Revoked ${id} (Anna)`);
  expect(await failure('put cat.png inbox/anna/again.png', visitor)).toContain('revoked');
  expect(await json('link list inbox')).toMatchObject([{ id, state: 'revoked', used: { files: 1 } }]);
});

test('a single-use token works once, and a URL is held to its size and revoked from a pipe', async () => {
  const token = as(await json('token inbox/once/ --max-files 1'));
  await json('put cat.png inbox/once/a', token);
  expect(await failure('put cat.png inbox/once/b', token)).toContain('1 file in all');
  const { url } = await json('presign inbox/small --max-size 3');
  const put = async (body) => (await fetch(url, { method: 'PUT', body })).status;
  expect([await put('1234'), await put('123')]).toEqual([400, 200]);
  await json('link revoke -', { input: `${url}\r\n` });
  expect(await put('123')).toBe(403);
});

test.each([
  ['share inbox/a --types .png', 'not extensions'],
  ['share inbox/a --expires 2y', 'up to 1y'],
  ['token inbox/a --expires 8d', 'up to 7d'],
  ['token inbox/a --access read --max-files 1', 'uploads nothing'],
  ['link revoke AKID123', 'not a link, a token or the id of one'],
])('%s is refused', async (line, words) => {
  expect(await failure(line)).toContain(words);
});
