// How gateways that mirror to each other avoid a loop. Each adds a stamp to the writes that it sends on, and
// the receiver keeps the stamps in its outbox. Before it sends such a write anywhere, it shows them to that
// origin in a HEAD, and an origin that finds its own stamp says that the write came from there. Only that
// origin can make the stamp, and only for that key and content, so no client can stop a delivery.

import { equalSecrets, toHex } from '../../portable/lib/bytes.ts';
import { hmac } from '../../portable/lib/hash.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { ObjectVersion } from '../../portable/model/object.ts';
import type { Fields, Message } from '../../portable/signing/message.ts';
import { CONTENT_HEADER, STAMPS_HEADER } from '../dialects/fields/gather.ts';
import type { Services } from '../operations/services.ts';
import { type Origin, OriginError } from './origin.ts';

const ECHO_HEADER = 'x-putgate-echo';
const MAX_STAMPS = 32;

/** Without a version, the write is a delete. */
const contentMark = (version: ObjectVersion | undefined): string =>
  version ? `${version.object.content.size}-${version.object.content.crc64}` : 'deleted';

async function stampOf({ master }: Services, bucket: BucketSettings, key: string, content: string) {
  const bucketKey = await master.open(bucket.sealedKey, `bucket ${bucket.id}`);
  return toHex(await hmac('SHA-256', bucketKey, `mirror stamp\n${content}\n${key}`)).slice(0, 32);
}

export function stampsIn(headers: Fields): string[] {
  const stamps = headers.get(STAMPS_HEADER)?.split(',') ?? [];
  return stamps.filter((stamp) => /^[0-9a-f]{32}$/.test(stamp)).slice(-MAX_STAMPS);
}

/** The stamps that a write arrived with, and ours. */
export async function stampHeaders(
  services: Services,
  bucket: BucketSettings,
  key: string,
  version: ObjectVersion | undefined,
  stamps: string[],
): Promise<Record<string, string>> {
  const own = await stampOf(services, bucket, key, contentMark(version));
  return { [STAMPS_HEADER]: [...stamps, own].join(',') };
}

/** Asks the origin whether one of a write's stamps is its own. */
export async function cameFrom(
  origin: Origin,
  key: string,
  version: ObjectVersion | undefined,
  stamps: string[],
) {
  if (!stamps.length) return false;
  const headers = { [STAMPS_HEADER]: stamps.join(','), [CONTENT_HEADER]: contentMark(version) };
  const reply = await origin.send({ method: 'HEAD', key, headers });
  if (reply.headers.has(ECHO_HEADER)) return true;
  // Sending a write back could undo a newer one there, so a failure must not be taken for "no".
  if (reply.status >= 500 || reply.status === 429)
    throw new OriginError('failed', `The origin answered ${reply.status}.`);
  return false;
}

/** The answer to another gateway's HEAD, whatever its status: its key may have no right to read. */
export async function echoHeaders(
  services: Services,
  { method, headers, bucket, key }: Message,
): Promise<Record<string, string>> {
  const content = headers.get(CONTENT_HEADER);
  if (method !== 'HEAD' || !content) return {};
  const own = await stampOf(services, await services.directory.freshBucket(bucket), key, content);
  return stampsIn(headers).some((stamp) => equalSecrets(own, stamp)) ? { [ECHO_HEADER]: 'true' } : {};
}
