// A guard is the part of a write's permission that only the commit can check.
import { isCounted, linkName } from '../../portable/model/link.ts';
import type { WriteConditions } from '../../portable/model/object.ts';
import type { AccessRequest } from './access-request.ts';
import { decide, deny, dependsOnTags, enforce } from './decide.ts';
import { comparesEtag, mayInspect } from './inspection.ts';
import type { Need } from './permissions.ts';
import { linkOf } from './principal.ts';

/** Throws unless every need is met. `byAcl` is what to check if the right to write rests on an ACL. */
export function guardFor(
  access: AccessRequest,
  needs: Need[],
  byAcl: WriteConditions['aclGuard'],
): WriteConditions {
  const scope = access.requester.principal?.scope;
  const guard: WriteConditions = {};
  if (scope?.maxSize !== undefined) guard.maxSize = scope.maxSize;
  if (scope?.overwrite === false) guard.createOnly = true;
  const link = scope && isCounted(scope) && linkOf(access.requester.principal);
  if (link) guard.charge = { link: linkName(link.parent, link.id), expiresAt: link.expiresAt };
  for (const need of needs) {
    const { by, minSize, maxSize } = enforce(decide(access, need));
    if (by === 'acl' && need.replaces) guard.aclGuard = byAcl;
    if (minSize) guard.minSize = Math.max(minSize, guard.minSize ?? 0);
    if (maxSize !== undefined) guard.maxSize = Math.min(maxSize, guard.maxSize ?? maxSize);
  }
  if (comparesEtag(access.input.conditions) && !mayInspect(access))
    deny(
      'A condition on an ETag needs s3:GetObject or s3:ListBucket, since its answer tells about the object.',
    );
  if (dependsOnTags(access, needs)) guard.existingTags = access.existingTags ?? access.object?.tags ?? [];
  return guard;
}
