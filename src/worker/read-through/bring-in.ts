// Storing the origin's object when a client has asked for it: a small one at once, a large one in the background.
import { MiB } from '../../portable/lib/bytes.ts';
import { backoff, SECOND, sleep } from '../../portable/lib/time.ts';
import { fail, GatewayError, isKind, isRefusal } from '../../portable/model/errors.ts';
import { needsRestore } from '../../portable/model/object.ts';
import { OriginError } from '../mirror/origin.ts';
import type { Located, OperationContext, Remote } from '../operations/context.ts';
import { Copier, mayKeepParts } from './copier.ts';
import { asCopy } from './copy-context.ts';
import { originFailed } from './lookup.ts';
import { OriginReader } from './origin-reader.ts';

/** An object up to this size is stored and checked before it is served. */
const COPIED_FIRST = 8 * MiB;
/** How long a read waits for another's copy, before it asks the origin itself. */
const READ_PATIENCE = 10 * SECOND;
/** How long a change waits for a large object to be copied. */
const CHANGE_PATIENCE = 20 * SECOND;

export type RemoteObject = Located & { remote: Remote };

export const isRemote = (located: Located): located is RemoteObject => located.remote !== undefined;

async function copyNow(
  context: OperationContext,
  reader: OriginReader,
  { catalog, version, remote }: RemoteObject,
) {
  const { source, tags } = remote;
  const from = {
    services: context.services,
    bucket: catalog.bucket,
    key: version.key,
    client: context.client,
    background: (work: Promise<unknown>) => context.background(work),
  };
  await asCopy(from, (saving) =>
    new Copier(saving, reader).copyWhole(source, tags, reader.blocks(source, 0, source.size, saving.lease)),
  );
}

/** True once the key is no longer left to the origin, and false while the object has to be read from there. */
export async function bringIn(context: OperationContext, object: RemoteObject): Promise<boolean> {
  const { catalog, version, remote } = object;
  const { key } = version;
  const shard = catalog.of(key);
  const reader = await OriginReader.open(context.services, catalog.bucket, context.stamps);
  if (remote.source.size > COPIED_FIRST || mayKeepParts(reader, remote.source)) {
    await shard('queueCopy', { key });
    return false;
  }
  const until = Date.now() + READ_PATIENCE;
  for (let tries = 1; ; tries++) {
    const claim = await shard('claimCopy', { key });
    if (claim === 'settled') return true;
    if (claim === 'claimed') break;
    if (Date.now() > until) return false;
    await sleep(backoff(tries, 20, 250));
  }
  try {
    await copyNow(context, reader, object);
    return true;
  } catch (error) {
    await shard('releaseCopy', { key });
    if (isKind(error, 'OperationAborted')) return true;
    if (error instanceof OriginError || !(error instanceof GatewayError)) originFailed(error);
    // The object cannot be stored just now, for want of quota, a key or R2. It can still be read.
    if (!isRefusal(error)) await shard('queueCopy', { key });
    return false;
  }
}

/** For an operation that changes the object, and so needs it here. */
export async function bringInFully(context: OperationContext, object: RemoteObject): Promise<void> {
  const { key } = object.version;
  if (needsRestore(object.version.object, Date.now()))
    fail('InvalidObjectState', 'The object is archived at the origin. Restore it there first.');
  if (await bringIn(context, object)) return;
  const shard = object.catalog.of(key);
  const until = Date.now() + CHANGE_PATIENCE;
  for (let tries = 1; Date.now() < until; tries++) {
    const { error } = await shard('queueCopy', { key });
    if (error) fail('ServiceUnavailable', "The object could not be copied from the bucket's origin.");
    await sleep(backoff(tries, 50, SECOND));
    if (!(await shard('leftToOrigin', { keys: [key] })).length) return;
  }
  fail('ServiceUnavailable', "The object is still being copied from the bucket's origin. Try again shortly.");
}
