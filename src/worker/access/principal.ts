import type { TokenScope } from '../../portable/model/credentials.ts';
import type { LinkRecord } from '../../portable/model/link.ts';
import type { Action } from './actions.ts';

/** Whoever signed a request. An anonymous request has none. */
export interface Principal {
  account: string;
  /** For a security token, its parent's. */
  accessKeyId: string;
  /** Only the root key itself administers. */
  isRoot: boolean;
  /** The key's policy. */
  policy?: string;
  /** A security token's own access key id. Absent for a key. */
  tokenId?: string;
  tokenExpiresAt?: number;
  /** The policy that a token got from STS. */
  tokenPolicy?: string;
  scope?: TokenScope;
  requestsPerSecond?: number;
  bytesPerSecond?: number;
  /** Which state of the key's record this comes from, and when it was read. The root key has no record. */
  record?: { id: string; revision: string | undefined; readAt: number };
}

/** Undefined unless the principal is a token for one bucket. */
export function linkOf(principal: Principal | undefined): LinkRecord | undefined {
  if (!principal?.scope) return undefined;
  const { accessKeyId: parent, tokenId: id = '', tokenExpiresAt: expiresAt = 0, scope } = principal;
  return { id, parent, expiresAt, scope };
}

const UPLOAD: Action[] = ['PutObject', 'AbortMultipartUpload', 'ListMultipartUploadParts'];
const READ: Action[] = ['GetObject', 'GetObjectTagging', 'ListBucket'];
const CHANGE: Action[] = ['DeleteObject', 'PutObjectTagging', 'DeleteObjectTagging'];

/** `name` is the key, or the prefix of a listing. */
export function withinScope(scope: TokenScope, action: Action, bucket: string, name: string): boolean {
  const { access, overwrite, unlisted, prefix, exact } = scope;
  // A listing would show the longer keys too.
  if (exact && (name !== prefix || action === 'ListBucket')) return false;
  const allowed =
    // Its secret signed one request and was thrown away.
    access === 'presigned' ||
    (access !== 'read' && UPLOAD.includes(action)) ||
    // The COS SDKs look for an upload to resume before they start one.
    (access !== 'read' && !unlisted && action === 'ListBucketMultipartUploads') ||
    (access !== 'upload' && READ.includes(action)) ||
    (access === 'read-write' && overwrite && CHANGE.includes(action));
  return allowed && bucket === scope.bucket && name.startsWith(prefix);
}
