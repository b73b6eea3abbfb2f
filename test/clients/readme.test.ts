// The commands and programs of both READMEs, run as they stand but for the port and the data folder.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { ROOT } from '../support/gateway.ts';
import { useNpmStart } from '../support/npm-start.ts';
import { md5 } from '../support/protocol.ts';

const server = useNpmStart();
const read = (path) => readFileSync(path, 'utf8');
const KEYS = { PUTGATE_ACCESS_KEY: ROOT.accessKeyId, PUTGATE_SECRET_KEY: ROOT.secretAccessKey };

const blocks = (readme, language) =>
  Array.from(read(readme).matchAll(/^```(\w+)\n(.*?)^```/gms))
    .filter(([, given]) => given === language)
    .map(([, , text]) =>
      text
        .replaceAll('127.0.0.1:8787', new URL(server.url).host)
        .replace('$PWD/.putgate', server.path('data')),
    );

const run = async (program, args) =>
  (await promisify(execFile)(program, args, { env: { ...process.env, ...KEYS } })).stdout;

test.each([
  ['README.md', 'photos', 'hello.md', ['s3.txt']],
  ['README.zh-CN.md', 'photos-1250000000', '你好.md', ['cos.txt', 'oss.txt']],
])('the commands and programs of %s upload', async (readme, bucket, copy, uploads) => {
  const [commands] = blocks(readme, 'sh');
  const printed = await run('bash', ['-O', 'expand_aliases', '-ec', commands]);
  expect(printed).toContain(`${server.url}/_putgate/upload#`);
  expect((await server.raw.ok('s3', 'GET', `${bucket}/${copy}`)).text).toBe(read(readme));

  for (const program of blocks(readme, 'js')) {
    const output = await run(process.execPath, ['--input-type=module', '--eval', program]);
    expect(output.trim().toLowerCase(), program).toBe(`"${md5('Hello')}"`);
  }
  for (const key of uploads)
    expect((await server.raw.ok('s3', 'GET', `${bucket}/${key}`)).text).toBe('Hello');
});
