// A deployed gateway cannot call this machine, so it is its own receiver: the webhook's URL is a presigned append,
// which stores the message as an object that we can read.
import { SECOND, sleep } from '../../portable/lib/time.ts';
import { signRequest } from '../../portable/signing/outbound.ts';
import { admin } from '../client/admin.ts';
import { deleteObject } from '../client/delete.ts';
import { Refusal } from '../client/failures.ts';
import { Problem } from '../problem.ts';
import type { Probe } from './probe.ts';
import { Skipped } from './report.ts';
import { needsRoot } from './storage.ts';

const PATIENCE = 30 * SECOND;
const [WEBHOOK, INBOX, TRIGGER] = ['doctor', 'inbox', 'event'];
const HINT =
  "The gateway must be able to call its own URL, and to trust that URL's certificate. On Cloudflare it needs the " +
  "flag global_fetch_strictly_public, and `export * from 'putgate'` in its entry.";

async function addWebhook(probe: Probe): Promise<void> {
  const { gateway, bucket } = probe;
  const key = probe.keyOf(INBOX);
  const { url } = await signRequest(
    { ...gateway.connection, dialect: 'oss', region: 'auto', hosted: false },
    {
      method: 'POST',
      bucket,
      key,
      query: { append: '', position: '0' },
      headers: { 'content-type': 'application/json' },
      expiresIn: 600,
    },
  );
  const rule = { events: ['ObjectCreated:*'], prefix: probe.keyOf(TRIGGER) };
  await probe.make(
    `the webhook of ${bucket}`,
    () => admin('webhook.add', { bucket, name: WEBHOOK, url, ...rule }, gateway),
    async () => {
      await admin('webhook.remove', { bucket, name: WEBHOOK }, gateway);
      await deleteObject(gateway, { bucket, key });
    },
  );
}

export async function checkEvent(probe: Probe): Promise<string> {
  if (!probe.isOwnBucket) throw new Skipped('it would add a webhook to your bucket; leave out --bucket');
  await addWebhook(probe).catch((error) => {
    throw needsRoot(error) ? new Skipped('it needs the root key, and a gateway of this release') : error;
  });
  await probe.put(TRIGGER, { body: Buffer.from('event') });
  const start = performance.now();
  for (let pause = 50; performance.now() - start < PATIENCE; pause = Math.min(2 * pause, 2 * SECOND)) {
    await sleep(pause);
    const message = await probe.call(INBOX).catch((error) => {
      if (!(error instanceof Refusal && error.code === 'NoSuchKey')) throw error;
    });
    if (message?.body.includes('ObjectCreated:Put'))
      return `an upload's event reached a webhook within ${Math.round(performance.now() - start)} ms`;
    const [status] = await admin('webhook.status', { bucket: probe.bucket }, probe.gateway);
    const [failure] = status?.lastFailures ?? [];
    if (failure) throw new Problem(`The event was not delivered. ${failure.error}`, HINT);
  }
  throw new Problem(`No event arrived in ${PATIENCE / SECOND} seconds.`, HINT);
}
