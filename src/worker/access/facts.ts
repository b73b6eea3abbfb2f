// The condition keys of policies. Their values come from the neutral request, so a Deny holds in every dialect.
import { DAY, isoDate, SECOND } from '../../portable/lib/time.ts';
import type { AclRequest, Permission } from '../../portable/model/acl.ts';
import type { Facts, Pair, Tier } from '../../portable/model/object.ts';
import type { Intent } from './permissions.ts';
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
  Object.fromEntries(tags.map(([name, value]) => [`${prefix}/${name}`, value]));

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
  'aws:referer': request.referer,
  'aws:securetransport': request.secure,
  'aws:sourceip': request.sourceIp,
  'aws:useragent': request.userAgent,
  's3:authtype': request.signature?.kind,
  's3:signatureversion': request.signature?.version,
  's3:signatureage': request.signature?.signedAt && now - request.signature.signedAt,
});

function describedValues(intent: Intent): Values {
  const { description } = intent;
  const acl = description?.acl ?? intent.acl ?? {};
  const tags = description?.tags ?? intent.tags;
  const retention = description?.retention ?? intent.retention;
  const legalHold = description?.legalHold ?? intent.legalHold;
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
    ...tagValues('s3:requestobjecttag', tags),
    's3:requestobjecttagkeys': tags?.length ? tags.map(([name]) => name) : undefined,
    's3:object-lock-mode': retention?.mode,
    's3:object-lock-retain-until-date': retention && isoDate(retention.until),
    's3:object-lock-legal-hold': legalHold === undefined ? undefined : legalHold ? 'ON' : 'OFF',
  };
}

function intentValues(intent: Intent, now: number): Values {
  const { source, query, conditions } = intent;
  const retention = intent.description?.retention ?? intent.retention;
  return {
    's3:object-lock-remaining-retention-days': retention && Math.ceil((retention.until - now) / DAY),
    's3:x-amz-copy-source': source && `${source.bucket}/${source.key}`,
    's3:x-amz-metadata-directive':
      intent.replaceMetadata === undefined ? undefined : intent.replaceMetadata ? 'REPLACE' : 'COPY',
    's3:if-match': conditions?.ifMatch,
    's3:if-none-match': conditions?.ifNoneMatch,
    's3:prefix': query?.prefix,
    's3:delimiter': query?.delimiter || undefined,
    's3:max-keys': query?.limit,
    's3:versionid': intent.versionId,
    's3:locationconstraint': intent.constraint,
    's3:x-amz-object-ownership': intent.ownership,
  };
}

/** What a request says about the object that it makes. */
export const describedFacts = (intent: Intent): Facts => factsOf(describedValues(intent));

export function requestFacts(request: Requester, intent: Intent, existingTags?: readonly Pair[]): Facts {
  const now = Date.now();
  return factsOf({
    ...requesterValues(request, now),
    ...describedValues(intent),
    ...intentValues(intent, now),
    ...tagValues('s3:existingobjecttag', existingTags),
  });
}

/** The key as `Facts` spells it; undefined for one that we do not supply. Tag names keep their case. */
export function factName(key: string): string | undefined {
  const [, family, tag] = /^(s3:(?:request|existing)objecttag)\/(.+)$/is.exec(key) ?? [];
  if (family) return `${family.toLowerCase()}/${tag}`;
  const known = {
    ...requesterValues({ secure: false }, 0),
    ...describedValues({}),
    ...intentValues({}, 0),
  };
  return Object.hasOwn(known, key.toLowerCase()) ? key.toLowerCase() : undefined;
}
