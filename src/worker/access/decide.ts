// The one decision: may this principal do this? It reads nothing but its arguments.
import type { Acl, Permission } from '../../portable/model/acl.ts';
import { aclsAreOff, type BucketSettings } from '../../portable/model/bucket.ts';
import { ROOT_ACCOUNT } from '../../portable/model/credentials.ts';
import { fail } from '../../portable/model/errors.ts';
import type { SizeRange } from '../../portable/model/payload.ts';
import type { AccessRequest } from './access-request.ts';
import type { Action } from './actions.ts';
import { SIZE_KEY } from './condition-keys.ts';
import { requestFacts } from './facts.ts';
import type { Need } from './permissions.ts';
import { bucketPolicy, credentialPolicy, evaluate, type Policy, type PolicyQuery } from './policy.ts';
import { type Principal, withinScope } from './principal.ts';
import { privilegeOf } from './privileges.ts';

/** With a range, it holds only for an object of such a size. */
type Allowed = { allowed: true; by: 'ownership' | 'policy' | 'acl' } & SizeRange;
/** `final`: something forbids it, as against nothing allowing it. */
type Refused = { allowed: false; final: boolean; reason: string };
export type Decision = Allowed | Refused;

// An owner can always undo a bucket policy that locks everyone out.
const POLICY_ACTIONS: readonly Action[] = ['GetBucketPolicy', 'PutBucketPolicy', 'DeleteBucketPolicy'];
const NO_POLICIES: readonly Policy[] = [];

const forbid = (reason: string): Refused => ({ allowed: false, final: true, reason });
export const deny = (reason: string): never => fail('AccessDenied', reason);
export const enforce = (decision: Decision): Allowed => (decision.allowed ? decision : deny(decision.reason));

export function policiesOf({ requester: { principal }, bucket }: AccessRequest): readonly Policy[] {
  if (!principal?.policy && !principal?.tokenPolicy && !bucket?.policy) return NO_POLICIES;
  const ofCredential = [principal?.policy, principal?.tokenPolicy].flatMap((text) =>
    text ? [credentialPolicy(text)] : [],
  );
  return bucket?.policy ? [...ofCredential, bucketPolicy(bucket.policy)] : ofCredential;
}

/** Whether the decision needs the tags of what is stored under the key. */
export const dependsOnTags = (access: AccessRequest, needs: Need[]): boolean =>
  policiesOf(access).some(({ byExistingTags }) =>
    needs.some(({ action }) => byExistingTags.has(privilegeOf(action, access.variant))),
  );

function grants(
  acl: Acl,
  permission: Permission,
  { requester: { principal }, bucket }: AccessRequest,
): boolean {
  const groupsCount = !bucket?.publicAccessBlock?.ignoreAcls;
  return acl.grants.some(
    ({ to, permission: granted }) =>
      (granted === permission || granted === 'FULL_CONTROL') &&
      ('account' in to
        ? to.account === principal?.account
        : groupsCount && (to.group === 'everyone' || principal !== undefined)),
  );
}

/** A token's scope and policy, and a key's policy, can only take away from the account's rights. */
function narrowing(
  { requester: { principal } }: AccessRequest,
  query: PolicyQuery,
  need: Need,
): Refused | undefined {
  const { action, bucketName, name } = query;
  const withholds = (text: string | undefined) =>
    text !== undefined &&
    (evaluate(credentialPolicy(text), query) ?? (need.implied ? 'Allow' : 'Deny')) === 'Deny';
  if (principal?.scope && !need.implied && !withinScope(principal.scope, action, bucketName, name))
    return forbid(`The security token does not cover s3:${action} here.`);
  if (withholds(principal?.tokenPolicy))
    return forbid(`The token's policy does not allow s3:${action} here.`);
  if (withholds(principal?.policy)) return forbid(`The key's policy does not allow s3:${action} here.`);
  return undefined;
}

