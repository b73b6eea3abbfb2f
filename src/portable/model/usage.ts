// How much is stored, and the quotas that limit it.
import type { Tier } from './object.ts';

export interface Amount {
  /** Of objects as their owners sent them, and of the parts of open uploads. */
  bytes: number;
  /** Each version counts, but no delete marker and no open upload. */
  objects: number;
}

export interface Usage extends Amount {
  /** The versions that a newer one has replaced. They are part of the totals. */
  olderVersions: Amount;
  deleteMarkers: number;
  /** Multipart uploads that are neither completed nor aborted. Their bytes are part of the total. */
  openUploads: { uploads: number; parts: number; bytes: number };
  /** The versions by storage class. */
  tiers: Record<Tier, Amount>;
}

export type Quota = Partial<Amount>;

/** Null lifts a limit, and one that is not named stays. */
export type QuotaChange = { [Unit in keyof Amount]?: number | null };

export function changedQuota(quota: Quota | undefined, change: QuotaChange): Quota | undefined {
  const { bytes = quota?.bytes, objects = quota?.objects } = change;
  const limits = Object.entries({ bytes, objects }).filter(([, limit]) => typeof limit === 'number');
  return limits.length ? Object.fromEntries(limits) : undefined;
}

export const QUOTA_SCOPES = ['bucket', 'account'] as const;
export type QuotaScope = (typeof QUOTA_SCOPES)[number];
export type QuotaLimit = `${QuotaScope} ${keyof Amount}`;

/** The part of a bucket's settings that is about quotas. */
export interface QuotaSettings {
  quota?: Quota;
  /** A copy of its owner's, so that a shard need not ask. */
  accountQuota?: Quota;
  /** The limits that all shards together have reached, as the account's meter last found. */
  quotasReached?: QuotaLimit[];
}

export const quotaOf = (bucket: QuotaSettings, scope: QuotaScope): Quota | undefined =>
  scope === 'bucket' ? bucket.quota : bucket.accountQuota;

export function limitsReached(bucket: QuotaSettings, used: Record<QuotaScope, Amount>): QuotaLimit[] {
  return QUOTA_SCOPES.flatMap((scope) =>
    (['bytes', 'objects'] as const)
      .filter((unit) => used[scope][unit] >= (quotaOf(bucket, scope)?.[unit] ?? Number.POSITIVE_INFINITY))
      .map((unit): QuotaLimit => `${scope} ${unit}`),
  );
}

export const limitsIn = (scope: QuotaScope, limits: readonly QuotaLimit[] = []): QuotaLimit[] =>
  limits.filter((limit) => limit.startsWith(scope));

export const sumAmounts = (amounts: readonly Amount[]): Amount => ({
  bytes: amounts.reduce((sum, { bytes }) => sum + bytes, 0),
  objects: amounts.reduce((sum, { objects }) => sum + objects, 0),
});

export function sumUsages(usages: readonly Usage[]): Usage {
  const sum = (of: (usage: Usage) => number) => usages.reduce((total, usage) => total + of(usage), 0);
  const inTier = (tier: Tier) => sumAmounts(usages.map(({ tiers }) => tiers[tier]));
  return {
    ...sumAmounts(usages),
    olderVersions: sumAmounts(usages.map(({ olderVersions }) => olderVersions)),
    deleteMarkers: sum(({ deleteMarkers }) => deleteMarkers),
    openUploads: {
      uploads: sum(({ openUploads }) => openUploads.uploads),
      parts: sum(({ openUploads }) => openUploads.parts),
      bytes: sum(({ openUploads }) => openUploads.bytes),
    },
    tiers: {
      standard: inTier('standard'),
      infrequent: inTier('infrequent'),
      archive: inTier('archive'),
      'deep-archive': inTier('deep-archive'),
    },
  };
}

export interface BucketUsage extends Usage {
  bucket: string;
  account: string;
  quota?: Quota;
  accountQuota?: Quota;
  /** The limits, its own or its account's, for which it refuses uploads. */
  quotasReached: QuotaLimit[];
  /** It was stored by a release without counters, and is still being counted: the figures are too low. */
  counting: boolean;
}
