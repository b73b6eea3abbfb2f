import type { Command } from 'commander';
import { groupBy } from '../../portable/lib/group.ts';
import {
  type Amount,
  type BucketUsage,
  limitsIn,
  limitsReached,
  type Quota,
  sumUsages,
  type Usage,
} from '../../portable/model/usage.ts';
import { admin } from '../client/admin.ts';
import { Problem } from '../problem.ts';
import { formatLimit, formatSize, plural, table } from '../terminal/format.ts';
import { note, report } from '../terminal/output.ts';
import { bucketName } from '../terminal/values.ts';
import { define } from './define.ts';

export interface AccountUsage extends Usage {
  account: string;
  buckets: number;
  quota?: Quota;
}

export function describeQuota(quota: Quota | undefined, used: Amount): string {
  if (!quota) return 'none';
  const { bytes, objects } = quota;
  const limits = [
    bytes !== undefined && formatLimit(bytes),
    objects !== undefined && plural(objects, 'object'),
  ];
  const isReached = limitsReached({ quota }, { bucket: used, account: used }).length > 0;
  return `${limits.filter(Boolean).join(' and ')}${isReached ? ', reached' : ''}`;
}

const describeAmount = ({ objects, bytes }: Amount, noun: string): string =>
  `${formatSize(bytes)} in ${plural(objects, noun)}`;

function describeBucket(usage: BucketUsage): string {
  const { olderVersions: older, openUploads: open, accountQuota, quotasReached } = usage;
  const current = { objects: usage.objects - older.objects, bytes: usage.bytes - older.bytes - open.bytes };
  const isAccountFull = limitsIn('account', quotasReached).length > 0;
  return table([
    ['Bucket', usage.bucket],
    ['Account', `${usage.account}${accountQuota && isAccountFull ? ', which has reached its quota' : ''}`],
    ['Current objects', describeAmount(current, 'object')],
    ['Older versions', describeAmount(older, 'version')],
    [
      'Open uploads',
      `${describeAmount({ objects: open.parts, bytes: open.bytes }, 'part')} of ${plural(open.uploads, 'upload')}`,
    ],
    ['Delete markers', usage.deleteMarkers],
    ['In all', describeAmount(usage, 'object')],
    ['Quota', describeQuota(usage.quota, usage)],
  ]);
}

function warnIfCounting(buckets: BucketUsage[]): void {
  for (const { bucket } of buckets.filter(({ counting }) => counting))
    note(
      `${bucket} is from a release without counters, and is still being counted. Its figures are too low.`,
    );
}

export async function usageOfAll(
  account?: string,
): Promise<{ buckets: BucketUsage[]; accounts: AccountUsage[] }> {
  const buckets: BucketUsage[] = [];
  const quotas = new Map<string, Quota | undefined>();
  let cursor: string | undefined;
  do {
    const page = await admin('usage.list', { account, cursor });
    buckets.push(...page.buckets);
    for (const bucket of page.buckets) quotas.set(bucket.account, bucket.accountQuota);
    if (account) quotas.set(account, page.accountQuota);
    cursor = page.cursor;
  } while (cursor);
  warnIfCounting(buckets);
  const byAccount = groupBy(buckets, (bucket) => bucket.account);
  const accounts = [...quotas.keys()].sort().map((id) => {
    const own = byAccount.get(id) ?? [];
    return { account: id, buckets: own.length, ...sumUsages(own), quota: quotas.get(id) };
  });
  return { buckets, accounts };
}

const HEADINGS = ['OBJECTS', 'SIZE', 'OLDER VERSIONS', 'OPEN UPLOADS', 'QUOTA'];
const columns = (usage: Usage & { quota?: Quota }) => [
  usage.objects,
  ...[usage, usage.olderVersions, usage.openUploads].map(({ bytes }) => formatSize(bytes)),
  describeQuota(usage.quota, usage),
];

async function showUsage(bucket: string | undefined, { account }: { account?: string }): Promise<void> {
  if (bucket && account) throw new Problem('Name a bucket or an account, not both.', undefined, 'Usage');
  if (bucket) {
    const usage = await admin('usage.status', { bucket });
    warnIfCounting([usage]);
    return report(usage, describeBucket);
  }
  const { buckets, accounts } = await usageOfAll(account);
  const { bytes, objects } = sumUsages(buckets);
  report({ bytes, objects, buckets, accounts }, () =>
    accounts.length
      ? [
          table([
            ['BUCKET', 'ACCOUNT', ...HEADINGS],
            ...buckets.map((each) => [each.bucket, each.account, ...columns(each)]),
          ]),
          table([
            ['ACCOUNT', 'BUCKETS', ...HEADINGS],
            ...accounts.map((each) => [each.account, each.buckets, ...columns(each)]),
          ]),
        ].join('\n\n')
      : 'No buckets. Make one with `putgate bucket create NAME`.',
  );
}

export function addUsage(program: Command): void {
  define(program, 'usage', 'Show how much each bucket and account stores', [
    'putgate usage',
    'putgate usage photos',
    'putgate usage --account shop --json',
  ])
    .argument('[bucket]', 'only this bucket, in more detail', bucketName)
    .option('--account <id>', "only this account's buckets")
    .action(showUsage);
}
