// 1,000 uploads to `putgate serve` while its receiver is down, with a SIGKILL among them.
import { expect, test } from 'vitest';
import { workspace } from '../cli/support/cli.ts';
import { eventually } from '../mirror/support.ts';
import { DIALECTS, Gateway } from '../support/gateway.ts';
import { startKillable } from '../support/killable.ts';
import { startReceiver, verify } from './support.ts';

const UPLOADS = 1000;
const { path } = workspace();

test('every upload that got 200 is heard of, and nothing that was not stored', {
  timeout: 400_000,
}, async () => {
  const client = new Gateway();
  const start = () => startKillable(client, path('data'));
  let kill = await start();
  const receiver = await startReceiver();
  const bucket = await client.newBucket();
  const { secret } = await client.admin('webhook.add', { bucket, name: 'app', url: receiver.url });
  receiver.intercept = (_, response) => response.destroy();

  const acknowledged = [];
  let next = 0;
  /** Ends at the first upload that fails. */
  async function upload() {
    while (acknowledged.length < UPLOADS) {
      const key = String(next++);
      await client.ok(DIALECTS[key % 3], 'PUT', `${bucket}/${key}`, { body: key });
      acknowledged.push(key);
    }
  }
  const uploaders = () => Array.from({ length: 8 }, upload);
  const cutOff = Promise.allSettled(uploaders());
  await eventually(() => acknowledged.length).toBeGreaterThan(UPLOADS / 2);
  await kill();
  await cutOff;
  kill = await start();
  await Promise.all(uploaders());
  // Nothing wakes the third server: its alarms alone must deliver.
  await kill();
  expect(receiver.taken).toEqual([]);
  receiver.intercept = undefined;
  await start();

  const heard = new Set();
  await eventually(() => {
    for (const attempt of receiver.taken.splice(0))
      heard.add(verify(secret, attempt).Records[0].s3.object.key);
    return acknowledged.filter((key) => !heard.has(key)).length;
  }, 200_000).toBe(0);
  for (const key of heard.difference(new Set(acknowledged)))
    await client.ok('s3', 'HEAD', `${bucket}/${key}`);
});
