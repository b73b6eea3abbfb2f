import { createServer } from 'node:http';
import { Webhook } from 'standardwebhooks';
import { onTestFinished, vi } from 'vitest';
import { eventually } from '../mirror/support.ts';

/**
 * An app's endpoint. `attempts` has every request, and `taken` those that it answered with 204. While
 * `intercept(attempt, response)` is set and returns something, that has dealt with the request.
 */
export async function startReceiver() {
  const receiver = { attempts: [], taken: [], intercept: undefined };
  const server = createServer(async (request, response) => {
    const bytes = await request.toArray().then(Buffer.concat, () => undefined);
    if (!bytes) return;
    const { method, url, headers } = request;
    const attempt = { method, url, headers, body: bytes.toString(), record: JSON.parse(bytes).Records?.[0] };
    receiver.attempts.push(attempt);
    if (receiver.intercept?.(attempt, response)) return;
    receiver.taken.push(attempt);
    response.writeHead(204).end();
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return Object.assign(receiver, { url: `http://127.0.0.1:${server.address().port}/hook?app=1` });
}

export const answer = (status, headers) => (_, response) => response.writeHead(status, headers).end();

/** Checks a request with the Standard Webhooks library, at the gateway's time. Gives the message, or throws. */
export function verify(secret, { body, headers }, now = Date.now()) {
  const clock = vi.spyOn(Date, 'now').mockReturnValue(now);
  try {
    return new Webhook(secret).verify(body, headers);
  } finally {
    clock.mockRestore();
  }
}

/** A webhook named `app` on a new bucket, or on the given one. */
export async function hooked(gateway, options = {}, given = undefined) {
  const receiver = await startReceiver();
  const bucket = given ?? (await gateway.newBucket());
  const { name = 'app' } = options;
  const { secret } = await gateway.admin('webhook.add', { bucket, name, url: receiver.url, ...options });
  const status = async () => (await gateway.admin('webhook.status', { bucket, name }))[0];

  /** The verified records since the last call, once none is waiting, in the order of their sequencers. */
  async function records() {
    await eventually(async () => (await status()).backlog).toBe(0);
    return receiver.taken
      .splice(0)
      .map((attempt) => verify(secret, attempt, gateway.now()).Records[0])
      .sort((a, b) => (a.s3.object.sequencer < b.s3.object.sequencer ? -1 : 1));
  }
  const heard = async () => (await records()).map(({ eventName, s3 }) => `${eventName} ${s3.object.key}`);
  return { receiver, bucket, secret, status, records, heard };
}
