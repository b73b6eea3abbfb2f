import type { KmsKey } from '../../../portable/model/credentials.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Database } from '../database.ts';
import type { RegistryContext } from './context.ts';

// A Worker reads all of an account's keys at once, so their number is bounded.
const MAX_KEYS = 1000;

function save(db: Database, key: KmsKey): KmsKey {
  db.run('INSERT OR REPLACE INTO kms_keys VALUES (?, ?, ?)', key.account, key.name, JSON.stringify(key));
  return key;
}

export function listKmsKeys({ account }: { account?: string }, { db }: RegistryContext): KmsKey[] {
  const rows = account
    ? db.all<{ record: string }>('SELECT record FROM kms_keys WHERE account = ?', account)
    : db.all<{ record: string }>('SELECT record FROM kms_keys');
  return rows.map((row) => JSON.parse(row.record));
}

export function createKmsKey(key: Omit<KmsKey, 'isDefault'>, context: RegistryContext): KmsKey {
  const { account, name } = key;
  if (!context.db.first('SELECT 1 FROM accounts WHERE id = ?', account)) {
    fail(
      'NoSuchEntity',
      `There is no account ${account}. Make it with: putgate key create --account ${account}`,
    );
  }
  const keys = listKmsKeys({ account }, context);
  const earlier = keys.find((found) => found.name === name);
  if (earlier?.id === key.id) return earlier;
  if (earlier) fail('InvalidArgument', `The account ${account} already has a KMS key ${name}.`);
  if (keys.length >= MAX_KEYS) fail('InvalidArgument', `An account can have ${MAX_KEYS} KMS keys at most.`);
  return save(context.db, { ...key, isDefault: !keys.length });
}

/** Fails if the key is no longer `from`, so that two changes at once cannot lose key material. */
export function replaceKmsKey({ from, to }: { from: KmsKey; to: KmsKey }, context: RegistryContext): KmsKey {
  const current = JSON.stringify(listKmsKeys(from, context).find((key) => key.id === from.id));
  if (current !== JSON.stringify(from) && current !== JSON.stringify(to)) {
    fail('OperationAborted', `The KMS key ${from.name} was changed meanwhile. Run the command again.`);
  }
  return save(context.db, to);
}
