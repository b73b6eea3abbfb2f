// Asking the origin about a key that the bucket leaves to it.
import { equalSecrets } from '../../portable/lib/bytes.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { fail, GatewayError } from '../../portable/model/errors.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import type { Catalog } from '../catalog/client.ts';
import { OriginError } from '../mirror/origin.ts';
import type { Located, OperationContext } from '../operations/context.ts';
import { TRANSFER_MEMORY } from '../stream/budget.ts';
import { listKeys } from './origin-listing.ts';
import { hasCode, OriginReader, readStamp, UNREADABLE } from './origin-reader.ts';
import { objectFrom, versionFrom } from './stand-in.ts';

/** The most gateways that one read passes through. */
const MAX_HOPS = 8;

export type Asker = Pick<OperationContext, 'services' | 'stamps'>;

/** Whatever went wrong at the origin, the client is told to try again, and the log is told why. */
export function originFailed(error: unknown): never {
  if (!(error instanceof OriginError)) throw error;
  if (error.code === 'InvalidObjectState')
    fail('InvalidObjectState', 'The object is archived at the origin. Restore it there first.');
  const why =
    error.code === UNREADABLE ? error.message : 'It did not answer, or refused the gateway. Try again.';
  const failure = new GatewayError('ServiceUnavailable', `The bucket's origin could not be read. ${why}`);
  failure.cause = error;
  throw failure;
}

/** Undefined for a read that this bucket has itself passed on, and that has come round to it again. */
export async function readerFor({ services, stamps }: Asker, bucket: BucketSettings) {
  const own = await readStamp(bucket);
  if (stamps.some((stamp) => equalSecrets(stamp, own))) return undefined;
  if (stamps.length >= MAX_HOPS)
    fail('ServiceUnavailable', `A read can pass through ${MAX_HOPS} gateways at most.`);
  return OriginReader.open(services, bucket, stamps);
}

/** What a listing shows of the key, for one that the origin will not describe. */
async function listedAs(reader: OriginReader, key: string) {
  return (await listKeys(reader, '', key, 1)).entries.find((entry) => entry.key === key);
}

async function describe(reader: OriginReader, key: string) {
  try {
    return (await reader.find('HEAD', key))?.object;
  } catch (error) {
    if (hasCode(error, UNREADABLE) && !(await listedAs(reader, key))) return undefined;
    throw error;
  }
}

/** The origin's object, standing in for one of ours. With `needsTags`, it fails rather than come without them. */
export async function locateAtOrigin(
  reader: OriginReader,
  catalog: Catalog,
  key: string,
  needsTags = false,
): Promise<Located | undefined> {
  const source = await describe(reader, key);
  if (!source) return undefined;
  const tags = await reader.tags(source);
  if (!tags && needsTags)
    throw new OriginError('refused', "The origin's key may not read the object's tags.", {
      code: UNREADABLE,
    });
  return {
    catalog,
    version: versionFrom(source, objectFrom(catalog.bucket, source, tags ?? [])),
    remote: {
      source,
      tags,
      async *blocks(start, end, lease): Blocks {
        await lease.reserve(TRANSFER_MEMORY);
        try {
          yield* reader.blocks(source, start, end, lease);
        } catch (error) {
          originFailed(error);
        } finally {
          lease.release(TRANSFER_MEMORY);
        }
      },
    },
  };
}

export async function findAtOrigin(asker: Asker, catalog: Catalog, key: string, needsTags: boolean) {
  const reader = await readerFor(asker, catalog.bucket);
  return reader && locateAtOrigin(reader, catalog, key, needsTags).catch(originFailed);
}

/** Null if the origin has no such key. It works also for an object that cannot be read. */
export async function etagAtOrigin(reader: OriginReader, key: string): Promise<string | null> {
  const found = await reader.find('HEAD', key).then(
    (reply) => reply?.object,
    (error) => (hasCode(error, UNREADABLE) ? listedAs(reader, key) : Promise.reject(error)),
  );
  return found?.etag ?? null;
}
