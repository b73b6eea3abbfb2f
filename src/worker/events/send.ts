// One attempt to hand a message to a webhook's receiver or queue.
import { messageOf, parseWholeNumber } from '../../portable/lib/text.ts';
import { HOUR, parseHttpDate, SECOND } from '../../portable/lib/time.ts';
import type { WebhookMessage } from '../../portable/model/event.ts';
import type { Webhook } from '../../portable/model/webhook.ts';
import type { Outcome } from '../catalog/outbox/destination.ts';
import type { Services } from '../operations/services.ts';
import { signatureHeaders } from './signature.ts';

const PATIENCE = 20 * SECOND;
const LONGEST_HOLD = HOUR;

/** Undefined unless the Worker has a Queue producer binding of that name. */
export function queueBinding(env: object, name: string): Queue | undefined {
  const binding = Object.hasOwn(env, name)
    ? (env as Record<string, Partial<Queue & Fetcher>>)[name]
    : undefined;
  // A service binding seems to have every method.
  return typeof binding?.sendBatch === 'function' && !binding.fetch ? (binding as Queue) : undefined;
}

function secretsOf({ master }: Services, { id, sealedSecret, previous }: Webhook): Promise<string[]> {
  const sealed = [sealedSecret, previous && previous.until > Date.now() ? previous.sealedSecret : undefined];
  return Promise.all(sealed.flatMap((secret) => (secret ? [master.openText(secret, `webhook ${id}`)] : [])));
}

/** How long the receiver wants to be left alone. 410 says for good, and is taken as the longest time. */
function holdOf({ status, headers }: Response): number | undefined {
  if (status === 410) return LONGEST_HOLD;
  const text = headers.get('retry-after') ?? '';
  const seconds = parseWholeNumber(text);
  const ms = seconds === undefined ? (parseHttpDate(text) ?? 0) - Date.now() : seconds * SECOND;
  return ms > 0 ? Math.min(ms, LONGEST_HOLD) : undefined;
}

async function post(url: string, headers: Record<string, string>, body: string): Promise<Outcome> {
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), PATIENCE);
  try {
    const response = await fetch(url, {
      method: 'POST',
      headers,
      body,
      redirect: 'manual',
      signal: timeout.signal,
    });
    response.body?.cancel().catch(() => {});
    const { ok, status } = response;
    if (ok) return { kind: 'delivered' };
    const note = status >= 300 && status < 400 ? ' Redirects are not followed: check the URL.' : '';
    return { kind: 'failed', error: `The receiver answered ${status}.${note}`, holdMs: holdOf(response) };
  } catch (error) {
    const why = timeout.signal.aborted
      ? `it did not answer in ${PATIENCE / SECOND} seconds`
      : messageOf(error);
    return { kind: 'failed', error: `The receiver ${new URL(url).host} cannot be reached: ${why}` };
  } finally {
    clearTimeout(timer);
  }
}

export async function sendMessage(
  services: Services,
  webhook: Webhook,
  id: string,
  message: WebhookMessage,
): Promise<Outcome> {
  const { url, queue: name = '' } = webhook;
  try {
    if (url) {
      const body = JSON.stringify(message);
      const signature = await signatureHeaders(await secretsOf(services, webhook), id, body);
      return await post(
        url,
        { 'content-type': 'application/json', 'user-agent': 'putgate', ...signature },
        body,
      );
    }
    const queue = queueBinding(services.env, name);
    if (!queue) return { kind: 'failed', error: `The Worker no longer has a Queue binding ${name}.` };
    await queue.send(message, { contentType: 'json' });
    return { kind: 'delivered' };
  } catch (error) {
    return { kind: 'failed', error: messageOf(error) };
  }
}
