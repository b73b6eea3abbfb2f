import { fail } from '../../portable/model/errors.ts';
import { registryOf } from '../catalog/stubs.ts';
import type { HandlersOf } from './handler.ts';

const BUCKETS_A_PAGE = 1000;

export function checkAccountName(account: string | undefined): void {
  if (account === 'anonymous')
    fail('InvalidArgument', 'Policies use "anonymous" for unsigned requests. Choose another account.');
}

export const ACCOUNT_COMMANDS: HandlersOf<'account'> & HandlersOf<'bucket'> = {
  'account.create'({ env }, { account }) {
    checkAccountName(account);
    return registryOf(env)('createAccount', account);
  },

  'account.list': ({ env }) => registryOf(env)('listAccounts', null),

  async 'bucket.list'({ env }, { cursor = '' }) {
    const buckets = await registryOf(env)('allBuckets', { after: cursor, limit: BUCKETS_A_PAGE });
    return { buckets, cursor: buckets[BUCKETS_A_PAGE - 1]?.name };
  },

  async 'bucket.status'({ directory }, input) {
    const {
      owner,
      createdAt,
      shards,
      mirrors,
      webhooks = [],
      callbacks,
    } = await directory.freshBucket(input.bucket);
    return {
      owner,
      createdAt,
      shards,
      mirrors: mirrors.map(({ name }) => name),
      webhooks: webhooks.map(({ name }) => name),
      callbacks: callbacks?.prefixes ?? [],
    };
  },
};
