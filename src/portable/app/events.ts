import { type Webhook, WebhookVerificationError } from 'standardwebhooks';
import { fail } from '../model/errors.ts';
import { decodeEventKey, type EventRecord, type WebhookMessage } from '../model/event.ts';

/** Something that happened to an object. The same event can come more than once, and in any order. */
export interface UploadEvent {
  /** The same each time that this event is delivered. */
  id: string;
  type: 'created' | 'removed';
  bucket: string;
  key: string;
  /** These two are absent for a removal. */
  size?: number;
  contentType?: string;
  /** What `authorize` set. Any key that can write to the bucket can sign app data of its own. */
  appData?: string;
  /** S3's record, with everything else. */
  record: EventRecord;
}

/** Throws unless the gateway signed the message, just now. A test message has no events. */
export function verifiedEvents(webhook: Webhook, headers: Headers, body: string): UploadEvent[] {
  const names = ['webhook-id', 'webhook-timestamp', 'webhook-signature'];
  let message: WebhookMessage;
  try {
    const signature = Object.fromEntries(names.map((name) => [name, headers.get(name) ?? '']));
    message = webhook.verify(body, signature) as WebhookMessage;
  } catch (error) {
    if (!(error instanceof WebhookVerificationError)) throw error;
    return fail('SignatureDoesNotMatch', `${error.message}. Check webhookSecret, and this server's clock.`);
  }
  return ('Records' in message ? message.Records : []).map((record) => ({
    id: record.putgate.eventId,
    type: record.eventName.startsWith('ObjectCreated:') ? 'created' : 'removed',
    bucket: record.s3.bucket.name,
    key: decodeEventKey(record.s3.object.key),
    size: record.s3.object.size,
    contentType: record.s3.object.contentType,
    appData: record.putgate.appData,
    record,
  }));
}