function questionOf(access: AccessRequest, action: Action, size: number | undefined): PolicyQuery {
  const { requester, bucketName, name, variant, meter } = access;
  let known: ReturnType<PolicyQuery['facts']> | undefined;
  const facts = () => {
    access.facts ??= requestFacts(access);
    known ??= size === undefined ? access.facts : { ...access.facts, [SIZE_KEY]: [String(size)] };
    return known;
  };
  return {
    signer: requester.principal,
    action,
    privilege: privilegeOf(action, variant),
    bucketName,
    name,
    facts,
    meter,
  };
}

function decideAtSize(access: AccessRequest, need: Need, size?: number): Decision {
  const { action, grant, replaces, lists } = need;
  const { bucket, object } = access;
  const { principal } = access.requester;
  const query = questionOf(access, action, size);
  const narrowed = narrowing(access, query, need);
  if (narrowed) return narrowed;
  if (!bucket) return principal ? { allowed: true, by: 'ownership' } : forbid('This needs a signed request.');

  const ownsBucket = principal?.account === bucket.owner;
  const policy = bucket.policy === undefined ? undefined : bucketPolicy(bucket.policy);
  const effect = policy && evaluate(policy, query);
  if (effect === 'Deny' && !(ownsBucket && POLICY_ACTIONS.includes(action))) {
    return forbid(`The bucket's policy denies s3:${action} here.`);
  }
  if (need.implied) return { allowed: true, by: 'policy' };

  // An object's bytes and ACL belong to whoever owns the object, and a bucket's policy cannot give them away.
  const onObject = grant?.[0] === 'object' && object && !aclsAreOff(bucket) ? object : undefined;
  const owner = onObject?.owner ?? bucket.owner;
  const bucketRules = owner === bucket.owner || !onObject?.acl;
  if (principal?.account === owner || (ownsBucket && bucketRules)) return { allowed: true, by: 'ownership' };
  const restricted = bucket.publicAccessBlock?.restrictPolicy && policy?.isPublic;
  if (effect === 'Allow' && bucketRules && !restricted) return { allowed: true, by: 'policy' };

  if (grant && !aclsAreOff(bucket) && !(lists && bucket.acl.unlisted)) {
    const acl = grant[0] === 'bucket' ? bucket.acl : onObject && (onObject.acl ?? bucket.acl);
    const byObject = replaces && object?.acl?.writers === 'everyone' && !bucket.publicAccessBlock?.ignoreAcls;
    if (byObject || (acl && grants(acl, grant[1], access))) return { allowed: true, by: 'acl' };
  }
  const who = principal ? `The account ${principal.account}` : 'An unsigned request';
  return {
    allowed: false,
    final: false,
    reason: `${who} is not allowed s3:${action} here.${ownerNote(principal, bucket)}`,
  };
}

/** The usual cause of a refusal. Only root is told an account's name, and root's own is no secret. */
function ownerNote(principal: Principal | undefined, { owner }: BucketSettings): string {
  if (!principal || principal.account === owner) return '';
  const isNamed = principal.isRoot || owner === ROOT_ACCOUNT;
  return ` The bucket belongs to ${isNamed ? `the account ${owner}` : 'another account'}.`;
}

/**
 * Only a plain PUT states its object's size. For any other request, a condition on the size is tried at each size
 * where its answer can change, and the first range that is allowed goes to the commit.
 */
export function decide(access: AccessRequest, need: Need): Decision {
  const policies = policiesOf(access);
  if (!policies.some(({ sizeSteps }) => sizeSteps.length)) return decideAtSize(access, need);
  const stated = access.variant ? undefined : access.input.payload?.size;
  if (stated !== undefined) return decideAtSize(access, need, stated);
  let decision = decideAtSize(access, need, 0);
  for (const size of policies.flatMap(({ sizeSteps }) => sizeSteps).sort((a, b) => a - b)) {
    const next = decideAtSize(access, need, size);
    if (!decision.allowed) decision = next.allowed ? { ...next, minSize: size } : decision;
    else if (!next.allowed || next.by !== decision.by) return { ...decision, maxSize: size - 1 };
  }
  return decision;
}
