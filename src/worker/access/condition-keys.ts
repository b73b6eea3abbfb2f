// Every condition key, and the actions whose requests can give it a value. facts.ts supplies the values.
import { own } from '../../portable/lib/json.ts';
import { type Action, OBJECT_ACTIONS } from './actions.ts';
import { ACTIONS } from './privileges.ts';

export const SIZE_KEY = 'cos:content-length';
export const EXISTING_TAG = 's3:existingobjecttag/';
export const REQUEST_TAG = 's3:requestobjecttag/';

const UPLOADS: Action[] = ['PutObject'];
const LISTINGS: Action[] = ['ListBucket', 'ListBucketVersions', 'ListBucketMultipartUploads'];
const OBJECT_ACLS: Action[] = ['PutObject', 'PutObjectAcl', 'PutObjectVersionAcl'];
const BUCKET_ACLS: Action[] = ['CreateBucket', 'PutBucketAcl'];
const TAGGING: Action[] = ['PutObject', 'PutObjectTagging', 'PutObjectVersionTagging'];
const RETENTION: Action[] = ['PutObject', 'PutObjectRetention'];
const ON_VERSIONS = OBJECT_ACTIONS.filter((action) => /Version|Retention|LegalHold|Restore/.test(action));
// An unfinished upload is not an object, and has no existing tags.
const ON_OBJECTS = OBJECT_ACTIONS.filter((action) => !action.includes('Multipart'));

const each = (actions: readonly Action[], ...keys: string[]) => keys.map((key) => [key, actions] as const);

/** Names are in lower case. One that ends in a slash is followed by a tag's name, which keeps its case. */
export const CONDITION_KEYS: Readonly<Record<string, readonly Action[]>> = Object.fromEntries([
  ...each(ACTIONS, 'aws:currenttime', 'aws:epochtime', 'aws:referer', 'aws:securetransport'),
  ...each(ACTIONS, 'aws:sourceip', 'aws:useragent', 's3:authtype', 's3:signatureage', 's3:signatureversion'),
  ...each(ACTIONS, 'aws:principalaccount', 'aws:principalarn', 'aws:userid', 'aws:username'),
  ...each(ACTIONS, 'acs:accessid', 'acs:mfapresent'),

  ...each([...OBJECT_ACLS, ...BUCKET_ACLS], 's3:x-amz-acl', 'cos:x-cos-acl'),
  ...each(
    [...OBJECT_ACLS, ...BUCKET_ACLS],
    ...['read', 'write', 'read-acp', 'write-acp', 'full-control'].map((name) => `s3:x-amz-grant-${name}`),
  ),
  ...each(OBJECT_ACLS, 'oss:x-oss-object-acl'),
  ...each(BUCKET_ACLS, 'oss:x-oss-acl'),

  ...each(UPLOADS, 's3:x-amz-server-side-encryption', 's3:x-amz-server-side-encryption-aws-kms-key-id'),
  ...each(UPLOADS, 's3:x-amz-server-side-encryption-customer-algorithm'),
  ...each(UPLOADS, 's3:x-amz-storage-class', 's3:x-amz-copy-source', 's3:x-amz-metadata-directive'),
  ...each(UPLOADS, 's3:if-none-match', 's3:objectcreationoperation'),
  ...each(UPLOADS, 'cos:x-cos-forbid-overwrite', 'cos:content-type', SIZE_KEY),
  ...each(['PutObject', 'DeleteObject', 'DeleteObjectVersion'], 's3:if-match'),

  ...each(TAGGING, REQUEST_TAG, 's3:requestobjecttagkeys', 'qcs:request_tag'),
  ...each(ON_OBJECTS, EXISTING_TAG),
  ...each(ON_VERSIONS, 's3:versionid'),
  ...each(RETENTION, 's3:object-lock-mode', 's3:object-lock-retain-until-date'),
  ...each(RETENTION, 's3:object-lock-remaining-retention-days'),
  ...each(['PutObject', 'PutObjectLegalHold'], 's3:object-lock-legal-hold'),

  ...each(LISTINGS, 's3:prefix', 's3:delimiter', 's3:max-keys'),
  ...each(['CreateBucket'], 's3:locationconstraint', 's3:x-amz-object-ownership'),
]);

/** The actions that a key applies to. Undefined for a key that does not exist. */
export const actionsOfKey = (key: string): readonly Action[] | undefined =>
  own(CONDITION_KEYS, key.replace(/\/.+/s, '/'));

/** A key in the table's letter case. */
export const normalKey = (written: string): string =>
  written.replace(/^[^/]*/, (family) => family.toLowerCase());
