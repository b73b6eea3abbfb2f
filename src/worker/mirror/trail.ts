// How gateways that mirror to each other avoid a loop. Each adds a stamp to the writes that it sends on, and
// the receiver keeps the stamps with its own queue entry. Before it sends such a write anywhere, it shows them
// to that origin in a HEAD, and an origin that finds its own stamp says that the write came from there. Only
// that origin can make the stamp, and only for that key and content, so no client can stop a delivery.

import { equalSecrets, toHex } from '../../portable/lib/bytes.ts';
import { hmac } from '../../portable/lib/hash.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { Trail } from '../../portable/model/mirror.ts';
import type { ObjectVersion } from '../../portable/model/object.ts';
import type { Fields, Message } from '../../portable/signing/message.ts';
import { CONTENT_HEADER, TRAIL_HEADER } from '../dialects/wire.ts';
import type { Services } from '../operations/services.ts';

export const ECHO_HEADER = 'x-putgate-echo';
const MAX_STAMPS = 32;

export const contentMark = (version: ObjectVersion | undefined): string =>
  version ? `${version.object.content.size}-${version.object.content.crc64}` : 'deleted';

export async function stampOf(
  { master }: Services,
  bucket: BucketSettings,
  key: string,
  content: string,
): Promise<string> {
  const bucketKey = await master.open(bucket.sealedKey, `bucket ${bucket.id}`);
  return toHex(await hmac('SHA-256', bucketKey, `mirror stamp\n${content}\n${key}`)).slice(0, 32);
}

export function trailOf(headers: Fields): Trail {
  const stamps = headers.get(TRAIL_HEADER)?.split(',') ?? [];
  return stamps.filter((stamp) => /^[0-9a-f]{32}$/.test(stamp)).slice(-MAX_STAMPS);
}

/** The answer to another gateway's HEAD, whatever its status: its key may have no right to read. */
export async function echoHeaders(
  services: Services,
  { method, headers, bucket, key }: Message,
): Promise<Record<string, string>> {
  const content = headers.get(CONTENT_HEADER);
  if (method !== 'HEAD' || !content) return {};
  const own = await stampOf(services, await services.directory.freshBucket(bucket), key, content);
  return trailOf(headers).some((stamp) => equalSecrets(own, stamp)) ? { [ECHO_HEADER]: 'true' } : {};
}
