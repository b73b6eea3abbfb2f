import { ownerOnly } from '../../portable/model/acl.ts';
import { aclsAreOff } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { mirrorsOf } from '../../portable/model/mirror.ts';
import type { Attributes } from '../../portable/model/object.ts';
import type { Description } from '../../portable/model/requests.ts';
import { checkAclRequest, checkObjectAcl, resolveAcl } from './acl.ts';
import { checkLockable } from './amend.ts';
import type { OperationContext } from './context.ts';

function ownerOf({ bucket, principal }: OperationContext, { acl }: Description): string {
  const handsOver = bucket.ownership === 'BucketOwnerPreferred' && acl.canned === 'bucket-owner-full-control';
  return !principal || aclsAreOff(bucket) || handsOver ? bucket.owner : principal.account;
}

function aclFor(context: OperationContext, { acl, defaultAcl, earlier }: Description, owner: string) {
  const { bucket } = context;
  if (aclsAreOff(bucket)) return ownerOnly(owner);
  const isGiven = acl.grants || acl.canned;
  if (!isGiven && earlier?.owner === owner) return earlier.acl;
  return resolveAcl(context, isGiven ? acl : { canned: defaultAcl }, owner, bucket.owner);
}

/** What a description comes to under the bucket's present settings. Throws if they refuse it. */
export async function attributesFor(
  context: OperationContext,
  description: Description,
): Promise<Attributes> {
  const { bucket } = context;
  const { headers, metadata, tags, retention, legalHold, redirect } = description;
  if (retention || legalHold !== undefined) checkLockable(bucket, retention);
  if (
    description.encryption?.mode === 'customer' &&
    mirrorsOf(bucket.mirrors, context.key).some(({ wait }) => wait)
  ) {
    fail(
      'InvalidRequest',
      'Uploads here wait for a mirror, and an object under a customer key cannot be mirrored.',
    );
  }
  checkAclRequest(bucket, description.acl);
  const owner = ownerOf(context, description);
  const acl = await aclFor(context, description, owner);
  checkObjectAcl(bucket, acl);
  const storageClass = description.storageClass ?? bucket.storageClass;
  return { owner, headers, metadata, tags, acl, storageClass, retention, legalHold, redirect };
}
