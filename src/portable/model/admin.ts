// The administration API, shared by the Worker and the CLI. A command is `POST /_putgate/admin/NAME` with a
// JSON body, signed as SigV4 by the root key with the body's hash. A failure is `{ code, message }`.

import * as v from 'valibot';
import { WEBHOOK_INPUTS, type WebhookResults } from './admin-webhooks.ts';
import { BACKUP_INPUTS, type BackupResults } from './backup.ts';
import type { CallbackSummary } from './callback.ts';
import type { AccountSummary, DialectName, KeySummary, KmsKeySummary } from './credentials.ts';
import type { Amount, ImportProblem, ImportStatus } from './import.ts';
import type { LinkSummary } from './link.ts';
import type { BucketUsage, Quota } from './usage.ts';

export const ADMIN_PATH = '/_putgate/admin/';

const matching = (pattern: RegExp, rule: string) => v.pipe(v.string(), v.regex(pattern, rule));
const name = matching(/^[A-Za-z0-9][\w.@-]{0,63}$/, 'use 1 to 64 letters, digits and _ . @ -');
const accessKeyId = matching(/^[\w.-]{3,128}$/, 'use 3 to 128 letters, digits and _ . -');
const secret = matching(/^[!-~]{8,256}$/, 'use 8 to 256 ASCII characters without spaces');
const atLeast = (least: number) => v.pipe(v.number(), v.safeInteger(), v.minValue(least));
const flag = v.optional(v.boolean(), false);
const bucket = v.string();
const url = v.pipe(v.string(), v.maxLength(1024));
const email = matching(/^[^\s@]{1,64}@[^\s@]{1,190}$/, 'use an address like name@example.com');
const label = matching(/^\P{Cc}{1,100}$/u, 'use 1 to 100 characters on one line');
const kmsKey = v.strictObject({ account: name, name });
const mirror = v.strictObject({ bucket, name });
/** Null lifts a limit, and one that is not named stays. */
const limits = { bytes: v.nullish(atLeast(0)), objects: v.nullish(atLeast(0)) };

export const ADMIN_INPUTS = {
  ...WEBHOOK_INPUTS,
  ...BACKUP_INPUTS,
  'key.create': v.strictObject({
    account: name,
    email: v.optional(email),
    label: v.optional(label),
    accessKeyId: v.optional(accessKeyId),
    secretAccessKey: v.optional(secret),
    policy: v.optional(v.string()),
    requestsPerSecond: v.optional(atLeast(1)),
    bytesPerSecond: v.optional(atLeast(1024)),
  }),
  /** What is absent stays, and `null` takes it away. */
  'key.update': v.strictObject({
    accessKeyId,
    account: v.optional(name),
    email: v.optional(email),
    secretAccessKey: v.optional(secret),
    label: v.nullish(label),
    policy: v.nullish(v.string()),
    requestsPerSecond: v.nullish(atLeast(1)),
    bytesPerSecond: v.nullish(atLeast(1024)),
  }),
  'key.rotate': v.strictObject({
    accessKeyId,
    secretAccessKey: v.optional(secret),
    overlapSeconds: atLeast(0),
  }),
  'account.create': v.strictObject({ account: name }),
  'account.list': v.strictObject({}),
  'bucket.list': v.strictObject({ cursor: v.optional(v.string()) }),
  'bucket.status': v.strictObject({ bucket }),
  'key.list': v.strictObject({ account: v.optional(name) }),
  'key.revoke': v.strictObject({ accessKeyId }),
  'link.list': v.strictObject({ bucket: v.optional(bucket), all: flag, cursor: v.optional(v.string()) }),
  'link.revoke': v.strictObject({
    id: matching(/^AKID[0-9A-F]{24}$/, 'use the access key id of a link or token: AKID and 24 hex digits'),
    cursor: v.optional(v.string()),
  }),
  'kms.create': kmsKey,
  'kms.list': v.strictObject({ account: v.optional(name) }),
  'kms.rotate': kmsKey,
  'kms.disable': kmsKey,
  'kms.enable': kmsKey,
  'master.rewrap': v.strictObject({ cursor: v.optional(v.string()) }),
  'region.list': v.strictObject({}),
  /** `gateway` is the address at which apps reach the gateway. */
  'callback.allow': v.strictObject({ bucket, prefix: url, gateway: url }),
  'callback.list': v.strictObject({ bucket }),
  'callback.remove': v.strictObject({ bucket, prefix: url }),
  'mirror.add': v.strictObject({
    bucket,
    name,
    dialect: v.picklist(['s3', 'cos', 'oss']),
    endpoint: v.string(),
    remoteBucket: matching(/^[a-z0-9][a-z0-9.-]{0,62}$/, 'use the name of a bucket'),
    region: matching(/^[\w-]{1,64}$/, 'use a name like us-east-1, ap-beijing or cn-hangzhou'),
    accessKeyId: matching(/^[\w.-]{1,256}$/, 'use letters, digits and _ . -'),
    secretAccessKey: matching(/^[!-~]{1,256}$/, 'use ASCII characters without spaces'),
    prefix: v.optional(v.pipe(v.string(), v.maxBytes(1024)), ''),
    pathStyle: flag,
    wait: flag,
    deletes: flag,
    acls: flag,
    backfill: flag,
    readThrough: v.optional(v.boolean()),
    readOnly: v.optional(v.boolean()),
  }),
  'mirror.list': v.strictObject({ bucket }),
  'mirror.status': v.strictObject({ bucket, name: v.optional(name) }),
  'mirror.retry': v.strictObject({ bucket, name: v.optional(name) }),
  'mirror.backfill': mirror,
  'mirror.remove': mirror,
  'import.count': v.strictObject({ bucket, name, cursor: v.optional(v.string()) }),
  'import.start': v.strictObject({ bucket, name, bytesPerSecond: v.optional(atLeast(1024)) }),
  'import.status': mirror,
  'import.stop': mirror,
  'import.problems': v.strictObject({ bucket, name, cursor: v.optional(v.string()) }),
  'usage.status': v.strictObject({ bucket }),
  'usage.list': v.strictObject({ account: v.optional(name), cursor: v.optional(v.string()) }),
  'quota.bucket': v.strictObject({ bucket, ...limits }),
  'quota.account': v.strictObject({ account: name, ...limits, cursor: v.optional(v.string()) }),
  'verify.list': v.strictObject({ bucket, cursor: v.optional(v.string()) }),
  'verify.check': v.strictObject({
    bucket,
    key: v.string(),
    versionId: v.string(),
    part: v.optional(atLeast(0), 0),
  }),
};

