import { fail } from '../../../portable/model/errors.ts';
import {
  matchesEtag,
  testsExistence,
  type Version,
  type WriteConditions,
} from '../../../portable/model/object.ts';
import { isLeftToOrigin } from './read-through/tombstones.ts';
import type { Store } from './store.ts';

/** The ETag of the origin's object, if the key is left to the origin. The Worker has asked for it. */
function etagAtOrigin(store: Store, key: string, conditions: WriteConditions): string | undefined {
  if (!testsExistence(conditions) || !isLeftToOrigin(store, key)) return undefined;
  if (conditions.atOrigin === undefined)
    fail('StaleSettings', 'The key changed during the request. Try again.');
  return conditions.atOrigin ?? undefined;
}

export function checkConditions(
  store: Store,
  key: string,
  latest: Version | undefined,
  conditions: WriteConditions,
): void {
  const current = latest?.object;
  const { ifMatch, ifNoneMatch, aclGuard, existingTags } = conditions;
  if (existingTags && JSON.stringify(existingTags) !== JSON.stringify(current?.tags ?? []))
    fail('StaleSettings', "The object's tags changed during the request. Try again.");
  const writers = current?.acl?.writers;
  if (aclGuard === 'only-if-open' ? writers !== 'everyone' : aclGuard && writers === 'owner') {
    fail('AccessDenied', "The object's ACL does not let you replace or delete it.");
  }
  const etag = latest ? current?.content.etag : etagAtOrigin(store, key, conditions);
  if (etag === undefined) {
    if (ifMatch) fail('NoSuchKey', 'If-Match was given, and the key does not exist.');
    return;
  }
  if (conditions.createOnly)
    fail('FileAlreadyExists', 'The key exists, and this credential may not replace it.');
  if (conditions.forbidOverwrite && !store.bucket.versioning) {
    fail('FileAlreadyExists', 'The key exists, and the request forbids overwriting it.');
  }
  const failed = (Condition: string) =>
    fail('PreconditionFailed', `The ${Condition} condition does not hold.`, { fields: { Condition } });
  if (ifMatch && !matchesEtag(ifMatch, etag)) failed('If-Match');
  if (ifNoneMatch && matchesEtag(ifNoneMatch, etag)) failed('If-None-Match');
}

export function checkSize(size: number, { maxSize }: WriteConditions): void {
  if (maxSize === undefined || size <= maxSize) return;
  fail('EntityTooLarge', `The object would be larger than the ${maxSize} bytes allowed.`);
}

/** For an object that is about to become visible. */
export function checkFinalSize(size: number, conditions: WriteConditions): void {
  const { minSize = 0 } = conditions;
  if (size < minSize)
    fail('EntityTooSmall', `The object would be smaller than the ${minSize} bytes required.`);
  checkSize(size, conditions);
}
