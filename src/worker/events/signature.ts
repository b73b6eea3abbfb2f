// Signatures as in the Standard Webhooks specification.
import { fromBase64, randomBytes, toBase64 } from '../../portable/lib/bytes.ts';
import { hmac } from '../../portable/lib/hash.ts';
import { SECOND } from '../../portable/lib/time.ts';

const SECRET_PREFIX = 'whsec_';

export const newWebhookSecret = (): string => SECRET_PREFIX + toBase64(randomBytes(32));

/** With one signature for each secret. */
export async function signatureHeaders(secrets: string[], id: string, body: string, now = Date.now()) {
  const timestamp = String(Math.floor(now / SECOND));
  const signatures = secrets.map(async (secret) => {
    const key = fromBase64(secret.slice(SECRET_PREFIX.length));
    return `v1,${toBase64(await hmac('SHA-256', key, `${id}.${timestamp}.${body}`))}`;
  });
  return {
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': (await Promise.all(signatures)).join(' '),
  };
}
