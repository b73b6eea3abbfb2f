import type { Command } from 'commander';
import { admin } from '../client/admin.ts';
import { table } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { define } from './define.ts';
import { addAccountQuota } from './quota.ts';

export function addAccount(program: Command): void {
  const account = define(program, 'account', 'Manage accounts, which own buckets and keys', [
    'putgate account list',
    'putgate account quota shop --bytes 1TB',
  ]);
  define(account, 'list', 'List accounts', ['putgate account list']).action(async () =>
    report(await admin('account.list', {}), (accounts) =>
      table([
        ['ACCOUNT', 'KEYS', 'BUCKETS', 'EMAIL'],
        ...accounts.map(({ id, keys, buckets, email }) => [id, keys, buckets, email ?? '-']),
      ]),
    ),
  );
  addAccountQuota(account);
}
