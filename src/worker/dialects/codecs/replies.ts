import { keysOf } from '../../../portable/lib/json.ts';
import { httpDate } from '../../../portable/lib/time.ts';
import { encodeComponent } from '../../../portable/lib/uri.ts';
import { type XmlFields, xmlDocument } from '../../../portable/lib/xml.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import { expiryOf, rulesFor } from '../../../portable/model/lifecycle.ts';
import {
  type Checksum,
  type Digested,
  NULL_VERSION,
  type StoredObject,
} from '../../../portable/model/object.ts';
import type { Dialect, HeaderValues, Reply } from '../dialect.ts';
import type { Role } from '../roles.ts';
import { checksumRole } from './checksums.ts';

/** Names each value as the dialect does, and drops those for which it has no header. */
export function vendorHeaders(
  dialect: Dialect,
  values: Partial<Record<Role, string | number | boolean | undefined>>,
): HeaderValues {
  const headers: HeaderValues = {};
  for (const role of keysOf(values)) {
    const name = dialect.headers[role];
    if (name && values[role] !== undefined) headers[name] = String(values[role]);
  }
  return headers;
}

export function xmlReply(
  dialect: Dialect,
  root: string,
  value: XmlFields | string,
  headers: HeaderValues = {},
): Reply {
  const content = { '@xmlns': dialect.xmlns, ...(typeof value === 'string' ? { '': value } : value) };
  return { headers: { 'content-type': 'application/xml', ...headers }, body: xmlDocument(root, content) };
}

export const noContent = (): Reply => ({ status: 204 });

export const quotedEtag = (dialect: Dialect, etag: string): string =>
  `"${dialect.upperCaseEtags ? etag.toUpperCase() : etag}"`;

export const ownerXml = (dialect: Dialect, account: string): XmlFields => ({
  ID: dialect.acl.accountId?.(account) ?? account,
  DisplayName: account,
});

/** For a version that was read or changed. A bucket that never had versioning reports none. */
export const versionHeader = (dialect: Dialect, bucket: BucketSettings, versionId: string): HeaderValues =>
  vendorHeaders(dialect, { 'version-id': bucket.versioning && versionId });

export const writtenVersion = (
  dialect: Dialect,
  bucket: BucketSettings,
  versionId: string,
): string | undefined =>
  versionId !== NULL_VERSION || (bucket.versioning && dialect.quirks.reportsNullVersion)
    ? versionId
    : undefined;

export const checksumHeaders = (dialect: Dialect, checksum: Checksum | undefined): HeaderValues =>
  checksum
    ? vendorHeaders(dialect, {
        [checksumRole(checksum.algorithm)]: checksum.value,
        'checksum-type': checksum.type,
      })
    : {};

export const checksumXml = (dialect: Dialect, checksum: Checksum | undefined): XmlFields =>
  checksum && dialect.headers['checksum-type'] ? { [`Checksum${checksum.algorithm}`]: checksum.value } : {};

/** An object that is still at an origin may have no CRC-64. */
export const digestHeaders = (dialect: Dialect, { etag, crc64 }: Digested): HeaderValues => ({
  etag: quotedEtag(dialect, etag),
  ...vendorHeaders(dialect, { 'hash-crc64ecma': crc64 || undefined }),
});

export function expirationHeader(
  dialect: Dialect,
  bucket: BucketSettings,
  { key, object, modifiedAt }: { key: string; object: StoredObject; modifiedAt: number },
): HeaderValues {
  const expiry = bucket.lifecycle && expiryOf(rulesFor(bucket.lifecycle, key, object), modifiedAt);
  const expiration =
    expiry && `expiry-date="${httpDate(expiry.at)}", rule-id="${encodeComponent(expiry.ruleId)}"`;
  return vendorHeaders(dialect, { expiration });
}
