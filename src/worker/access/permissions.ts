// The one table of what each operation needs. An operation that is not here cannot be routed to.
import type { AclRequest, Permission } from '../../portable/model/acl.ts';
import type { BucketOptions, Ownership } from '../../portable/model/bucket.ts';
import type { ListQuery } from '../../portable/model/listing.ts';
import type { Pair, Retention, WriteConditions } from '../../portable/model/object.ts';
import {
  asksForAcl,
  type ByteRange,
  type CopySource,
  type Description,
} from '../../portable/model/requests.ts';
import type { Action } from './actions.ts';
import type { Variant } from './privileges.ts';

export type OptionName = Exclude<keyof BucketOptions, 'acl'>;

/** The parts of an operation's input that bear on access. */
export interface OperationInput {
  versionId?: string;
  uploadId?: string;
  callbackUrls?: URL[];
  withBody?: boolean;
  range?: ByteRange;
  description?: Description;
  payload?: { size: number | undefined };
  source?: CopySource;
  replaceMetadata?: boolean;
  replaceTags?: boolean;
  isUpdate?: boolean;
  conditions?: WriteConditions;
  acl?: AclRequest;
  tags?: Pair[];
  retention?: Retention;
  legalHold?: boolean;
  bypass?: boolean;
  query?: ListQuery;
  option?: OptionName;
  lock?: boolean;
  ownership?: Ownership;
  /** Those that a new bucket starts with. */
  options?: Pick<BucketOptions, 'tags' | 'encryption'>;
  constraint?: string;
}

export interface Need {
  action: Action;
  /** The grant that also allows it. Without one, it takes the bucket's owner or a policy. */
  grant?: readonly [on: 'bucket' | 'object', Permission];
  /** An object's own ACL can give or withhold this. */
  replaces?: boolean;
  /** It shows the names of keys. */
  lists?: boolean;
  /** The operation's other needs allow it too, so only a Deny withholds it. */
  implied?: boolean;
}

export interface Rule {
  /** What the gate loads before it decides. A rule without it is decided on the bucket's settings. */
  on?: 'account' | 'object' | 'upload';
  /** Whether the operation calls a shard, which notices settings that are out of date. */
  cached?: true;
  needs(input: OperationInput): Need[];
}

const WRITE = ['bucket', 'WRITE'] as const;
const READ = ['bucket', 'READ'] as const;

const OPTION_ACTIONS: Record<OptionName, readonly [get: Action, put: Action, remove?: Action]> = {
  versioning: ['GetBucketVersioning', 'PutBucketVersioning'],
  policy: ['GetBucketPolicy', 'PutBucketPolicy', 'DeleteBucketPolicy'],
  notifications: ['GetBucketNotification', 'PutBucketNotification'],
  cors: ['GetBucketCORS', 'PutBucketCORS'],
  tags: ['GetBucketTagging', 'PutBucketTagging'],
  lifecycle: ['GetLifecycleConfiguration', 'PutLifecycleConfiguration'],
  encryption: ['GetEncryptionConfiguration', 'PutEncryptionConfiguration'],
  lock: ['GetBucketObjectLockConfiguration', 'PutBucketObjectLockConfiguration'],
  ownership: ['GetBucketOwnershipControls', 'PutBucketOwnershipControls'],
  publicAccessBlock: ['GetBucketPublicAccessBlock', 'PutBucketPublicAccessBlock'],
  requesterPays: ['GetBucketRequestPayment', 'PutBucketRequestPayment'],
};

const when = (wanted: unknown, ...needs: Need[]): Need[] => (wanted ? needs : []);
const only = (action: Action, grant?: Need['grant']) => (): Need[] => [{ action, grant }];

const versioned =
  (action: Action, ofVersion: Action, grant?: Need['grant']) =>
  ({ versionId }: OperationInput): Need[] => [
    { action: versionId === undefined ? action : ofVersion, grant },
  ];

const bypassing = ({ bypass }: OperationInput): Need[] =>
  when(bypass, { action: 'BypassGovernanceRetention' });

const option = (verb: 0 | 1 | 2): Rule => ({
  needs: (input) => {
    const actions = OPTION_ACTIONS[input.option ?? 'policy'];
    return [{ action: actions[verb] ?? actions[1] }];
  },
});

const listing = (action: Action): Rule => ({
  cached: true,
  needs: () => [{ action, grant: READ, lists: true }],
});
const onObject = (needs: Rule['needs']): Rule => ({ on: 'object', cached: true, needs });
const onUpload = (needs: Rule['needs']): Rule => ({ on: 'upload', cached: true, needs });

export type Setting = 'acl' | 'tags' | 'retention' | 'legalHold';

/** What an upload needs for the settings that it gives its object. */
export const settingNeeds = ({ acl, tags, retention, legalHold }: Record<Setting, unknown>): Need[] => [
  ...when(acl, { action: 'PutObjectAcl', grant: WRITE }),
  ...when(tags, { action: 'PutObjectTagging', grant: WRITE }),
  ...when(retention, { action: 'PutObjectRetention' }),
  ...when(legalHold, { action: 'PutObjectLegalHold' }),
];

