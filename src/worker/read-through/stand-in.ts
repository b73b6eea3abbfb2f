// An origin's object in the shape of one of ours, so that the gate and the operations treat both alike.
import { ownerOnly } from '../../portable/model/acl.ts';
import { aclsAreOff, type BucketSettings } from '../../portable/model/bucket.ts';
import type { OriginObject } from '../../portable/model/import.ts';
import {
  type Attributes,
  NULL_VERSION,
  type ObjectVersion,
  type Pair,
  type StoredObject,
} from '../../portable/model/object.ts';
import { partsIn } from './origin-object.ts';

export const policyReadsTags = (policy: string | undefined): boolean =>
  /ExistingObjectTag/i.test(policy ?? '');

/** All of the origin's objects belong to the bucket's owner and follow the bucket's ACL, whatever their own. */
export const accessOf = (bucket: BucketSettings): Attributes => ({
  owner: bucket.owner,
  acl: aclsAreOff(bucket) ? ownerOnly(bucket.owner) : undefined,
  headers: {},
  metadata: [],
  tags: [],
});

/** Its CRC-64 is empty if the origin reports none. A lock holds only in a bucket that has Object Lock. */
export function objectFrom(bucket: BucketSettings, source: OriginObject, tags: Pair[]): StoredObject {
  const { size, etag, kind, crc64 = '', checksum } = source;
  const foreignEtag = source.opaqueEtag || !/^[0-9a-f]{32}$/.test(etag);
  const { retention, legalHold, ...attributes } = source.attributes;
  return {
    ...accessOf(bucket),
    ...attributes,
    ...(bucket.lock && {
      retention: (retention?.until ?? 0) > Date.now() ? retention : undefined,
      legalHold,
    }),
    tags,
    content: { id: '', kind, pieces: partsIn(etag) ?? 1, size, etag, crc64, checksum, foreignEtag },
  };
}

export const versionFrom = ({ key, modifiedAt }: OriginObject, object: StoredObject): ObjectVersion => ({
  key,
  versionId: NULL_VERSION,
  sequence: 1,
  modifiedAt,
  owner: object.owner,
  object,
});
