// A multipart upload is bound to who started it, so that nobody's bytes end under an owner, an ACL or a lock that
// they could not have chosen. All of this is a function of the upload's record and the caller.
import { aclsAreOff, type BucketSettings } from '../../portable/model/bucket.ts';
import type { UploadViewer } from '../../portable/model/listing.ts';
import type { Attributes, Starter, Upload } from '../../portable/model/object.ts';
import type { AccessRequest } from './access-request.ts';
import { decide, deny, enforce } from './decide.ts';
import { type Need, type Setting, settingNeeds } from './permissions.ts';
import { bucketPolicy } from './policy.ts';
import type { Principal } from './principal.ts';

export const starterOf = (principal: Principal | undefined): Starter => ({
  accessKeyId: principal?.accessKeyId,
  tokenId: principal?.tokenId,
});

/** An unsigned request has the bucket owner's name in a record, but is not that account. */
function isOfSameAccount({ initiator, starter }: Upload, account: string, caller: Starter): boolean {
  return initiator === account && (!starter || !starter.accessKeyId === !caller.accessKeyId);
}

function settingsOf({ facts }: Upload): Record<Setting, boolean> {
  const canned = facts['s3:x-amz-acl']?.[0] ?? 'private';
  return {
    acl: canned !== 'private' || Object.keys(facts).some((key) => key.includes('-grant-')),
    tags: 's3:requestobjecttagkeys' in facts,
    retention: 's3:object-lock-mode' in facts,
    legalHold: facts['s3:object-lock-legal-hold']?.[0] === 'ON',
  };
}

function needsFor(settings: Record<Setting, unknown>, { policy }: BucketSettings): Need[] {
  // Tags are mere labels, unless the bucket's policy gives or withholds access by them.
  const tagsGovern = policy !== undefined && bucketPolicy(policy).byExistingTags.size > 0;
  return settingNeeds({ ...settings, tags: settings.tags && tagsGovern });
}

/** The rights that it took to start the upload, besides the right to write. Whoever adds to it needs them too. */
const startingNeeds = (upload: Upload, bucket: BucketSettings): Need[] =>
  needsFor(settingsOf(upload), bucket);

/** The same for an append to an object. One that is locked takes no append at all. */
export function appendingNeeds({ acl, owner, tags }: Attributes, bucket: BucketSettings): Need[] {
  const isShared = acl?.grants.some(
    ({ to }) => !('account' in to) || ![owner, bucket.owner].includes(to.account),
  );
  const matters = !aclsAreOff(bucket) && acl?.writers !== 'everyone';
  return needsFor(
    { acl: isShared && matters, tags: tags.length, retention: false, legalHold: false },
    bucket,
  );
}

/** Holds a request about an upload to who started it. The caller already has the right to the key. */
export function checkStarter(bucket: BucketSettings, access: AccessRequest, needs: Need[]): void {
  const { upload, requester } = access;
  if (!upload) return;
  const { principal } = requester;
  const writes = needs.some((need) => need.action === 'PutObject');
  // The bucket's owner, and whoever its policy names, may still look at an upload and abort it.
  const oversees = () => !writes && needs.every((need) => enforce(decide(access, need)).by !== 'acl');
  if (!isOfSameAccount(upload, principal?.account ?? bucket.owner, starterOf(principal)) && !oversees())
    deny('Another account started this upload. Start one of your own.');
  for (const need of writes || principal?.scope ? startingNeeds(upload, bucket) : []) {
    const decision = decide(access, need);
    if (!decision.allowed)
      deny(`This upload was started with a right that the caller lacks. ${decision.reason}`);
  }
}

/** Whether the caller may take the upload for one that it began earlier, such as with a token that has expired. */
function mayResume(upload: Upload, viewer: UploadViewer): boolean {
  const { starter } = upload;
  if (!isOfSameAccount(upload, viewer.account, viewer)) return false;
  if (!starter) return true;
  if (!starter.tokenId !== !viewer.tokenId) return false;
  if (starter.accessKeyId === viewer.accessKeyId) return true;
  return !viewer.tokenId && !Object.values(settingsOf(upload)).includes(true);
}

/** SDKs list with the key as the prefix, and resume what they find without being asked to. */
export const isListedTo = (viewer: UploadViewer, upload: Upload, prefix: string): boolean =>
  (viewer.seesOthers && upload.key !== prefix) || mayResume(upload, viewer);
