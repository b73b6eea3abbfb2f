import {
  type Acl,
  type AclRequest,
  type CannedAcl,
  type Grant,
  isPublicAcl,
  MAX_GRANTS,
  ownerOnly,
} from '../../portable/model/acl.ts';
import { aclsAreOff, type BucketSettings } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { asksForAcl } from '../../portable/model/requests.ts';
import { registryOf } from '../catalog/stubs.ts';
import { amend } from './amend.ts';
import { type OperationContext, readAdmitted } from './context.ts';

function cannedGrants(canned: CannedAcl, owner: string, bucketOwner: string): Grant[] {
  const toBucketOwner = (permission: Grant['permission']): Grant[] =>
    owner === bucketOwner ? [] : [{ to: { account: bucketOwner }, permission }];
  const read: Grant = { to: { group: 'everyone' }, permission: 'READ' };
  const extra: Partial<Record<CannedAcl, Grant[]>> = {
    'public-read': [read],
    'public-read-write': [read, { ...read, permission: 'WRITE' }],
    'authenticated-read': [{ ...read, to: { group: 'authenticated' } }],
    'bucket-owner-read': toBucketOwner('READ'),
    'bucket-owner-full-control': toBucketOwner('FULL_CONTROL'),
  };
  return [...ownerOnly(owner).grants, ...(extra[canned] ?? [])];
}

/** Undefined for an object that is to follow its bucket. */
export async function resolveAcl(
  context: OperationContext,
  request: AclRequest,
  owner: string,
  bucketOwner = owner,
): Promise<Acl | undefined> {
  const { canned = 'private', grants, governsWrites, unlisted } = request;
  if (request.owner !== undefined && request.owner !== owner)
    fail('AccessDenied', 'An ACL cannot change the owner.');
  if (!grants) {
    if (canned === 'inherit') return undefined;
    const writers = canned === 'public-read-write' ? 'everyone' : 'owner';
    return {
      grants: cannedGrants(canned, owner, bucketOwner),
      writers: governsWrites ? writers : undefined,
      unlisted: canned === 'private' ? undefined : unlisted,
    };
  }
  if (grants.length > MAX_GRANTS) fail('InvalidArgument', `An ACL can have ${MAX_GRANTS} grants at most.`);
  const names = grants.flatMap(({ to }) => ('group' in to ? [] : [to]));
  const accounts = names.length ? await registryOf(context.services.env)('resolveAccounts', names) : [];
  const base = request.canned ? cannedGrants(request.canned, owner, bucketOwner) : [];
  const added = grants.map(({ to, permission }) => ({
    permission,
    to: 'group' in to ? to : { account: accounts.shift() ?? '', ...('account' in to && to) },
  }));
  // Through a map, so that a grant that the canned ACL has already stands once.
  return {
    grants: [
      ...new Map(
        [...base, ...added].map((grant) => [JSON.stringify([grant.to, grant.permission]), grant]),
      ).values(),
    ],
  };
}

const aclsNotSupported = (): never =>
  fail(
    'AccessControlListNotSupported',
    "The bucket's Object Ownership is BucketOwnerEnforced, so it takes no ACLs.",
  );

export function checkObjectAcl(bucket: BucketSettings, acl: Acl | undefined): void {
  if (bucket.publicAccessBlock?.blockAcls && isPublicAcl(acl)) {
    fail('AccessDenied', "The bucket's public access block forbids public ACLs.");
  }
}

export function checkAclRequest(bucket: BucketSettings, request: AclRequest): void {
  if (aclsAreOff(bucket) && asksForAcl(request) && request.canned !== 'bucket-owner-full-control')
    aclsNotSupported();
}

/** `acl` is what the headers ask for. `read` gives that, or else the body's. */
interface AclInput {
  acl?: AclRequest;
  read(): Promise<AclRequest>;
}

export const getBucketAcl = async ({ bucket }: OperationContext) => ({
  owner: bucket.owner,
  acl: bucket.acl,
});

export async function putBucketAcl(context: OperationContext, input: AclInput): Promise<void> {
  const request = await readAdmitted(context, input);
  const { bucket, services } = context;
  if (aclsAreOff(bucket)) aclsNotSupported();
  const acl = await resolveAcl(context, request, bucket.owner);
  await services.directory.changeBucket(bucket, { acl: acl ?? ownerOnly(bucket.owner) });
}

export async function getObjectAcl({ bucket, target }: OperationContext, _: { versionId?: string }) {
  const { owner, acl } = aclsAreOff(bucket)
    ? { owner: bucket.owner, acl: ownerOnly(bucket.owner) }
    : target.version.object;
  return { owner, acl, version: target.version };
}

export async function putObjectAcl(context: OperationContext, input: AclInput & { versionId?: string }) {
  const { bucket, target } = context;
  if (aclsAreOff(bucket)) aclsNotSupported();
  const acl = await resolveAcl(context, await input.read(), target.version.owner, bucket.owner);
  checkObjectAcl(bucket, acl);
  return amend(context, { acl });
}
