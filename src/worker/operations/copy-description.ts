// What describes a copy: partly its request, and partly its source.
import type { KeyedEncryption } from '../../portable/model/encryption.ts';
import type { Content, Pair, StoredObject } from '../../portable/model/object.ts';
import type { Description } from '../../portable/model/requests.ts';

/** Where the vendors' encrypting clients keep an object's wrapped key. Its bytes are lost without them. */
const CLIENT_ENVELOPE =
  /^(client-side-encryption-|oss-(crypto-|cek-alg$|wrap-alg$)|x-(amz|cos)-(key(-v2)?|iv|matdesc|wrap-alg|cek-alg|tag-len|unencrypted-content-(length|md5)|crypto-instr-file|[3cdimtw])$)/;

export interface Directives {
  /** Undefined when the request does not say. */
  replaceMetadata?: boolean;
  replaceTags?: boolean;
  /** For a copy onto itself that changes only what it names. */
  isUpdate?: boolean;
}

const withClientEnvelope = (given: Pair[], source: Pair[]): Pair[] => [
  ...given,
  ...source.filter(([name]) => CLIENT_ENVELOPE.test(name) && !given.some(([other]) => other === name)),
];

function encryptionOf({ envelope }: Content): KeyedEncryption | undefined {
  if (!envelope || envelope.mode === 'customer') return undefined;
  const { mode, label, keyId, context, bucketKey, opaqueEtag } = envelope;
  return { mode, label, keyId, context, bucketKey, opaqueEtag };
}

export function describeCopy(given: Description, source: StoredObject, directives: Directives): Description {
  const { replaceMetadata, replaceTags, isUpdate } = directives;
  // The user metadata is one thing, and is replaced whole.
  const hasNewMetadata = replaceMetadata || (isUpdate && given.metadata.length > 0);
  const description = {
    ...given,
    headers: (replaceMetadata ? given : source).headers,
    metadata: hasNewMetadata ? withClientEnvelope(given.metadata, source.metadata) : source.metadata,
    tags: (replaceTags ? given : source).tags,
  };
  if (!isUpdate) return description;
  return {
    ...description,
    headers: { ...source.headers, ...given.headers },
    storageClass: given.storageClass ?? source.storageClass,
    encryption: given.encryption ?? encryptionOf(source.content),
    earlier: { owner: source.owner, acl: source.acl },
  };
}
