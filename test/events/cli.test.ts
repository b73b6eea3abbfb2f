// The commands against `putgate serve`, with a receiver on localhost.
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { workspace } from '../cli/support/cli.ts';
import { eventually } from '../mirror/support.ts';
import { answer, startReceiver, verify } from './support.ts';

const { path, run, json, failure, serve } = workspace();

test('add, test, list, status, retry, rotate and remove', async () => {
  await serve();
  const receiver = await startReceiver();
  const url = receiver.url.replace('127.0.0.1', 'localhost');
  writeFileSync(path('cat.jpg'), 'meow');
  await json('bucket create photos');
  expect(await failure('webhook add photos --name app')).toContain('--url');
  const { secret } = await json(
    `webhook add photos --name app --url ${url} --events created,expired --suffix .jpg`,
  );
  await json('webhook test photos --name app');
  expect(verify(secret, receiver.taken.pop())).toMatchObject({ Event: 's3:TestEvent', Bucket: 'photos' });
  expect((await run('webhook list photos')).stdout).toMatch(
    /app +http:\S+ +ObjectCreated:\*,LifecycleExpiration:\* +- +\.jpg/,
  );

  receiver.intercept = answer(410);
  await json('put cat.jpg photos');
  expect(await failure('webhook test photos --name app')).toContain('answered 410');
  await eventually(async () => (await run('webhook status photos')).stdout).toMatch(
    /app: 1 event waiting.*failing since.*ObjectCreated:Put cat.jpg: The receiver answered 410/s,
  );
  const rotated = await json('webhook rotate photos --name app --overlap 1h');
  receiver.intercept = undefined;
  expect(await json('webhook retry photos')).toEqual({ retried: 1 });
  await eventually(() => receiver.taken.length).toBe(1);
  for (const one of [secret, rotated.secret])
    expect(verify(one, receiver.taken[0]).Records[0].s3.object).toMatchObject({ key: 'cat.jpg', size: 4 });
  expect((await run('webhook remove photos --name app')).stdout).toBe('Removed app.\n');
  expect(await failure('webhook status photos --name app')).toContain('no webhook app');
});
