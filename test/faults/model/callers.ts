// Several accounts and tokens in one bucket: who they are, and a model of what each of them can do.
import { Presigner } from '../../../src/portable/presign/index.ts';
import { issueToken } from '../../../src/portable/signing/token.ts';
import { arn, policyOf, sub } from '../../support/protocol.ts';

const ALL = ['put', 'acl', 'tag', 'get', 'list', 'delete', 'abort', 'uploads'];
const UPLOADER = ['put', 'abort', 'uploads'];
const PARTNER = ['put', 'acl', 'abort', 'uploads'];

/** `rights` is what the credential lets through, on keys under `prefix`. `key` is the one that signs, or its parent. */
export const CALLERS = {
  owner: { account: 'owner', key: 'owner', rights: ALL },
  'write-only key': { account: 'owner', key: 'narrow', rights: UPLOADER },
  'upload token': {
    account: 'owner',
    key: 'owner',
    rights: UPLOADER,
    isToken: true,
    isScoped: true,
    prefix: 'in/',
  },
  'STS token': {
    account: 'owner',
    key: 'spare',
    rights: [...UPLOADER, 'acl', 'get'],
    isToken: true,
    prefix: 'in/',
  },
  partner: { account: 'partner', key: 'partner', rights: ALL },
  "partner's token": { account: 'partner', key: 'partner', rights: UPLOADER, isToken: true, isScoped: true },
  stranger: { rights: ALL },
};

/** A new bucket with its policy, and the credentials of each caller. */
export async function setUp(gateway) {
  const [owner, partner] = [await gateway.newKey(), await gateway.newKey()];
  const bucket = await gateway.newBucket({ as: owner });
  const Resource = [arn(bucket), arn(`${bucket}/*`)];
  const uploading = ['s3:PutObject', 's3:AbortMultipartUpload', 's3:ListBucketMultipartUploads'];
  const Condition = { StringEquals: { 's3:ExistingObjectTag/keep': 'yes' } };
  const policy = policyOf(
    {
      Effect: 'Allow',
      Principal: { AWS: partner.account },
      Action: [...uploading, 's3:PutObjectAcl'],
      Resource,
    },
    { Effect: 'Deny', Principal: '*', Action: ['s3:PutObject', 's3:DeleteObject'], Resource, Condition },
  );
  await gateway.ok('s3', 'PUT', bucket, sub('policy', policy, { as: owner }));
  const { account } = owner;
  const narrow = await gateway.newKey({
    account,
    policy: policyOf({ Effect: 'Allow', Action: uploading, Resource }),
  });
  const spare = await gateway.newKey({ account });
  const token = ({ accessKeyId, secretAccessKey }, prefix) =>
    new Presigner({ endpoint: gateway.url, accessKeyId, secretAccessKey }).token({ bucket, prefix });
  const calls = ['PutObject*', 'AppendObject', '*Multipart*', 'UploadPart', 'GetObject'].map(
    (name) => `cos:${name}`,
  );
  const resource = `qcs::cos:*:*:${bucket}/in/*`;
  const statement = [
    { effect: 'allow', action: calls, resource },
    { effect: 'deny', action: 'cos:PutObjectTagging', resource },
  ];
  const credentials = {
    owner,
    'write-only key': narrow,
    'upload token': await token(owner, 'in/'),
    'STS token': await issueToken(spare, { policy: JSON.stringify({ version: '2.0', statement }) }, 3600),
    partner,
    "partner's token": await token(partner, ''),
    stranger: null,
  };
  return { bucket, credentials, keys: { narrow, spare, partner } };
}

export class AccessModel {
  /** By key: `{ account, body, isPublic, isKept, inherits, isAppendable }`. */
  objects = new Map();
  /** `{ id, key, starter, object, part }` */
  uploads = [];
  revoked = new Set();

  #letsThrough({ key: signer, rights, prefix = '' }, right, key) {
    return !this.revoked.has(signer) && rights.includes(right) && key.startsWith(prefix);
  }

  may(caller, right, key) {
    const ofAccount = { owner: ALL, partner: PARTNER }[caller.account] ?? [];
    const isKept = this.objects.get(key)?.isKept && ['put', 'delete'].includes(right);
    return this.#letsThrough(caller, right, key) && ofAccount.includes(right) && !isKept;
  }

  /** Whether the caller could itself write an object with these settings. */
  mayWrite(caller, key, { isPublic, isKept }) {
    return ['put', isPublic && 'acl', isKept && 'tag'].every(
      (right) => !right || this.may(caller, right, key),
    );
  }

  mayRead(caller, key) {
    const { account, isPublic, inherits } = this.objects.get(key);
    const isOpen = isPublic || account === caller.account || (inherits && caller.account === 'owner');
    return isOpen && this.#letsThrough(caller, 'get', key);
  }

  mayContinue(caller, { key, starter, object }) {
    return caller.account === starter.account && this.mayWrite(caller, key, object);
  }

  mayAbort(caller, { key, object }) {
    const couldSet =
      (!object.isPublic || this.may(caller, 'acl', key)) && (!object.isKept || this.may(caller, 'tag', key));
    return this.may(caller, 'abort', key) && (!caller.isScoped || couldSet);
  }

  /** What an SDK that looks for an upload to resume is shown. */
  resumable(caller, key) {
    return this.uploads.filter(({ key: its, starter, object }) => {
      if (its !== key || starter.account !== caller.account || starter.isToken !== caller.isToken)
        return false;
      return starter.key === caller.key || !(caller.isToken || object.isPublic || object.isKept);
    });
  }
}
