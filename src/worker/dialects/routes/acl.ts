import { KiB } from '../../../portable/lib/bytes.ts';
import { type Acl, type AclRequest, ownerOnly } from '../../../portable/model/acl.ts';
import { fail } from '../../../portable/model/errors.ts';
import { once, readXml, textBody } from '../codecs/bodies.ts';
import { aclXml, parseAcl, takeAcl } from '../codecs/grants.ts';
import { versionIdParam } from '../codecs/params.ts';
import { versionHeader, xmlReply } from '../codecs/replies.ts';
import { command, type Dialect, type HeaderValues, type Reply, type Routes } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';

/** `acl` is absent for an object that follows its bucket. */
export type AclRenderer = (
  dialect: Dialect,
  owner: string,
  acl: Acl | undefined,
  headers?: HeaderValues,
) => Reply;

export const grantListReply: AclRenderer = (dialect, owner, acl, headers) =>
  xmlReply(dialect, 'AccessControlPolicy', aclXml(dialect, owner, acl ?? ownerOnly(owner)), headers);

function takeAclInput(request: DialectRequest, on: 'object' | 'bucket') {
  const acl = takeAcl(request, on);
  const body = textBody(request, 512 * KiB);
  const read = once(async (): Promise<AclRequest> => {
    const text = (await body()).trim();
    if (Boolean(text) === Boolean(acl.canned ?? acl.grants)) {
      fail('InvalidRequest', 'Give the ACL either in headers or in the body.');
    }
    return text ? parseAcl(request.dialect, readXml(text, 'AccessControlPolicy'), on) : acl;
  });
  return { acl, read };
}

export const aclRoutes = (render: AclRenderer): Routes => ({
  'GET bucket?acl': ({ dialect }) =>
    command('GetBucketAcl', {}, ({ owner, acl }) => render(dialect, owner, acl)),
  'PUT bucket?acl': (request) => command('PutBucketAcl', takeAclInput(request, 'bucket'), () => ({})),
  'GET object?acl': (request) =>
    command('GetObjectAcl', { versionId: versionIdParam(request) }, ({ owner, acl, version }, { bucket }) =>
      render(request.dialect, owner, acl, versionHeader(request.dialect, bucket, version.versionId)),
    ),
  'PUT object?acl': (request) =>
    command(
      'PutObjectAcl',
      { versionId: versionIdParam(request), ...takeAclInput(request, 'object') },
      (version, { bucket }) => ({
        headers: versionHeader(request.dialect, bucket, version.versionId),
      }),
    ),
});