export interface MirrorSummary {
  name: string;
  dialect: DialectName;
  endpoint: string;
  remoteBucket: string;
  region: string;
  accessKeyId: string;
  prefix: string;
  pathStyle: boolean;
  /** Uploads are answered only once the origin has them. */
  wait: boolean;
  deletes: boolean;
  acls: boolean;
  /** What the bucket does not have is read from the origin. */
  readThrough?: boolean;
  /** Nothing is written to the origin. */
  readOnly?: boolean;
}

export interface MirrorStatus {
  name: string;
  /** Keys that still wait for delivery, the refused ones included. */
  backlog: number;
  /** When the longest-waiting write was committed. */
  oldestAt?: number;
  /** Keys that the origin refused. They are tried again, ever more slowly. */
  refused: number;
  /** Keys that cannot be sent at all, such as those under a customer's key. */
  skipped: number;
  /** A sample of the refused and skipped keys. */
  problems: { key: string; error: string }[];
  lastError?: { at: number; key: string; error: string };
  backfill?: { queued: number; scanning: boolean };
  /** Who may read the bucket has changed, and not every object's ACL has been queued yet. */
  reviewingAcls?: boolean;
}

export interface RegionSummary {
  name: string;
  binding: string;
  location?: string;
  jurisdiction?: string;
}

export interface AdminResults extends WebhookResults, BackupResults {
  'key.create': KeySummary & { secretAccessKey: string; warning?: string };
  'key.update': KeySummary;
  'key.rotate': KeySummary & { secretAccessKey: string };
  'account.create': { account: string; existed: boolean };
  'account.list': AccountSummary[];
  /** Of every account. Call again with `cursor` until there is none. */
  'bucket.list': { buckets: { name: string; owner: string; createdAt: number }[]; cursor?: string };
  'bucket.status': {
    owner: string;
    createdAt: number;
    shards: number;
    mirrors: string[];
    webhooks: string[];
    callbacks: string[];
  };
  'key.list': KeySummary[];
  'key.revoke': KeySummary;
  /** Call either again with `cursor` until there is none. */
  'link.list': { links: LinkSummary[]; cursor?: string };
  /** `bucket` is absent for a token that was not listed. */
  'link.revoke': { id: string; bucket?: string; label?: string; cursor?: string };
  'kms.create': KmsKeySummary;
  'kms.list': KmsKeySummary[];
  'kms.rotate': KmsKeySummary;
  'kms.disable': KmsKeySummary;
  'kms.enable': KmsKeySummary;
  /** Call again with `cursor` until there is none. The previous master keys are then no longer needed. */
  'master.rewrap': { rewrapped: number; cursor?: string };
  'region.list': RegionSummary[];
  'callback.allow': CallbackSummary;
  'callback.list': CallbackSummary;
  'callback.remove': CallbackSummary;
  'mirror.add': MirrorSummary;
  'mirror.list': MirrorSummary[];
  'mirror.status': MirrorStatus[];
  'mirror.retry': { retried: number };
  'mirror.backfill': MirrorSummary;
  'mirror.remove': MirrorSummary;
  /** What is left to copy in a page of the origin's keys. Call again with `cursor` until there is none. */
  'import.count': Amount & { cursor?: string };
  /** An import that is running goes on, at the new rate if one is given. */
  'import.start': ImportStatus;
  'import.status': ImportStatus;
  'import.stop': ImportStatus;
  /** A page of the objects that could not be taken. Call again with `cursor` until there is none. */
  'import.problems': { problems: ImportProblem[]; cursor?: string };
  'usage.status': BucketUsage;
  /** Call again with `cursor` until there is none. */
  'usage.list': { buckets: BucketUsage[]; accountQuota?: Quota; cursor?: string };
  'quota.bucket': BucketUsage;
  /** Call again with `cursor` until there is none. Only then do all of the account's buckets have the quota. */
  'quota.account': { account: string; quota?: Quota; cursor?: string };
  /** A page of the bucket's versions, without delete markers. Call again with `cursor` until there is none. */
  'verify.list': { versions: { key: string; versionId: string; size: number }[]; cursor?: string };
  /** Re-reads some of a version's parts. Call again with `part: next` until there is no `next`. */
  'verify.check': {
    /** `gone`: deleted since it was listed. `unreadable`: its KMS key is disabled or its master key is absent. */
    outcome: 'intact' | 'missing' | 'damaged' | 'unreadable' | 'gone';
    detail?: string;
    bytes: number;
    next?: number;
  };
}

export type AdminCommand = keyof typeof ADMIN_INPUTS;
export type AdminRequest<Name extends AdminCommand> = v.InferInput<(typeof ADMIN_INPUTS)[Name]>;
export type AdminInput<Name extends AdminCommand> = v.InferOutput<(typeof ADMIN_INPUTS)[Name]>;
