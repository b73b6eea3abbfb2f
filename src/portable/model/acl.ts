export const PERMISSIONS = ['READ', 'WRITE', 'READ_ACP', 'WRITE_ACP', 'FULL_CONTROL'] as const;
export type Permission = (typeof PERMISSIONS)[number];
export const MAX_GRANTS = 1000;

export type Group = 'everyone' | 'authenticated';

/** A COS sub-account is an account like any other. Its `parent` is kept only so that a grant reads back as written. */
export interface AccountName {
  account: string;
  parent?: string;
}

export type Grantee = AccountName | { group: Group };

export interface Grant {
  to: Grantee;
  permission: Permission;
}

export interface Acl {
  grants: Grant[];
  /** Who may replace or delete this object, whatever the bucket's ACL says. Only some dialects set it. */
  writers?: 'everyone' | 'owner';
  /** A bucket's READ opens its objects, but not their listing. Only some dialects set it. */
  unlisted?: boolean;
}

export type CannedAcl =
  | 'inherit'
  | 'private'
  | 'public-read'
  | 'public-read-write'
  | 'authenticated-read'
  | 'aws-exec-read'
  | 'bucket-owner-read'
  | 'bucket-owner-full-control';

export interface GrantRequest {
  to: Grantee | { email: string };
  permission: Permission;
}

/** An ACL as a client asks for it. With neither a name nor grants, it is the dialect's default. */
export interface AclRequest {
  canned?: CannedAcl;
  grants?: GrantRequest[];
  /** The owner that an ACL document states. */
  owner?: string;
  /** Whether an object's canned ACL also says who may overwrite it. */
  governsWrites?: boolean;
  unlisted?: boolean;
}

export const isPublicAcl = (acl: Acl | undefined): boolean =>
  acl?.grants.some((grant) => 'group' in grant.to) ?? false;

export const ownerOnly = (owner: string): Acl => ({
  grants: [{ to: { account: owner }, permission: 'FULL_CONTROL' }],
});
