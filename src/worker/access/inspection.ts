// What a caller may learn about an object by the way, from a reply that is not the object.
import type { WriteConditions } from '../../portable/model/object.ts';
import type { AccessRequest } from './access-request.ts';
import { decide, policiesOf } from './decide.ts';
import { PERMISSIONS } from './permissions.ts';

function allows(access: AccessRequest, operation: 'ListObjects' | 'HeadBucket' | 'GetObject'): boolean {
  const query = { prefix: access.name, delimiter: '', after: '', limit: 1 };
  const input = operation === 'GetObject' ? {} : { query };
  const other = { ...access, input, variant: undefined, upload: undefined, facts: undefined };
  return PERMISSIONS[operation].needs(input).every((need) => decide(other, need).allowed);
}

export const mayList = (access: AccessRequest): boolean =>
  allows({ ...access, object: undefined, existingTags: undefined }, 'ListObjects');

/** Whether the caller could find out the object's size and ETag anyway, by listing or reading it. */
export const mayInspect = (access: AccessRequest): boolean => mayList(access) || allows(access, 'GetObject');

/** S3 tells that a key is missing only to someone who may read the bucket. COS and OSS policies also tell a reader. */
export const mayLearnOfAbsence = (access: AccessRequest, mayRead: boolean): boolean =>
  allows(access, 'HeadBucket') || (mayRead && policiesOf(access).some(({ grammar }) => grammar.tellsReaders));

const namesEtag = (etags: string[] | undefined): boolean => etags?.some((etag) => etag !== '*') ?? false;

/** The answer to such a write tells whether a guess at the object's MD5 was right. */
export const comparesEtag = (conditions: WriteConditions | undefined): boolean =>
  namesEtag(conditions?.ifMatch) || namesEtag(conditions?.ifNoneMatch);
