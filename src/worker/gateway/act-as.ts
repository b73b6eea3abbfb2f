// The root key may act for any account, as if it were one of that account's keys. That is no new power: root can
// make itself such a key.
import { quote } from '../../portable/lib/text.ts';
import { fail } from '../../portable/model/errors.ts';
import { registryOf } from '../catalog/stubs.ts';
import type { RequestContext } from './context.ts';

export async function actAs({ requester, services }: RequestContext, account: string): Promise<void> {
  const { principal } = requester;
  if (principal?.account === account) return;
  if (!principal?.isRoot) fail('AccessDenied', 'Only the root key can act for another account.');
  if (!(await registryOf(services.env)('hasAccount', account)))
    fail('InvalidArgument', `There is no account ${quote(account)}. See: putgate account list`);
  requester.principal = { ...principal, account, isRoot: false };
}
