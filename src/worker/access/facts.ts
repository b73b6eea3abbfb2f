// The values of the condition keys. They come from the neutral request, so a Deny holds in every dialect.
import { DAY, isoDate, SECOND } from '../../portable/lib/time.ts';
import type { AclRequest, Permission } from '../../portable/model/acl.ts';
import type { Facts, Pair, Tier } from '../../portable/model/object.ts';
import type { AccessRequest } from './access-request.ts';
import { EXISTING_TAG, REQUEST_TAG } from './condition-keys.ts';
import type { OperationInput } from './permissions.ts';
import type { Requester } from './requester.ts';

const GRANT_KEYS: Record<Permission, string> = {
  READ: 's3:x-amz-grant-read',
  WRITE: 's3:x-amz-grant-write',
  READ_ACP: 's3:x-amz-grant-read-acp',
  WRITE_ACP: 's3:x-amz-grant-write-acp',
  FULL_CONTROL: 's3:x-amz-grant-full-control',
};
const GROUPS = { everyone: 'AllUsers', authenticated: 'AuthenticatedUsers' };
const MODES = { managed: 'AES256', kms: 'aws:kms', double: 'aws:kms:dsse' };
const TIERS: Record<Tier, string> = {
  standard: 'STANDARD',
  infrequent: 'STANDARD_IA',
  archive: 'GLACIER',
  'deep-archive': 'DEEP_ARCHIVE',
};
const OWN_CLASSES = ['REDUCED_REDUNDANCY', 'ONEZONE_IA', 'INTELLIGENT_TIERING', 'GLACIER_IR'];
/** The requests of a multipart upload that make no object. */
const UNFINISHED: AccessRequest['variant'][] = ['start', 'part', 'part-copy'];
export const KMS_KEY_FACT = 's3:x-amz-server-side-encryption-aws-kms-key-id';

type Values = Record<string, string | number | boolean | string[] | undefined>;

function factsOf(values: Values): Facts {
  const facts: Facts = {};
  for (const [name, value] of Object.entries(values)) {
    if (value !== undefined) facts[name] = Array.isArray(value) ? value : [String(value)];
  }
  return facts;
}

const tagValues = (prefix: string, tags: readonly Pair[] = []): Values =>
  Object.fromEntries(tags.map(([name, value]) => [prefix + name, value]));

function grantValues({ grants = [] }: AclRequest): Values {
  return Object.fromEntries(
    Object.entries(GRANT_KEYS).map(([permission, name]) => {
      const grantees = grants
        .filter((grant) => grant.permission === permission)
        .map(({ to }) => {
          if ('group' in to) return `uri=http://acs.amazonaws.com/groups/global/${GROUPS[to.group]}`;
          return 'account' in to ? `id=${to.account}` : `emailAddress=${to.email}`;
        });
      return [name, grantees.length ? grantees.join(',') : undefined];
    }),
  );
}

const requesterValues = (request: Requester, now: number): Values => ({
  'aws:currenttime': isoDate(now),
  'aws:epochtime': Math.floor(now / SECOND),
  'aws:principalaccount': request.principal?.account ?? 'anonymous',
  'aws:principalarn': request.principal && `arn:aws:iam::${request.principal.account}:root`,
  'aws:userid': request.principal?.account ?? 'anonymous',
  'aws:username': request.principal?.accessKeyId,
  'acs:accessid':
    request.principal && [request.principal.accessKeyId, request.principal.tokenId ?? []].flat(),
  'acs:mfapresent': false,
  'aws:referer': request.referer,
  'aws:securetransport': request.secure,
  'aws:sourceip': request.sourceIp,
  'aws:useragent': request.userAgent,
  's3:authtype': request.signature?.kind,
  's3:signatureversion': request.signature?.version,
  's3:signatureage': request.signature?.signedAt && now - request.signature.signedAt,
});

