// What anyone at all may do with an object by its ACL: the only part of its access that means anything elsewhere.
import type { Acl, Permission } from '../../portable/model/acl.ts';
import { aclsAreOff, type BucketSettings } from '../../portable/model/bucket.ts';
import { isKind } from '../../portable/model/errors.ts';
import type { Action } from './actions.ts';
import { bucketPolicy, evaluate } from './policy.ts';
import { WorkLimit } from './work-limit.ts';

export type PublicAccess = 'private' | 'public-read' | 'public-read-write';

export type PublicRules = Pick<
  BucketSettings,
  'name' | 'acl' | 'ownership' | 'policy' | 'publicAccessBlock' | 'requesterPays'
>;

export function publicRulesOf(bucket: PublicRules): PublicRules {
  const { name, acl, ownership, policy, publicAccessBlock, requesterPays } = bucket;
  return { name, acl, ownership, policy, publicAccessBlock, requesterPays };
}

/** A Deny counts whatever its conditions are, since an ACL cannot express them. */
function mayBeDenied({ name, policy: text }: PublicRules, action: Action, key: string): boolean {
  if (text === undefined) return false;
  const policy = bucketPolicy(text);
  const statements = policy.statements.flatMap((one) =>
    one.effect === 'Deny' ? { ...one, conditions: [] } : [],
  );
  const query = {
    signer: undefined,
    action,
    privilege: action,
    bucketName: name,
    name: key,
    facts: () => ({}),
    meter: new WorkLimit(),
  };
  try {
    return evaluate({ ...policy, statements }, query) === 'Deny';
  } catch (error) {
    // The policy is too costly to check for this key, so a request for it would be refused as well.
    if (isKind(error, 'SlowDown')) return true;
    throw error;
  }
}

export function publicAccessTo(bucket: PublicRules, key: string, own: Acl | undefined): PublicAccess {
  if (aclsAreOff(bucket) || bucket.publicAccessBlock?.ignoreAcls || bucket.requesterPays) return 'private';
  const isGranted = (wanted: Permission) =>
    (own ?? bucket.acl).grants.some(
      ({ to, permission }) =>
        'group' in to && to.group === 'everyone' && (permission === wanted || permission === 'FULL_CONTROL'),
    );
  const isDenied = (action: Action) => mayBeDenied(bucket, action, key);
  if (!isGranted('READ') || isDenied('GetObject')) return 'private';
  const isWritable = isGranted('WRITE') && own?.writers === 'everyone';
  return isWritable && !isDenied('PutObject') && !isDenied('DeleteObject')
    ? 'public-read-write'
    : 'public-read';
}
