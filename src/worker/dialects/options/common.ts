// The small options that the dialects have in the same form.

import type { XmlFields, XmlNode } from '../../../portable/lib/xml.ts';
import type { LockSettings } from '../../../portable/model/bucket.ts';
import type { KeyedEncryption } from '../../../portable/model/encryption.ts';
import { fail } from '../../../portable/model/errors.ts';
import { MAX_POLICY_BYTES } from '../../access/policy.ts';
import { textBody } from '../codecs/bodies.ts';
import { lockMode } from '../codecs/description.ts';
import { badXml, boolean, integer, oneOf, only, required } from '../codecs/elements.ts';
import { encryptionLabel, keyedEncryption } from '../codecs/encryption.ts';
import { MAX_BUCKET_TAGS, parseTagging, taggingXml } from '../codecs/tags.ts';
import type { Dialect } from '../dialect.ts';
import { notSet, optionRoutes, type XmlOption, xmlOption } from './option.ts';

const MAX_RETENTION_YEARS = 100;

export const VERSIONING = xmlOption({
  name: 'versioning',
  subresource: 'versioning',
  root: 'VersioningConfiguration',
  absent: {},
  permanent: true,
  parse(root) {
    if (only(root, 'Status', 'MfaDelete').value('MfaDelete') === 'Enabled')
      fail('NotImplemented', 'MFA delete is not supported.');
    return oneOf(root, 'Status', ['Enabled', 'Suspended']);
  },
  render: (Status) => ({ Status }),
});

export const POLICY = optionRoutes(
  { name: 'policy', subresource: 'policy', quiet: true },
  (wire) => textBody(wire, 4 * MAX_POLICY_BYTES),
  (policy) => ({
    headers: { 'content-type': 'application/json' },
    body: policy ?? notSet('NoSuchBucketPolicy', 'policy'),
  }),
);

export const tagsOption: XmlOption<'tags'> = {
  name: 'tags',
  subresource: 'tagging',
  root: 'Tagging',
  absent: 'NoSuchTagSet',
  quiet: true,
  parse: (root, dialect) => parseTagging(dialect, root, MAX_BUCKET_TAGS),
  render: taggingXml,
};

export const REQUESTER_PAYS = xmlOption({
  name: 'requesterPays',
  subresource: 'requestPayment',
  root: 'RequestPaymentConfiguration',
  absent: { Payer: 'BucketOwner' },
  permanent: true,
  parse: (root) => oneOf(only(root, 'Payer'), 'Payer', ['Requester', 'BucketOwner']) === 'Requester',
  render: (pays) => ({ Payer: pays ? 'Requester' : 'BucketOwner' }),
});

/** `aliases` are the names that this document has for the dialect's modes. */
export function parseDefaultEncryption(
  rule: XmlNode,
  dialect: Dialect,
  aliases: Record<string, string> = {},
): KeyedEncryption {
  const apply = required(
    only(rule, 'ApplyServerSideEncryptionByDefault', 'BucketKeyEnabled'),
    'ApplyServerSideEncryptionByDefault',
  );
  const name = required(only(apply, 'SSEAlgorithm', 'KMSMasterKeyID'), 'SSEAlgorithm').text.trim();
  const label = Object.keys(aliases).find((known) => aliases[known] === name) ?? name;
  return keyedEncryption(dialect, label, {
    keyId: apply.value('KMSMasterKeyID') || undefined,
    bucketKey: boolean(rule, 'BucketKeyEnabled'),
  });
}

export function defaultEncryptionXml(
  encryption: KeyedEncryption,
  dialect: Dialect,
  aliases: Record<string, string> = {},
): XmlFields {
  const label = encryptionLabel(dialect, encryption) ?? '';
  return {
    ApplyServerSideEncryptionByDefault: {
      SSEAlgorithm: aliases[label] ?? label,
      KMSMasterKeyID: encryption.keyId,
    },
    BucketKeyEnabled: encryption.bucketKey,
  };
}

export const encryptionOption = (aliases?: Record<string, string>) =>
  xmlOption({
    name: 'encryption',
    subresource: 'encryption',
    root: 'ServerSideEncryptionConfiguration',
    absent: 'ServerSideEncryptionConfigurationNotFoundError',
    parse: (root, dialect) => parseDefaultEncryption(required(only(root, 'Rule'), 'Rule'), dialect, aliases),
    render: (encryption, dialect) => ({ Rule: defaultEncryptionXml(encryption, dialect, aliases) }),
  });

function parseDefaultRetention(node: XmlNode, dialect: Dialect): LockSettings['defaultRetention'] {
  const { lockModes } = dialect;
  const [days, years] = [integer(only(node, 'Mode', 'Days', 'Years'), 'Days'), integer(node, 'Years')];
  const name = node.value('Mode') ?? (lockModes.length === 1 ? lockModes[0] : undefined);
  const mode = lockMode(dialect, name) ?? badXml(`Mode must be ${lockModes.join(' or ')}`);
  if ((days === undefined) === (years === undefined)) badXml('DefaultRetention needs either Days or Years');
  const inYears = years ?? (days ?? 0) / 365;
  if (inYears <= 0 || inYears > MAX_RETENTION_YEARS) {
    fail('InvalidRetentionPeriod', `A default retention is from one day to ${MAX_RETENTION_YEARS} years.`);
  }
  return { mode, days, years };
}

export const OBJECT_LOCK = xmlOption({
  name: 'lock',
  subresource: 'object-lock',
  root: 'ObjectLockConfiguration',
  absent: 'ObjectLockConfigurationNotFoundError',
  permanent: true,
  parse(root, dialect) {
    oneOf(only(root, 'ObjectLockEnabled', 'Rule'), 'ObjectLockEnabled', ['Enabled']);
    const rule = root.child('Rule');
    return {
      defaultRetention:
        rule && parseDefaultRetention(required(only(rule, 'DefaultRetention'), 'DefaultRetention'), dialect),
    };
  },
  render: ({ defaultRetention: rule }) => ({
    ObjectLockEnabled: 'Enabled',
    Rule: rule && { DefaultRetention: { Mode: rule.mode, Days: rule.days, Years: rule.years } },
  }),
});
