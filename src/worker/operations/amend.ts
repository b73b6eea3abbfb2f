// Reading and changing what is recorded about a version, but for its ACL.

import { DAY } from '../../portable/lib/time.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { newWriteId } from '../../portable/model/ids.ts';
import { nextMidnight } from '../../portable/model/lifecycle.ts';
import {
  isArchived,
  needsRestore,
  type ObjectVersion,
  type Pair,
  type Retention,
} from '../../portable/model/object.ts';
import type { Amendment } from '../catalog/shard/objects.ts';
import type { OperationContext } from './context.ts';

interface OfVersion {
  versionId?: string;
}

export const amend = (context: OperationContext, change: Amendment, bypass = false): Promise<ObjectVersion> =>
  amendVersion(context, context.target.version, change, bypass);

export async function amendVersion(
  context: OperationContext,
  version: ObjectVersion,
  change: Amendment,
  bypass = false,
): Promise<ObjectVersion> {
  const { key, versionId, object } = version;
  const input = {
    writeId: newWriteId(),
    version: { key, versionId },
    contentId: object.content.id,
    change,
    bypass,
  };
  await context.catalog.of(key)('amend', input);
  return version;
}

export function checkLockable(bucket: BucketSettings, retention?: Retention): void {
  if (!bucket.lock) fail('InvalidRequest', 'The bucket does not have Object Lock enabled.');
  if (retention && retention.until <= Date.now())
    fail('InvalidArgument', 'The retain-until date must be in the future.');
}

export const getObjectTagging = async (context: OperationContext, _: OfVersion) => context.target.version;
export const putObjectTagging = (context: OperationContext, { tags }: OfVersion & { tags: Pair[] }) =>
  amend(context, { tags });
export const deleteObjectTagging = (context: OperationContext, _: OfVersion) => amend(context, { tags: [] });

export async function getObjectRetention(
  { bucket, target }: OperationContext,
  _: OfVersion,
): Promise<Retention> {
  checkLockable(bucket);
  return (
    target.version.object.retention ?? fail('NoSuchObjectLockConfiguration', 'The object has no retention.')
  );
}

export function putObjectRetention(
  context: OperationContext,
  input: OfVersion & { retention?: Retention; bypass: boolean },
) {
  checkLockable(context.bucket, input.retention);
  return amend(context, { retention: input.retention }, input.bypass);
}

export async function getObjectLegalHold(
  { bucket, target }: OperationContext,
  _: OfVersion,
): Promise<boolean> {
  checkLockable(bucket);
  return (
    target.version.object.legalHold ??
    fail('NoSuchObjectLockConfiguration', 'The object has had no legal hold.')
  );
}

export function putObjectLegalHold(
  context: OperationContext,
  { legalHold }: OfVersion & { legalHold: boolean },
) {
  checkLockable(context.bucket);
  return amend(context, { legalHold });
}

/** R2 has no tier that is offline, so a restore is done as soon as it is asked for. */
export async function restoreObject(context: OperationContext, { days }: OfVersion & { days: number }) {
  const { object } = context.target.version;
  if (!isArchived(object)) fail('InvalidObjectState', 'Only an object in an archive class can be restored.');
  const version = await amend(context, { restoredUntil: nextMidnight(Date.now() + days * DAY) });
  return { version, wasRestored: !needsRestore(object, Date.now()) };
}
