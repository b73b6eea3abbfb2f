import { quote } from '../../../portable/lib/text.ts';
import { fail } from '../../../portable/model/errors.ts';
import { changedQuota, type Quota, type QuotaChange } from '../../../portable/model/usage.ts';
import type { RegistryContext } from './context.ts';

export function accountQuota(account: string, { db }: RegistryContext): Quota | undefined {
  if (!db.first('SELECT 1 FROM accounts WHERE id = ?', account))
    fail('NoSuchEntity', `There is no account ${quote(account)}.`);
  return db.get(`quota ${account}`);
}

/** A bucket that is made from now on starts with it. The caller hands it to those that exist. */
export function changeAccountQuota(
  { account, change }: { account: string; change: QuotaChange },
  context: RegistryContext,
): Quota | undefined {
  const quota = changedQuota(accountQuota(account, context), change);
  context.db.set(`quota ${account}`, quota);
  return quota;
}
