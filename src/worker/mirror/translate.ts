import { encodePairs } from '../../portable/lib/uri.ts';
import { aclsAreOff, type BucketSettings } from '../../portable/model/bucket.ts';
import type { StoredObject } from '../../portable/model/object.ts';
import { storageClassName } from '../dialects/codecs/description.ts';
import { encryptionLabel } from '../dialects/codecs/encryption.ts';
import { cannedName } from '../dialects/codecs/grants.ts';
import { vendorHeaders } from '../dialects/codecs/replies.ts';
import type { Dialect } from '../dialects/dialect.ts';

/** Accounts mean nothing at the origin, so only what the public may do carries over. */
function cannedAcl({ acl: names }: Dialect, bucket: BucketSettings, { acl }: StoredObject): string {
  const isShut = aclsAreOff(bucket) || bucket.publicAccessBlock?.ignoreAcls;
  const name = isShut ? 'private' : cannedName(acl ?? bucket.acl);
  // Only some dialects let the public overwrite one object, and here it only can if its ACL came from one.
  return name === 'public-read-write' && !(names.governsWrites && acl?.writers === 'everyone')
    ? 'public-read'
    : name;
}

/** The headers that describe an object to an origin, in the origin's dialect. */
export function describeFor(
  dialect: Dialect,
  bucket: BucketSettings,
  object: StoredObject,
  withAcl: boolean,
): Record<string, string> {
  const { envelope } = object.content;
  const headers: Record<string, string | undefined> = {
    'content-type': dialect.defaultContentType,
    ...object.headers,
    ...vendorHeaders(dialect, {
      'storage-class': object.storageClass && storageClassName(dialect, object.storageClass),
      tagging: encodePairs(object.tags) || undefined,
      'object-acl': withAcl ? cannedAcl(dialect, bucket, object) : undefined,
      // The origin's own name for the mode, under its own default key.
      'server-side-encryption': envelope && encryptionLabel(dialect, { mode: envelope.mode, label: '' }),
    }),
  };
  const [allowed] = dialect.limits.metadataName;
  for (const [name, value] of object.metadata) {
    const header = `${dialect.prefix}meta-${Array.from(name, (char) => (allowed.test(char) ? char : '-')).join('')}`;
    // Two names can become one, and then join as a repeated header would.
    headers[header] = headers[header] === undefined ? value : `${headers[header]},${value}`;
  }
  return Object.fromEntries(
    Object.entries(headers).flatMap(([name, value]) => (value === undefined ? [] : [[name, value.trim()]])),
  );
}
