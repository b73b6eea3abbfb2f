// first-project/ is what `putgate init` wrote in the first release. It must work for good, unchanged.
import { cpSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { workspace } from '../cli/support/cli.ts';
import { installPackage, OFFLINE, wranglerDev } from '../cli/support/project.ts';
import { eventually } from '../mirror/support.ts';
import { MASTER_KEY, ROOT, useGateway } from '../support/gateway.ts';

const origin = useGateway();
const keys = { PUTGATE_ACCESS_KEY: 'root-key', PUTGATE_SECRET_KEY: 'root-secret' };
const { folder, path, json, run } = workspace({ ...OFFLINE, ...keys });

beforeAll(() => {
  cpSync('test/formats/first-project', folder, { recursive: true });
  installPackage(folder);
});

test('it passes a dry deploy', async () => {
  const { buckets } = await json('deploy --dry-run');
  expect(buckets.map(({ name }) => name)).toEqual(['putgate-america', 'putgate-europe']);
});

test('it runs, with its regions, journal, events, deliveries and imports', async () => {
  const secrets = Object.entries({ ...keys, PUTGATE_MASTER_KEY: MASTER_KEY });
  writeFileSync(path('.dev.vars'), secrets.map(([name, value]) => `${name}=${value}\n`).join(''));
  const env = {
    PUTGATE_ENDPOINT: await wranglerDev(folder),
    PUTGATE_ORIGIN_SECRET_KEY: ROOT.secretAccessKey,
  };

  const { checks } = JSON.parse((await run('doctor --body-size 1MiB --json', { env })).stdout);
  for (const name of ['s3', 'cos', 'oss', 'r2 america', 'r2 europe', 'event', 'journal', 'clean-up']) {
    const { ok, skipped, detail } = checks.find((check) => check.name === name);
    expect(ok && !skipped, `${name}: ${detail}`).toBe(true);
  }

  const remote = await origin.newBucket();
  await origin.ok('s3', 'PUT', `${remote}/old`, { body: 'from the origin' });
  await json('bucket create photos', { env });
  const mirror = `--name old --dialect s3 --endpoint ${origin.url} --remote-bucket ${remote} --region auto`;
  await json(`mirror add photos ${mirror} --access-key ${ROOT.accessKeyId} --read-through`, { env });
  await json('put - photos/new', { env, input: 'to the origin' });
  await eventually(async () => (await origin.request('s3', 'GET', `${remote}/new`)).text).toBe(
    'to the origin',
  );
  await json('import photos --name old', { env });
  await origin.ok('s3', 'DELETE', `${remote}/old`);
  expect((await run('get photos/old -', { env })).stdout).toBe('from the origin');
  expect(JSON.stringify(await json('backup now photos', { env }))).toMatch(/"writtenAt":\d+/);
}, 300_000);
