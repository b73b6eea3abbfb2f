import { existsSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { useGateway } from '../support/gateway.ts';
import { ROOT_KEYS } from '../support/killable.ts';
import { needs } from '../support/npm-start.ts';
import { guide } from './support.ts';

const gateway = useGateway();
const VERSION = /\b[0-9a-f]{32}\b/g;

test('a delete and an overwrite are undone, and a lock holds until it is bypassed', async (context) => {
  const replace = {
    'http://127.0.0.1:8787': gateway.url,
    YOUR_KEY: ROOT_KEYS.PUTGATE_ACCESS_KEY,
    YOUR_SECRET: ROOT_KEYS.PUTGATE_SECRET_KEY,
    '2036-01-01': `${new Date().getUTCFullYear() + 2}-01-01`,
  };
  const { path, runThrough, runRest } = guide('undo-and-lock', {
    env: { PUTGATE_ENDPOINT: gateway.url, ...ROOT_KEYS, AWS_EC2_METADATA_DISABLED: 'true' },
    replace,
    varying: [VERSION],
  });
  const versionFrom = async (command) => (await runThrough(command)).match(VERSION)[0];
  replace['00000000000157a04a10e3a243fba185'] = await versionFrom('put plan.txt papers');
  replace['0000000000016c957f4ec9b41b2fc6da'] = await versionFrom('put plan.txt ledger');
  expect((await gateway.ok('s3', 'GET', 'papers/2026/plan.txt')).text).toBe('The good plan\n');
  await runThrough('rm --versions');

  if (existsSync('/usr/bin/aws')) symlinkSync('/usr/bin/aws', path('.bin/aws'));
  else needs(context, 'awscli', 'aws', ['--version']);
  await runRest();
  expect((await gateway.request('s3', 'GET', 'ledger/plan.txt')).status).toBe(404);
  await gateway.ok('oss', 'PUT', 'ledger/new.txt', { body: 'x' });
  const { headers } = await gateway.ok('s3', 'HEAD', 'ledger/new.txt');
  expect(headers['x-amz-object-lock-mode']).toBe('GOVERNANCE');
});
