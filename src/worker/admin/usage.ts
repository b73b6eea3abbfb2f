// What buckets hold, and the quotas of buckets and accounts.
import type { BucketChange, BucketSettings } from '../../portable/model/bucket.ts';
import { isKind } from '../../portable/model/errors.ts';
import {
  type BucketUsage,
  changedQuota,
  limitsIn,
  limitsReached,
  sumUsages,
} from '../../portable/model/usage.ts';
import { Catalog } from '../catalog/client.ts';
import type { ShardUsage } from '../catalog/shard/usage/usage.ts';
import { meterOf, registryOf } from '../catalog/stubs.ts';
import type { Services } from '../operations/services.ts';
import { usageOfShards } from '../operations/usage.ts';
import type { HandlersOf } from './handler.ts';

/** With 64 shards each, this stays within a request's subrequests. */
const BUCKETS_A_PAGE = 20;
const ATTEMPTS = 5;

interface Measured {
  bucket: BucketSettings;
  shards: ShardUsage[];
}

/** The meter changes a bucket's settings too, so losing a race with another change is nothing rare. */
async function onFreshSettings<Result>(
  { directory }: Services,
  name: string,
  work: (bucket: BucketSettings) => Promise<Result>,
): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work(await directory.freshBucket(name));
    } catch (error) {
      const lostRace = isKind(error, 'StaleSettings') || isKind(error, 'OperationAborted');
      if (!lostRace || attempt === ATTEMPTS) throw error;
    }
  }
}

const measure = (services: Services, name: string): Promise<Measured> =>
  onFreshSettings(services, name, async (bucket) => ({
    bucket,
    shards: await usageOfShards(new Catalog(services.env, bucket)),
  }));

function summaryOf({ bucket, shards }: Measured): BucketUsage {
  const usage = sumUsages(shards.map((shard) => shard.usage));
  const ofAccount = limitsIn('account', bucket.quotasReached);
  return {
    bucket: bucket.name,
    account: bucket.owner,
    ...usage,
    quota: bucket.quota,
    accountQuota: bucket.accountQuota,
    quotasReached: [
      ...limitsReached({ quota: bucket.quota }, { bucket: usage, account: usage }),
      ...ofAccount,
    ],
    counting: shards.some((shard) => shard.counting),
  };
}

/** It reports for all of the shards at once, so that the quota holds as soon as this returns. */
async function applyQuota(
  services: Services,
  name: string,
  changeFor: (bucket: BucketSettings) => BucketChange,
) {
  await onFreshSettings(services, name, (bucket) =>
    services.directory.changeBucket(bucket, changeFor(bucket), bucket.epoch),
  );
  const { bucket, shards } = await measure(services, name);
  const amounts = shards.map(({ at, usage: { bytes, objects } }) => ({ at, bytes, objects }));
  await meterOf(services.env, bucket.owner)('reportUsage', { bucket, shards: amounts });
}

/** Works on a page of the buckets, leaving out those that are deleted meanwhile. */
async function onPage<Result>(
  { env }: Services,
  { account, cursor: after = '' }: { account?: string; cursor?: string },
  work: (name: string) => Promise<Result>,
): Promise<{ results: Result[]; cursor?: string }> {
  const page = { after, limit: BUCKETS_A_PAGE };
  const names = account
    ? (await registryOf(env)('listBuckets', { ...page, owner: account, prefix: '' })).map(({ name }) => name)
    : await registryOf(env)('bucketNames', page);
  const found = await Promise.all(
    names.map((name) =>
      work(name).then(
        (result) => [result],
        (error) => (isKind(error, 'NoSuchBucket') ? [] : Promise.reject(error)),
      ),
    ),
  );
  return { results: found.flat(1) as Result[], cursor: names[BUCKETS_A_PAGE - 1] };
}

export const USAGE_COMMANDS: HandlersOf<'usage'> & HandlersOf<'quota'> = {
  'usage.status': async (services, { bucket }) => summaryOf(await measure(services, bucket)),

  async 'usage.list'(services, page) {
    const accountQuota = page.account
      ? await registryOf(services.env)('accountQuota', page.account)
      : undefined;
    const { results, cursor } = await onPage(services, page, (name) => measure(services, name));
    return { buckets: results.map(summaryOf), accountQuota, cursor };
  },

  async 'quota.bucket'(services, { bucket: name, ...change }) {
    await applyQuota(services, name, (bucket) => ({ quota: changedQuota(bucket.quota, change) }));
    return summaryOf(await measure(services, name));
  },

  async 'quota.account'(services, { account, cursor: after, ...change }) {
    const registry = registryOf(services.env);
    let quota = await registry('changeAccountQuota', { account, change });
    // Of two changes at once, the one that the registry has must be the last to reach the buckets.
    for (;;) {
      const accountQuota = quota;
      const { cursor } = await onPage(services, { account, cursor: after }, (name) =>
        applyQuota(services, name, (bucket) => (bucket.owner === account ? { accountQuota } : {})),
      );
      quota = await registry('accountQuota', account);
      if (JSON.stringify(quota) === JSON.stringify(accountQuota)) return { account, quota, cursor };
    }
  },
};
