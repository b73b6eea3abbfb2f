import { quote } from '../../../portable/lib/text.ts';
import type { Account, KeyRecord } from '../../../portable/model/credentials.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Database } from '../database.ts';
import { accessKeyOf } from '../stubs.ts';
import type { RegistryContext } from './context.ts';

function findKey(db: Database, id: string): KeyRecord | undefined {
  const row = db.first<{ record: string }>('SELECT record FROM access_keys WHERE id = ?', id);
  return row && JSON.parse(row.record);
}

function listKey(db: Database, key: KeyRecord): void {
  db.run(
    'INSERT OR REPLACE INTO access_keys VALUES (?, ?, ?)',
    key.accessKeyId,
    key.account,
    JSON.stringify(key),
  );
}

function saveAccount(db: Database, { id, email }: Account): void {
  const holder = email && db.first<Account>('SELECT id FROM accounts WHERE email = ?', email);
  if (holder && holder.id !== id)
    fail('InvalidArgument', `The account ${holder.id} already has that e-mail address.`);
  db.run(
    'INSERT INTO accounts VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET email = coalesce(excluded.email, email)',
    id,
    email ?? null,
  );
}

// A key is listed before it works and stops working before it is listed as revoked, so a failure half way
// never leaves a key that works unseen.

export function createKey(
  { key, email }: { key: KeyRecord; email?: string },
  { db, env, serial }: RegistryContext,
) {
  return serial.run(async () => {
    const earlier = findKey(db, key.accessKeyId);
    const isRepeat = earlier?.sealedSecret === key.sealedSecret;
    if (earlier && !earlier.revokedAt && !isRepeat) {
      fail('InvalidArgument', `The key ${key.accessKeyId} exists. Revoke it first, or choose another id.`);
    }
    const record = isRepeat ? earlier : { ...key, tokensValidFrom: earlier?.revokedAt };
    db.transaction(() => {
      saveAccount(db, { id: key.account, email });
      listKey(db, record);
    });
    await accessKeyOf(env, key.accessKeyId)('write', record);
    return record;
  });
}

export function revokeKey(id: string, { db, env, serial }: RegistryContext): Promise<KeyRecord> {
  return serial.run(async () => {
    const key = findKey(db, id) ?? fail('NoSuchEntity', `There is no key ${id}. See: putgate key list`);
    const revoked = { ...key, sealedSecret: '', revokedAt: key.revokedAt ?? Date.now() };
    await accessKeyOf(env, id)('write', revoked);
    listKey(db, revoked);
    return revoked;
  });
}

export function resealKey(
  change: { id: string; from: string; to: string },
  { db, env, serial }: RegistryContext,
) {
  return serial.run(async () => {
    const key = findKey(db, change.id);
    if (key?.sealedSecret !== change.from) return;
    const resealed = { ...key, sealedSecret: change.to };
    await accessKeyOf(env, change.id)('write', resealed);
    listKey(db, resealed);
  });
}

export function listKeys(
  { account, after = '', limit = -1 }: { account?: string; after?: string; limit?: number },
  { db }: RegistryContext,
): KeyRecord[] {
  const rows = account
    ? db.all<{ record: string }>('SELECT record FROM access_keys WHERE account = ? ORDER BY id', account)
    : db.all<{ record: string }>(
        'SELECT record FROM access_keys WHERE id > ? ORDER BY id LIMIT ?',
        after,
        limit,
      );
  return rows.map((row) => JSON.parse(row.record));
}

/** The id of each account, named by its id or its e-mail address. */
export function resolveAccounts(
  names: ({ account: string } | { email: string })[],
  { db }: RegistryContext,
): string[] {
  return names.map((name) =>
    'email' in name
      ? (db.first<Account>('SELECT id FROM accounts WHERE email = ?', name.email)?.id ??
        fail('UnresolvableGrantByEmailAddress', `No account has the address ${quote(name.email)}.`))
      : (db.first<Account>('SELECT id FROM accounts WHERE id = ?', name.account)?.id ??
        fail('InvalidArgument', `There is no account ${quote(name.account)} to grant access to.`)),
  );
}
