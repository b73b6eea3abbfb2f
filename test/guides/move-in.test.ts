import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { contentsOf, drained } from '../mirror/support.ts';
import { ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, KiB, MiB, md5 } from '../support/objects.ts';
import { guide } from './support.ts';

const [front, origin] = [useGateway(), useGateway()];

const OLD = { 'cat.jpg': 48 * KiB, 'dog.jpg': 52 * KiB, 'trip/1.jpg': MiB, 'trip/2.jpg': 2 * MiB };
const APP = { accessKeyId: 'AKIAAPPEXAMPLE', secretAccessKey: 'the-secret-of-the-app' };

test('the guide moves a bucket in, and back', async () => {
  await origin.ok('s3', 'PUT', 'photos');
  for (const [key, size] of Object.entries(OLD))
    await origin.ok('s3', 'PUT', `photos/${key}`, { body: bytesOf(key, size) });
  const secretAccessKey = 'the-secret-at-the-origin';
  await origin.newKey({ account: 'root', accessKeyId: 'AKIAORIGINEXAMPLE', secretAccessKey });
  const { path, runThrough, runRest } = guide('move-in', {
    env: {
      PUTGATE_ENDPOINT: front.url,
      PUTGATE_ACCESS_KEY: ROOT.accessKeyId,
      PUTGATE_SECRET_KEY: ROOT.secretAccessKey,
    },
    replace: { 'https://s3.eu-west-1.amazonaws.com': origin.url },
  });
  writeFileSync(path('app-secret.txt'), APP.secretAccessKey);
  writeFileSync(path('origin-secret.txt'), secretAccessKey);
  for (const name of ['new.jpg', 'later.jpg']) writeFileSync(path(name), bytesOf(name, 30 * KiB));

  await runThrough('putgate get');
  expect(md5(readFileSync(path('cat.jpg')))).toBe(md5(bytesOf('cat.jpg', OLD['cat.jpg'])));
  await front.ok('s3', 'HEAD', 'photos/trip/1.jpg', { as: APP });
  await runThrough('putgate rm');
  await drained(front, 'photos', 'old');
  await runThrough('mirror remove');
  expect(Object.keys(await contentsOf(front, 'photos'))).toEqual([
    'cat.jpg',
    'new.jpg',
    'trip/1.jpg',
    'trip/2.jpg',
  ]);
  await runRest();
  await drained(front, 'photos', 'old');
  expect(await contentsOf(origin, 'photos')).toEqual(await contentsOf(front, 'photos'));
});
