import type { Command } from 'commander';
import { define } from './define.ts';
import { addAccountQuota } from './quota.ts';

export function addAccount(program: Command): void {
  const account = define(program, 'account', 'Manage accounts, which own buckets and keys', [
    'putgate account quota shop --bytes 1TB',
  ]);
  addAccountQuota(account);
}
