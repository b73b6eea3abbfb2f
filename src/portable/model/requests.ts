// What clients ask for, in the terms that every dialect is translated into.
import type { AclRequest } from './acl.ts';
import type { CustomerKey, EncryptionRequest } from './encryption.ts';
import type { Attributes, ContentHeaders, Pair, Retention, StorageClass } from './object.ts';

/** Everything that a request says about a new object, but for its bytes. */
export interface Description {
  headers: ContentHeaders;
  metadata: Pair[];
  tags: Pair[];
  acl: AclRequest;
  /** What an object gets when `acl` is empty. */
  defaultAcl: 'private' | 'inherit';
  storageClass?: StorageClass;
  retention?: Retention;
  legalHold?: boolean;
  encryption?: EncryptionRequest;
  redirect?: string;
  /** The object that this one updates. Its ACL stays, unless `acl` or the owner is new. */
  earlier?: Pick<Attributes, 'owner' | 'acl'>;
}

export interface ReadConditions {
  ifMatch?: string[];
  ifNoneMatch?: string[];
  ifModifiedSince?: number;
  ifUnmodifiedSince?: number;
}

/** As HTTP has it: both ends are included, and `last` alone counts from the end. */
export interface ByteRange {
  first?: number;
  last?: number;
}

export interface CopySource {
  bucket: string;
  key: string;
  versionId?: string;
  conditions: ReadConditions;
  customerKey?: CustomerKey;
  expectedOwner?: string;
}

export const asksForAcl = ({ canned, grants }: AclRequest): boolean =>
  grants !== undefined || (canned !== undefined && canned !== 'inherit');