function describedValues(input: OperationInput): Values {
  const { description } = input;
  const acl = description?.acl ?? input.acl ?? {};
  const tags = description?.tags ?? input.tags;
  const retention = description?.retention ?? input.retention;
  const legalHold = description?.legalHold ?? input.legalHold;
  const { encryption, storageClass } = description ?? {};
  const keyed = encryption?.mode === 'customer' ? undefined : encryption;
  return {
    's3:x-amz-acl': acl.canned === 'inherit' ? undefined : acl.canned,
    ...grantValues(acl),
    's3:x-amz-server-side-encryption': keyed && MODES[keyed.mode],
    [KMS_KEY_FACT]: keyed?.keyId,
    's3:x-amz-server-side-encryption-customer-algorithm':
      encryption?.mode === 'customer' ? 'AES256' : undefined,
    's3:x-amz-storage-class':
      storageClass &&
      (OWN_CLASSES.includes(storageClass.label) ? storageClass.label : TIERS[storageClass.tier]),
    ...tagValues(REQUEST_TAG, tags),
    's3:requestobjecttagkeys': tags?.length ? tags.map(([name]) => name) : undefined,
    's3:object-lock-mode': retention?.mode,
    's3:object-lock-retain-until-date': retention && isoDate(retention.until),
    's3:object-lock-legal-hold': legalHold === undefined ? undefined : legalHold ? 'ON' : 'OFF',
  };
}

function intentValues({ input, upload, bucket, variant }: AccessRequest): Values {
  const { source, query } = input;
  const { ifMatch, ifNoneMatch, forbidOverwrite = false } = { ...upload?.conditions, ...input.conditions };
  // An If-None-Match that names an ETag lets nearly any overwrite through, so a policy is not told of it.
  const onlyCreates = ifNoneMatch?.includes('*') || (forbidOverwrite && !bucket?.versioning);
  return {
    's3:x-amz-copy-source': source && `${source.bucket}/${source.key}`,
    's3:x-amz-metadata-directive':
      input.replaceMetadata === undefined ? undefined : input.replaceMetadata ? 'REPLACE' : 'COPY',
    's3:if-match': ifMatch,
    's3:if-none-match': onlyCreates ? '*' : undefined,
    'cos:x-cos-forbid-overwrite': onlyCreates || forbidOverwrite || undefined,
    's3:objectcreationoperation': (input.description ?? upload) && !UNFINISHED.includes(variant),
    'cos:content-type': (upload?.attributes ?? input.description)?.headers['content-type'],
    's3:prefix': query?.prefix,
    's3:delimiter': query?.delimiter || undefined,
    's3:max-keys': query?.limit,
    's3:versionid': input.versionId,
    's3:locationconstraint': input.constraint,
    's3:x-amz-object-ownership': input.ownership,
  };
}

/** The keys that follow from what a request, or the start of its upload, says about the object. */
function derivedValues(described: Facts, { input, upload }: AccessRequest, now: number): Values {
  const [until] = described['s3:object-lock-retain-until-date'] ?? [];
  const inherits = upload
    ? !upload.attributes.acl
    : (input.description?.acl ?? input.acl)?.canned === 'inherit';
  const canned = described['s3:x-amz-acl'] ?? (inherits ? 'default' : undefined);
  return {
    's3:object-lock-remaining-retention-days': until && Math.ceil((Date.parse(until) - now) / DAY),
    'cos:x-cos-acl': canned,
    'oss:x-oss-acl': input.description || upload ? undefined : canned,
    'oss:x-oss-object-acl': canned,
    'qcs:request_tag': described['s3:requestobjecttagkeys']?.map(
      (name) => `${name}&${described[REQUEST_TAG + name]}`,
    ),
  };
}

/** What a request says about the object that it makes. */
export const describedFacts = (input: OperationInput): Facts => factsOf(describedValues(input));

export function requestFacts(access: AccessRequest): Facts {
  const { requester, input, upload, object, existingTags = object?.tags } = access;
  const now = Date.now();
  const described = { ...upload?.facts, ...describedFacts(input) };
  return factsOf({
    ...requesterValues(requester, now),
    ...described,
    ...derivedValues(described, access, now),
    ...intentValues(access),
    ...tagValues(EXISTING_TAG, existingTags),
  });
}
