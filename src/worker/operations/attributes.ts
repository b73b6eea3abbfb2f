import { ownerOnly } from '../../portable/model/acl.ts';
import { aclsAreOff } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { mirrorsOf } from '../../portable/model/mirror.ts';
import type { Attributes } from '../../portable/model/object.ts';
import type { Description } from '../../portable/model/requests.ts';
import { checkAclRequest, checkObjectAcl, resolveAcl } from './acl.ts';
import { checkLockable } from './amend.ts';
import type { Call } from './call.ts';

function ownerOf({ bucket, principal }: Call, { acl }: Description): string {
  const handsOver = bucket.ownership === 'BucketOwnerPreferred' && acl.canned === 'bucket-owner-full-control';
  return !principal || aclsAreOff(bucket) || handsOver ? bucket.owner : principal.account;
}

function aclFor(call: Call, { acl, defaultAcl, earlier }: Description, owner: string) {
  const { bucket } = call;
  if (aclsAreOff(bucket)) return ownerOnly(owner);
  const isGiven = acl.grants || acl.canned;
  if (!isGiven && earlier?.owner === owner) return earlier.acl;
  return resolveAcl(call, isGiven ? acl : { canned: defaultAcl }, owner, bucket.owner);
}

/** What a description comes to under the bucket's present settings. Throws if they refuse it. */
export async function attributesFor(call: Call, description: Description): Promise<Attributes> {
  const { bucket } = call;
  const { headers, metadata, tags, retention, legalHold, redirect } = description;
  if (retention || legalHold !== undefined) checkLockable(bucket, retention);
  if (
    description.encryption?.mode === 'customer' &&
    mirrorsOf(bucket.mirrors, call.key).some(({ wait }) => wait)
  ) {
    fail(
      'InvalidRequest',
      'Uploads here wait for a mirror, and an object under a customer key cannot be mirrored.',
    );
  }
  checkAclRequest(bucket, description.acl);
  const owner = ownerOf(call, description);
  const acl = await aclFor(call, description, owner);
  checkObjectAcl(bucket, acl);
  const storageClass = description.storageClass ?? bucket.storageClass;
  return { owner, headers, metadata, tags, acl, storageClass, retention, legalHold, redirect };
}
