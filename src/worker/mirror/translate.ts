import { encodePairs } from '../../portable/lib/uri.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { ObjectVersion } from '../../portable/model/object.ts';
import { type PublicAccess, publicAccessTo } from '../access/public.ts';
import { storageClassName } from '../dialects/codecs/description.ts';
import { encryptionLabel } from '../dialects/codecs/encryption.ts';
import { vendorHeaders } from '../dialects/codecs/replies.ts';
import type { Dialect } from '../dialects/dialect.ts';

/** Accounts mean nothing at the origin, so only what the public may do carries over. */
export function aclHeader(dialect: Dialect, access: PublicAccess): Record<string, string> {
  // Only some dialects let the public overwrite one object.
  const name = access === 'public-read-write' && !dialect.acl.governsWrites ? 'public-read' : access;
  return vendorHeaders(dialect, { 'object-acl': name }) as Record<string, string>;
}

/** The headers that describe an object to an origin, in the origin's dialect. */
export function describeFor(
  dialect: Dialect,
  bucket: BucketSettings,
  { key, object }: ObjectVersion,
  withAcl: boolean,
): Record<string, string> {
  const { envelope } = object.content;
  const headers: Record<string, string | undefined> = {
    'content-type': dialect.defaultContentType,
    ...object.headers,
    ...(withAcl && aclHeader(dialect, publicAccessTo(bucket, key, object.acl))),
    ...vendorHeaders(dialect, {
      'storage-class': object.storageClass && storageClassName(dialect, object.storageClass),
      tagging: encodePairs(object.tags) || undefined,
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
