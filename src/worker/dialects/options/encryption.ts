// A bucket's default encryption.

import type { XmlFields, XmlNode } from '../../../portable/lib/xml.ts';
import type { KeyedEncryption } from '../../../portable/model/encryption.ts';
import { fail } from '../../../portable/model/errors.ts';
import { boolean, only, required } from '../codecs/elements.ts';
import { encryptionLabel, keyedEncryption } from '../codecs/encryption.ts';
import type { Dialect } from '../dialect.ts';
import { xmlOption } from './option.ts';

/** What Tencent's Node and Python SDKs call the element, and COS takes. */
const MISSPELT = 'ApplySideEncryptionConfiguration';

/** `aliases` are the names that this document has for the dialect's modes. */
export function parseDefaultEncryption(
  rule: XmlNode,
  dialect: Dialect,
  aliases: Record<string, string> = {},
): KeyedEncryption {
  only(rule, 'ApplyServerSideEncryptionByDefault', MISSPELT, 'BucketKeyEnabled');
  const apply = rule.child(MISSPELT) ?? required(rule, 'ApplyServerSideEncryptionByDefault');
  if (apply.value('KMSDataEncryption')) fail('NotImplemented', 'KMSDataEncryption (SM4) is not supported.');
  const name = required(
    only(apply, 'SSEAlgorithm', 'KMSMasterKeyID', 'KMSDataEncryption'),
    'SSEAlgorithm',
  ).text.trim();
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
