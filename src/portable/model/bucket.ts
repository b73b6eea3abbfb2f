import { type Acl, isPublicAcl } from './acl.ts';
import type { CallbackSettings } from './callback.ts';
import type { KeyedEncryption } from './encryption.ts';
import { fail } from './errors.ts';
import type { LifecycleRule } from './lifecycle.ts';
import type { Mirror } from './mirror.ts';
import type { Pair, Retention, StorageClass } from './object.ts';
import type { Region } from './settings.ts';
import type { QuotaSettings } from './usage.ts';
import { checkRules, type NotificationRule, type Webhook } from './webhook.ts';

export const OWNERSHIPS = ['BucketOwnerEnforced', 'BucketOwnerPreferred', 'ObjectWriter'] as const;
export type Ownership = (typeof OWNERSHIPS)[number];

export interface CorsRule {
  id?: string;
  origins: string[];
  methods: string[];
  headers: string[];
  expose: string[];
  maxAge?: number;
  /** Whether its document asked for `Vary: Origin`. It is only read back, since every reply has that header. */
  vary?: boolean;
}

export interface PublicAccessBlock {
  blockAcls: boolean;
  ignoreAcls: boolean;
  blockPolicy: boolean;
  restrictPolicy: boolean;
}

export interface LockSettings {
  defaultRetention?: { mode: Retention['mode']; days?: number; years?: number };
}

/** What a bucket's owner can change. */
export interface BucketOptions {
  acl: Acl;
  versioning?: 'Enabled' | 'Suspended';
  /** JSON in any vendor's grammar, as given. */
  policy?: string;
  cors?: CorsRule[];
  tags?: Pair[];
  lifecycle?: LifecycleRule[];
  encryption?: KeyedEncryption;
  lock?: LockSettings;
  ownership?: Ownership;
  publicAccessBlock?: PublicAccessBlock;
  requesterPays?: boolean;
  notifications?: NotificationRule[];
}

export interface BucketSettings extends BucketOptions, QuotaSettings {
  name: string;
  /** Random, so that a re-created bucket shares nothing with its predecessor. */
  id: string;
  /** Rises with each change. */
  epoch: number;
  owner: string;
  createdAt: number;
  shards: number;
  /** Absent: the bucket roams. */
  pin?: Pick<Region, 'binding' | 'location' | 'jurisdiction'> & { constraint: string };
  storageClass?: StorageClass;
  /** Words of the client that made it, which are read back and decide nothing. */
  labels?: { region?: string; redundancy?: string };
  /** The key that wraps managed data keys, itself sealed by the master key. */
  sealedKey: string;
  mirrors: Mirror[];
  webhooks?: Webhook[];
  /** The ids of revoked tokens that may be for this bucket. The registry has the original. */
  revokedTokens?: string[];
  callbacks?: CallbackSettings;
}

export type BucketChange = Partial<
  BucketOptions & QuotaSettings & Pick<BucketSettings, 'callbacks' | 'mirrors' | 'webhooks' | 'sealedKey'>
>;

export interface BucketEntry {
  name: string;
  createdAt: number;
  constraint?: string;
}

export const isBucketName = (name: string): boolean =>
  /^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/.test(name) && !/\.\.|\.-|-\.|^\d+\.\d+\.\d+\.\d+$/.test(name);

export const noSuchBucket = (name: string): never =>
  fail('NoSuchBucket', 'The bucket does not exist.', { fields: { BucketName: name } });

/** For recovered settings. Epochs rise by less than one a millisecond, so the time is above any that was lost. */
export const withUnusedEpoch = (bucket: BucketSettings): BucketSettings => ({
  ...bucket,
  epoch: Math.max(bucket.epoch + 1, Date.now()),
});

export const aclsAreOff = (bucket: BucketOptions): boolean => bucket.ownership === 'BucketOwnerEnforced';

/** The rules that tie one option to another. They are checked where changes are serialized. */
export function checkChange(bucket: BucketSettings, change: BucketChange): void {
  const next = { ...bucket, ...change };
  if (change.notifications) checkRules(change.notifications, next.webhooks ?? []);
  if (change.versioning === 'Suspended' && bucket.lock) {
    fail('InvalidBucketState', 'Versioning cannot be suspended on a bucket with Object Lock.');
  }
  const sharesByAcl = next.acl.grants.some(({ to }) => !('account' in to) || to.account !== bucket.owner);
  if (aclsAreOff(next) && sharesByAcl) {
    fail(
      'InvalidBucketAclWithObjectOwnership',
      'With BucketOwnerEnforced, the bucket ACL can grant access to its owner only.',
    );
  }
  if (next.publicAccessBlock?.blockAcls && isPublicAcl(change.acl)) {
    fail('AccessDenied', "The bucket's public access block forbids public ACLs.");
  }
}