const creating: Rule = {
  cached: true,
  needs: ({ description }) => [
    { action: 'PutObject', grant: WRITE, replaces: true },
    ...settingNeeds({
      acl: description && asksForAcl(description.acl),
      tags: description?.tags.length,
      retention: description?.retention,
      legalHold: description?.legalHold !== undefined,
    }),
  ],
};
const continuing = onUpload(() => [{ action: 'PutObject', grant: WRITE, replaces: true }]);
const reading = versioned('GetObject', 'GetObjectVersion', ['object', 'READ']);

export const PERMISSIONS = {
  ListBuckets: { on: 'account', needs: only('ListAllMyBuckets') },
  CreateBucket: {
    on: 'account',
    needs: ({ acl, lock, ownership, options }) => [
      { action: 'CreateBucket' },
      ...when(acl && asksForAcl(acl) && acl.canned !== 'private', { action: 'PutBucketAcl' }),
      ...when(lock, { action: 'PutBucketObjectLockConfiguration' }, { action: 'PutBucketVersioning' }),
      ...when(ownership, { action: 'PutBucketOwnershipControls' }),
      ...when(options?.tags, { action: 'PutBucketTagging' }),
      ...when(options?.encryption, { action: 'PutEncryptionConfiguration' }),
    ],
  },
  HeadBucket: { needs: only('ListBucket', READ) },
  GetBucketLocation: { needs: only('GetBucketLocation') },
  DeleteBucket: { needs: only('DeleteBucket') },
  GetBucketAcl: { needs: only('GetBucketAcl', ['bucket', 'READ_ACP']) },
  PutBucketAcl: { needs: only('PutBucketAcl', ['bucket', 'WRITE_ACP']) },
  GetPolicyStatus: { needs: only('GetBucketPolicyStatus') },
  GetBucketUsage: { cached: true, needs: only('GetBucketStat') },
  GetBucketOption: option(0),
  PutBucketOption: option(1),
  DeleteBucketOption: option(2),

  ListObjects: listing('ListBucket'),
  ListVersions: listing('ListBucketVersions'),
  ListUploads: listing('ListBucketMultipartUploads'),

  PutObject: creating,
  AppendObject: creating,
  // The gate decides on a copy's source as it would on a GetObject.
  CopyObject: creating,
  GetObject: onObject(reading),
  GetObjectAttributes: onObject((input) => [
    ...reading(input),
    {
      action: input.versionId === undefined ? 'GetObjectAttributes' : 'GetObjectVersionAttributes',
      implied: true,
    },
  ]),
  DeleteObject: {
    cached: true,
    needs: (input) => [
      input.versionId === undefined
        ? { action: 'DeleteObject', grant: WRITE, replaces: true }
        : { action: 'DeleteObjectVersion' },
      ...bypassing(input),
    ],
  },
  // Its keys are in its body. The gate decides on each as it would on a DeleteObject.
  DeleteObjects: { needs: () => [] },

  GetObjectAcl: onObject(versioned('GetObjectAcl', 'GetObjectVersionAcl', ['object', 'READ_ACP'])),
  PutObjectAcl: onObject(versioned('PutObjectAcl', 'PutObjectVersionAcl', ['object', 'WRITE_ACP'])),
  GetObjectTagging: onObject(versioned('GetObjectTagging', 'GetObjectVersionTagging')),
  PutObjectTagging: onObject(versioned('PutObjectTagging', 'PutObjectVersionTagging')),
  DeleteObjectTagging: onObject(versioned('DeleteObjectTagging', 'DeleteObjectVersionTagging')),
  GetObjectRetention: onObject(only('GetObjectRetention')),
  PutObjectRetention: onObject((input) => [{ action: 'PutObjectRetention' }, ...bypassing(input)]),
  GetObjectLegalHold: onObject(only('GetObjectLegalHold')),
  PutObjectLegalHold: onObject(only('PutObjectLegalHold')),
  RestoreObject: onObject(only('RestoreObject')),

  CreateUpload: creating,
  UploadPart: continuing,
  UploadPartCopy: continuing,
  CompleteUpload: onUpload((input) => [
    ...continuing.needs(input),
    ...when(input.acl && input.acl.canned !== 'private', { action: 'PutObjectAcl', grant: WRITE }),
  ]),
  AbortUpload: onUpload(only('AbortMultipartUpload', WRITE)),
  ListParts: onUpload(only('ListMultipartUploadParts', WRITE)),
} satisfies Record<string, Rule>;

export type OperationName = keyof typeof PERMISSIONS;

const VARIANTS: Partial<Record<OperationName, Variant>> = {
  CopyObject: 'copy',
  AppendObject: 'append',
  CreateUpload: 'start',
  UploadPart: 'part',
  UploadPartCopy: 'part-copy',
  CompleteUpload: 'complete',
  DeleteBucketOption: 'remove',
};

/** Which of the calls that share its actions a request is. */
export function variantOf(operation: OperationName, method: string): Variant | undefined {
  if (method === 'HEAD') return 'head';
  return operation === 'PutObject' && method === 'POST' ? 'form' : VARIANTS[operation];
}
