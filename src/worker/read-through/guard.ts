// What a write or a delete must learn from the origin before it can be decided.
import { readThroughOf } from '../../portable/model/mirror.ts';
import { needsRestore, testsExistence, type WriteConditions } from '../../portable/model/object.ts';
import type { OperationName } from '../access/permissions.ts';
import type { OperationContext } from '../operations/context.ts';
import { bringInFully, isRemote } from './bring-in.ts';
import { etagAtOrigin, locateAtOrigin, originFailed } from './lookup.ts';
import { hasCode, OriginReader, UNREADABLE } from './origin-reader.ts';

const REPLACING: readonly OperationName[] = [
  'PutObject',
  'CopyObject',
  'AppendObject',
  'CreateUpload',
  'CompleteUpload',
  'DeleteObject',
];

/** Brings in the object and gives its ETag. One that cannot be read is left there, unless it `isRequired`. */
async function preserve(context: OperationContext, reader: OriginReader, key: string, isRequired: boolean) {
  const object = await locateAtOrigin(reader, context.catalog, key).catch((error) => {
    if (isRequired || !hasCode(error, UNREADABLE)) throw error;
    return 'unreadable' as const;
  });
  if (object === 'unreadable') return etagAtOrigin(reader, key);
  if (!object || !isRemote(object)) return null;
  if (isRequired || !needsRestore(object.version.object, Date.now())) await bringInFully(context, object);
  return object.remote.source.etag;
}

/**
 * The conditions to add to an authorized write. A plain one asks nothing, so it works while the origin is down.
 * The origin's object is copied first for an append, for a policy that depends on its tags (the commit then has the
 * request decided again), and under Object Lock, where it must stay as an older version.
 */
export async function originGuard(
  context: OperationContext,
  operation: OperationName,
  key: string,
  conditions: WriteConditions,
): Promise<WriteConditions> {
  const { services, bucket, catalog } = context;
  if (!readThroughOf(bucket, key) || !REPLACING.includes(operation)) return {};
  const isRequired = operation === 'AppendObject' || conditions.existingTags !== undefined;
  const needsObject = isRequired || bucket.lock !== undefined;
  if (!needsObject && !testsExistence(conditions)) return {};
  if (!(await catalog.of(key)('leftToOrigin', { keys: [key] })).length) return {};
  // The request's own stamps are ignored: a client could use them to hide the origin from its conditions.
  const reader = await OriginReader.open(services, bucket);
  const asked = needsObject ? preserve(context, reader, key, isRequired) : etagAtOrigin(reader, key);
  return { atOrigin: await asked.catch(originFailed) };
}
