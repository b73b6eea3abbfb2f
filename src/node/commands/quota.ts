import type { Command } from 'commander';
import type { QuotaChange } from '../../portable/model/usage.ts';
import { admin } from '../client/admin.ts';
import { formatSize, plural } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { bucketName, orNone, size, wholeNumber } from '../terminal/values.ts';
import { define } from './define.ts';
import { type AccountUsage, describeQuota, usageOfAll } from './usage.ts';

type Limit = number | 'none';
interface Options {
  bytes?: Limit;
  objects?: Limit;
}

const withLimits = (command: Command): Command =>
  command
    .option('--bytes <size>', 'refuse uploads from this size on, or none', orNone(size()))
    .option(
      '--objects <count>',
      'refuse new objects and versions from this many on, or none',
      orNone(wholeNumber(0)),
    );

/** Undefined when the command only asks. */
function changeIn({ bytes, objects }: Options): QuotaChange | undefined {
  if (bytes === undefined && objects === undefined) return undefined;
  return { bytes: bytes === 'none' ? null : bytes, objects: objects === 'none' ? null : objects };
}

const describe = (name: string, usage: Pick<AccountUsage, 'bytes' | 'objects' | 'quota'>): string =>
  `${name} stores ${formatSize(usage.bytes)} in ${plural(usage.objects, 'object')}. Quota: ${describeQuota(usage.quota, usage)}.`;

export function addBucketQuota(bucket: Command): void {
  const command = define(bucket, 'quota', "Set or show a bucket's quota. It takes the root key", [
    'putgate bucket quota photos --bytes 50GB --objects 100000',
    'putgate bucket quota photos --objects none',
  ]);
  withLimits(command)
    .argument('<bucket>', 'its name', bucketName)
    .action(async (name: string, options: Options) => {
      const change = changeIn(options);
      const usage = await (change
        ? admin('quota.bucket', { bucket: name, ...change })
        : admin('usage.status', { bucket: name }));
      report(usage, () => describe(name, usage));
    });
}

async function setAccountQuota(account: string, options: Options): Promise<void> {
  const change = changeIn(options);
  if (change) {
    let { cursor } = await admin('quota.account', { account, ...change });
    while (cursor) ({ cursor } = await admin('quota.account', { account, cursor }));
  }
  for (const usage of (await usageOfAll(account)).accounts) report(usage, () => describe(account, usage));
}

export function addAccountQuota(account: Command): void {
  const command = define(account, 'quota', "Set or show the quota of all of an account's buckets together", [
    'putgate account quota shop --bytes 1TB',
    'putgate account quota shop --bytes none',
  ]);
  withLimits(command).argument('<account>', 'its id').action(setAccountQuota);
}
