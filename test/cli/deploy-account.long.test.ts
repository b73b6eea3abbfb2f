// What a real account can answer, through the real wrangler.
import { spawnSync } from 'node:child_process';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { workspace } from './support/cli.ts';
import { fakeCloudflare } from './support/cloudflare.ts';

const { account, env } = await fakeCloudflare();
const { run, json, failure, path, inTerminal } = workspace(env);
const hasTerminal = String(spawnSync('script', ['--version']).stdout).includes('util-linux');
const NO_ACCOUNT = { CLOUDFLARE_ACCOUNT_ID: '' };

beforeAll(() =>
  json(
    'init --region weur --region law=weur:eu --domain up.example.com --zone example.com --local-uploads --placement aws:eu-west-1',
  ),
);

test('several accounts are listed where nobody can be asked', async () => {
  const said = await failure('deploy', { env: NO_ACCOUNT });
  expect(said).toContain(`2. ${'b'.repeat(32)}`);
  expect(said).toContain('Set CLOUDFLARE_ACCOUNT_ID');
  expect(account.buckets).toEqual({});
});

test.runIf(hasTerminal)(
  'a terminal chooses the account, and the domain, placement and Local Uploads are set',
  async () => {
    account.location = 'ENAM';
    account.used.clear();
    const { code, output } = await inTerminal('deploy', { 'Which one?': '2' }, NO_ACCOUNT);
    expect(code, output).toBe(0);
    expect([...account.used]).toEqual(['b'.repeat(32)]);
    expect(output).toContain('The location hint "weur" was not applied');
    expect(output).toContain('Deployed putgate to https://up.example.com.');
    expect(account.domains).toEqual(['up.example.com']);
    expect(account.routes).toMatchObject([{ pattern: '*.up.example.com/*' }]);
    expect(account.uploads[0].metadata.placement).toEqual({ mode: 'targeted', region: 'aws:eu-west-1' });
    expect(account.localUploads).toEqual({ 'putgate-weur': true });
  },
);

test.each([
  [100328, 'Workers Paid'],
  [10089, 'Analytics Engine is not enabled'],
])("Cloudflare's error %i gets its remedy", async (code, remedy) => {
  account.uploadError = code;
  const { stdout } = await run('deploy --json --no-local-uploads');
  expect(JSON.parse(stdout).error.hint).toContain(remedy);
  expect(account.localUploads).toEqual({ 'putgate-weur': false });
});

test('a dry run refuses an environment without the Durable Objects', async () => {
  appendFileSync(
    path('wrangler.toml'),
    '\n[[env.staging.r2_buckets]]\nbinding = "BLOBS"\nbucket_name = "staging"\n',
  );
  const said = await failure('deploy --dry-run --env staging');
  expect(said).toContain('lacks the Durable Object bindings REGISTRY, KEYS, BUCKETS, SHARDS');
  expect(said).toContain('[[env.staging.durable_objects.bindings]]');
});

test('a plain init says that it has no place, and so does a deploy that adds a second region', async () => {
  const { run, path } = workspace(env);
  writeFileSync(path('.gitignore'), '.env\nmine');
  expect((await run('init')).stderr).toMatch(/has no place.*--region.*--local-uploads.*--placement/s);
  expect(JSON.parse(readFileSync(path('package.json'), 'utf8')).dependencies.putgate).toMatch(/^file:/);
  expect(readFileSync(path('.gitignore'), 'utf8')).toMatch(
    /^\.env\nmine\nnode_modules\/\n.*\.putgate-secrets\//s,
  );
  const second = /```toml\n(\[\[r2_buckets.*?)```/s.exec(readFileSync('docs/deploy.md', 'utf8'))[1];
  appendFileSync(path('wrangler.toml'), second);
  const { code, stderr } = await run('deploy --dry-run');
  expect(code, stderr).toBe(0);
  expect(stderr).toContain('The region default has no place');
});

test.runIf(hasTerminal)('in a terminal, init asks for the place', async () => {
  const { inTerminal, path } = workspace(env);
  expect((await inTerminal('init', { 'Enter for none': 'apac' })).code).toBe(0);
  expect(readFileSync(path('wrangler.toml'), 'utf8')).toContain('location = "apac"');
});
