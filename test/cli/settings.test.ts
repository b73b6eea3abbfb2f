import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { workspace } from './support/cli.ts';

const TWO = JSON.stringify([
  { name: 'europe', binding: 'EUROPE', location: 'weur' },
  { name: 'asia', binding: 'ASIA', location: 'apac' },
]);
const namesOf = (regions) => regions.map(({ name }) => name);

test('serve reads the files beside it, and says what it took and left', async () => {
  const { serve, json, path } = workspace();
  await json('init --region america=enam --region europe=weur');
  const devVars =
    'PUTGATE_ACCESS_KEY=from-file\r\nPUTGATE_SECRET_KEY="a-secret-from-a-file"\r\nPUTGATE_SHARDS=3\r\n';
  writeFileSync(path('.dev.vars'), `\ufeff${devVars}`, 'utf16le');
  writeFileSync(path('.env'), 'OTHER=“x”\nexport PUTGATE_SHARDS=5\nPUTGATE_SHARD=2\n');
  const server = await serve();
  expect(namesOf(await json('region list'))).toEqual(['america', 'europe']);
  await json('bucket create photos');
  expect(JSON.stringify(await json('bucket info photos'))).toContain('"shards":3');
  expect(server.output()).toContain('Access key  from-file');
  expect(server.output()).toContain('From wrangler.toml: PUTGATE_REGIONS.');
  expect(server.output()).toContain('since .dev.vars comes first: PUTGATE_SHARDS.');
  expect(server.output()).toContain('no such setting: PUTGATE_SHARD.');
  expect(server.output()).not.toContain('a-secret-from-a-file');
});

test.each([
  [
    'wrangler.toml',
    'name = "a"\n[vars]\nPUTGATE_SHARDS\u00a0= 2\n',
    /wrangler.toml, line 3.*Column 15 has a no-break/s,
  ],
  ['wrangler.jsonc', '{\n"vars": {“PUTGATE_SHARDS”: 2}}', /wrangler.jsonc, line 2.*curly quote/s],
  ['.env', '\nPUTGATE_SHARDS=\u00a02\n', /\.env, line 2.*no-break space/s],
  ['.dev.vars', 'PUTGATE_SHARDS: 2\n', /line 1: PUTGATE_SHARDS cannot be read/],
  ['.dev.vars', 'PUTGATE_SHARDS=many\n', /PUTGATE_SHARDS is set in \.dev\.vars/],
  ['.env', 'PUTGATE_ACCESS_KEY=half\n', /but not PUTGATE_SECRET_KEY/],
  ['.env', 'PUTGATE_TRUSTED_PROXIES=nginx\n', /must list IP addresses/],
])('a fault in %s is located: %j', async (name, text, message) => {
  const { failure, path } = workspace();
  writeFileSync(path(name), text);
  expect(await failure('serve --port 0')).toMatch(message);
});

test('two regions make two, and a copy of the folder keeps them', async () => {
  const { serve, json, run, path } = workspace();
  const first = await serve('serve --port 0', { PUTGATE_REGIONS: TWO });
  const body = 'x'.repeat(200_000);
  expect(namesOf(await json('region list'))).toEqual(['europe', 'asia']);
  for (const region of ['europe', 'asia']) {
    await json(`bucket create ${region} --region ${region}`);
    await json(`put - ${region}/a`, { input: body });
  }
  await first.stop();
  cpSync(path('.putgate'), path('copy'), { recursive: true });

  // An app's own key, which must not become root.
  writeFileSync(path('.env'), 'PUTGATE_ACCESS_KEY=an-app\nPUTGATE_SECRET_KEY=its-own-secret\n');
  const copy = await serve('serve --port 0 --data copy');
  expect(copy.output()).toContain(
    'since the data folder has its own: PUTGATE_ACCESS_KEY, PUTGATE_SECRET_KEY',
  );
  expect(namesOf(await json('region list --data copy'))).toEqual(['europe', 'asia']);
  expect((await run('get europe/a - --data copy')).stdout).toBe(body);
  await copy.stop();

  // As a folder of format 1, which has no record of its regions.
  rmSync(path('copy/regions.json'));
  const older = await serve('serve --port 0 --data copy');
  expect(older.output()).toContain('with the bindings ASIA');
  expect((await run('get asia/a - --data copy')).stdout).toBe(body);
  await older.stop();
  await serve('serve --port 0 --data copy', { PUTGATE_REGIONS: TWO });
  expect(namesOf(await json('region list --data copy'))).toEqual(['default', 'europe', 'asia']);
});
