import { fail } from '../../../portable/model/errors.ts';
import { matchesEtag, type Version, type WriteConditions } from '../../../portable/model/object.ts';
import type { Store } from './store.ts';

export function checkConditions(
  { bucket }: Store,
  latest: Version | undefined,
  conditions: WriteConditions,
): void {
  const current = latest?.object;
  const { ifMatch, ifNoneMatch, aclGuard } = conditions;
  const writers = current?.acl?.writers;
  if (aclGuard === 'only-if-open' ? writers !== 'everyone' : aclGuard && writers === 'owner') {
    fail('AccessDenied', "The object's ACL does not let you replace or delete it.");
  }
  if (!current) {
    if (ifMatch) fail('NoSuchKey', 'If-Match was given, and the key does not exist.');
    return;
  }
  if (conditions.createOnly)
    fail('FileAlreadyExists', 'The key exists, and this credential may not replace it.');
  if (conditions.forbidOverwrite && !bucket.versioning) {
    fail('FileAlreadyExists', 'The key exists, and the request forbids overwriting it.');
  }
  const failed = (Condition: string) =>
    fail('PreconditionFailed', `The ${Condition} condition does not hold.`, { fields: { Condition } });
  if (ifMatch && !matchesEtag(ifMatch, current.content.etag)) failed('If-Match');
  if (ifNoneMatch && matchesEtag(ifNoneMatch, current.content.etag)) failed('If-None-Match');
}

export function checkSize(size: number, { maxSize }: WriteConditions): void {
  if (maxSize === undefined || size <= maxSize) return;
  fail('EntityTooLarge', `The object would be larger than the ${maxSize} bytes allowed.`);
}
