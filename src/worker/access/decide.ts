// The one decision: may this principal do this? It reads nothing but its arguments.
import type { Acl, Permission } from '../../portable/model/acl.ts';
import { aclsAreOff, type BucketSettings } from '../../portable/model/bucket.ts';
import type { Attributes, Facts } from '../../portable/model/object.ts';
import { type Action, isObjectAction } from './actions.ts';
import type { Need } from './permissions.ts';
import { evaluate, isPublicPolicy, parsePolicy, type Question } from './policy.ts';
import { type Principal, withinScope } from './principal.ts';

export interface Situation {
  principal: Principal | undefined;
  bucketName: string;
  /** Absent for what an account does before there is a bucket. */
  bucket?: BucketSettings;
  /** The key, or the prefix of a listing. */
  name: string;
  object?: Attributes;
  facts(): Facts;
}

export type Decision =
  | { allowed: true; by: 'ownership' | 'policy' | 'acl' }
  /** `final`: something forbids it, as against nothing allowing it. */
  | { allowed: false; final: boolean; reason: string };

// An owner can always undo a bucket policy that locks everyone out.
const POLICY_ACTIONS: readonly Action[] = ['GetBucketPolicy', 'PutBucketPolicy', 'DeleteBucketPolicy'];

const forbid = (reason: string): Decision => ({ allowed: false, final: true, reason });

function grants(acl: Acl, permission: Permission, { principal, bucket }: Situation): boolean {
  const groupsCount = !bucket?.publicAccessBlock?.ignoreAcls;
  return acl.grants.some(
    ({ to, permission: granted }) =>
      (granted === permission || granted === 'FULL_CONTROL') &&
      ('account' in to
        ? to.account === principal?.account
        : groupsCount && (to.group === 'everyone' || principal !== undefined)),
  );
}

/** A token's scope and a key's policy can only take away from the account's rights. */
function narrowing({ principal, bucketName, name }: Situation, question: Question): Decision | undefined {
  const action = `s3:${question.action}`;
  if (principal?.scope && !withinScope(principal.scope, question.action, bucketName, name)) {
    return forbid(`The security token does not cover ${action} here.`);
  }
  if (principal?.policy && evaluate(parsePolicy(principal.policy), question) !== 'Allow') {
    return forbid(`The key's policy does not allow ${action} here.`);
  }
  return undefined;
}

export function decide(situation: Situation, { action, grant, replaces, lists }: Need): Decision {
  const { principal, bucket, bucketName, name, object, facts } = situation;
  const resource = isObjectAction(action) ? `${bucketName}/${name}` : bucketName || '*';
  const question = { who: principal, action, resource, facts };
  const narrowed = narrowing(situation, question);
  if (narrowed) return narrowed;
  if (!bucket) return principal ? { allowed: true, by: 'ownership' } : forbid('This needs a signed request.');

  const ownsBucket = principal?.account === bucket.owner;
  const policy = bucket.policy === undefined ? [] : parsePolicy(bucket.policy, bucket.name);
  const effect = evaluate(policy, question);
  if (effect === 'Deny' && !(ownsBucket && POLICY_ACTIONS.includes(action))) {
    return forbid(`The bucket's policy denies s3:${action} here.`);
  }

  // An object's bytes and ACL belong to whoever owns the object, and a bucket's policy cannot give them away.
  const onObject = grant?.[0] === 'object' && object && !aclsAreOff(bucket) ? object : undefined;
  const owner = onObject?.owner ?? bucket.owner;
  const bucketRules = owner === bucket.owner || !onObject?.acl;
  if (principal?.account === owner || (ownsBucket && bucketRules)) return { allowed: true, by: 'ownership' };
  const restricted = bucket.publicAccessBlock?.restrictPolicy && isPublicPolicy(policy);
  if (effect === 'Allow' && bucketRules && !restricted) return { allowed: true, by: 'policy' };

  if (grant && !aclsAreOff(bucket) && !(lists && bucket.acl.unlisted)) {
    const acl = grant[0] === 'bucket' ? bucket.acl : onObject && (onObject.acl ?? bucket.acl);
    const byObject = replaces && object?.acl?.writers === 'everyone' && !bucket.publicAccessBlock?.ignoreAcls;
    if (byObject || (acl && grants(acl, grant[1], situation))) return { allowed: true, by: 'acl' };
  }
  const who = principal ? `The account ${principal.account}` : 'An unsigned request';
  return { allowed: false, final: false, reason: `${who} is not allowed s3:${action} here.` };
}
