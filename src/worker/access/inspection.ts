// What a caller may learn about an object by the way, from a reply that is not the object.
import type { WriteConditions } from '../../portable/model/object.ts';
import { decide, policiesOf } from './decide.ts';
import { PERMISSIONS } from './permissions.ts';
import type { Situation } from './situation.ts';

function allows(situation: Situation, operation: 'ListObjects' | 'HeadBucket' | 'GetObject'): boolean {
  const query = { prefix: situation.name, delimiter: '', after: '', limit: 1 };
  const intent = operation === 'GetObject' ? {} : { query };
  const other = { ...situation, intent, variant: undefined, upload: undefined, facts: undefined };
  return PERMISSIONS[operation].needs(intent).every((need) => decide(other, need).allowed);
}

export const mayList = (situation: Situation): boolean =>
  allows({ ...situation, object: undefined, existingTags: undefined }, 'ListObjects');

/** Whether the caller could find out the object's size and ETag anyway, by listing or reading it. */
export const mayInspect = (situation: Situation): boolean =>
  mayList(situation) || allows(situation, 'GetObject');

/** S3 tells that a key is missing only to someone who may read the bucket. COS and OSS policies also tell a reader. */
export const mayLearnOfAbsence = (situation: Situation, mayRead: boolean): boolean =>
  allows(situation, 'HeadBucket') ||
  (mayRead && policiesOf(situation).some(({ grammar }) => grammar.tellsReaders));

const namesEtag = (etags: string[] | undefined): boolean => etags?.some((etag) => etag !== '*') ?? false;

/** The answer to such a write tells whether a guess at the object's MD5 was right. */
export const comparesEtag = (conditions: WriteConditions | undefined): boolean =>
  namesEtag(conditions?.ifMatch) || namesEtag(conditions?.ifNoneMatch);
