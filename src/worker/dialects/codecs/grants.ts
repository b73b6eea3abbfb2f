import { own } from '../../../portable/lib/json.ts';
import { quote } from '../../../portable/lib/text.ts';
import type { XmlFields, XmlNode } from '../../../portable/lib/xml.ts';
import {
  type AccountName,
  type Acl,
  type AclRequest,
  type GrantRequest,
  type Group,
  PERMISSIONS,
  type Permission,
} from '../../../portable/model/acl.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Dialect } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';
import { GRANT_ROLES } from '../roles.ts';
import { only, required } from './elements.ts';
import { ownerXml } from './replies.ts';

const PERMISSION_OF: Record<(typeof GRANT_ROLES)[number], Permission> = {
  'grant-read': 'READ',
  'grant-write': 'WRITE',
  'grant-read-acp': 'READ_ACP',
  'grant-write-acp': 'WRITE_ACP',
  'grant-full-control': 'FULL_CONTROL',
};

const accountOf = ({ acl }: Dialect, id: string): AccountName => acl.parseAccountId?.(id) ?? { account: id };

function grantee(dialect: Dialect, kind: string, value: string): GrantRequest['to'] {
  const group = own(dialect.acl.groups, value);
  if (group) return { group };
  if (kind === 'uri') fail('InvalidArgument', `There is no group ${quote(value)}.`);
  return kind === 'emailaddress' ? { email: value } : accountOf(dialect, value);
}

function cannedAcl({ acl }: Dialect, on: 'object' | 'bucket', name: string): AclRequest | undefined {
  const canned = own(acl[on], name);
  return (
    canned && {
      canned,
      ...(on === 'object' ? { governsWrites: acl.governsWrites } : { unlisted: acl.unlisted }),
    }
  );
}

export function takeAcl(request: DialectRequest, on: 'object' | 'bucket'): AclRequest {
  const { dialect } = request;
  const role = on === 'object' ? 'object-acl' : 'acl';
  const name = request.take(role);
  const named = name
    ? (cannedAcl(dialect, on, name) ??
      request.refuse(role, `must be one of ${Object.keys(dialect.acl[on]).join(', ')}`))
    : {};
  const { canned } = named;
  const grants = GRANT_ROLES.flatMap((grantRole) =>
    (request.take(grantRole)?.split(/[,;]/) ?? []).map((item) => {
      const [, kind = '', quoted, bare] =
        /^\s*(id|uin|uri|emailAddress)\s*=\s*(?:"([^"]+)"|([^"\s]+))\s*$/i.exec(item) ??
        request.refuse(grantRole, 'must be a list like id="account", id="other"');
      return {
        permission: PERMISSION_OF[grantRole],
        to: grantee(dialect, kind.toLowerCase(), quoted ?? bare ?? ''),
      };
    }),
  );
  if (!grants.length) return named;
  if (canned && !dialect.acl.addsGrants)
    fail('InvalidRequest', 'Send a canned ACL or grant headers, not both.');
  const base = canned && canned !== 'inherit' ? canned : 'private';
  return { canned: dialect.acl.addsGrants ? base : undefined, grants };
}

function parseGrant(dialect: Dialect, grant: XmlNode): GrantRequest {
  const who = required(only(grant, 'Grantee', 'Permission'), 'Grantee');
  const permission = PERMISSIONS.find((known) => known === grant.value('Permission'));
  const name = ['URI', 'ID', 'EmailAddress'].find((element) => who.value(element));
  if (!permission || !name)
    fail('MalformedACLError', 'Each Grant needs a known Permission, and an ID, URI or EmailAddress.');
  return { permission, to: grantee(dialect, name.toLowerCase(), who.value(name) ?? '') };
}

export function parseAcl(dialect: Dialect, root: XmlNode, on: 'object' | 'bucket'): AclRequest {
  const owner = only(root, 'Owner', 'AccessControlList').child('Owner')?.value('ID');
  const list = root.child('AccessControlList');
  // OSS writes the name of a canned ACL in place of a grant.
  const [first, ...others] = list?.children ?? [];
  const named =
    first && !first.children.length && !others.length && cannedAcl(dialect, on, first.text.trim());
  if (named) return { ...named, owner: owner || undefined };
  const grants = list ? only(list, 'Grant*').children.map((grant) => parseGrant(dialect, grant)) : [];
  return { owner: owner ? accountOf(dialect, owner).account : undefined, grants };
}

export const groupUri = ({ acl }: Dialect, group: Group): string | undefined =>
  Object.keys(acl.groups).find((uri) => acl.groups[uri] === group);

const granteeXml = (dialect: Dialect, { account, parent }: AccountName): XmlFields => ({
  ...ownerXml(dialect, account),
  ID: dialect.acl.accountId?.(account, parent) ?? account,
});

export function aclXml(dialect: Dialect, owner: string, acl: Acl): XmlFields {
  const isGroup = (grant: Acl['grants'][number]) => Number('group' in grant.to);
  const grants = acl.grants
    .toSorted((a, b) => isGroup(b) - isGroup(a))
    .map(({ to, permission }) => ({
      Grantee: {
        '@xmlns:xsi': 'http://www.w3.org/2001/XMLSchema-instance',
        '@xsi:type': 'group' in to ? 'Group' : 'CanonicalUser',
        ...('group' in to ? { URI: groupUri(dialect, to.group) } : granteeXml(dialect, to)),
      },
      Permission: permission,
    }));
  return { Owner: ownerXml(dialect, owner), AccessControlList: { Grant: grants } };
}

/** The canned ACL that comes nearest, as far as the public is concerned. */
export function cannedName(
  acl: Acl | undefined,
): 'default' | 'private' | 'public-read' | 'public-read-write' {
  if (!acl) return 'default';
  const everyoneMay = (wanted: Permission) =>
    acl.grants.some(
      ({ to, permission }) =>
        'group' in to && to.group === 'everyone' && [wanted, 'FULL_CONTROL'].includes(permission),
    );
  if (!everyoneMay('READ')) return 'private';
  return everyoneMay('WRITE') ? 'public-read-write' : 'public-read';
}
