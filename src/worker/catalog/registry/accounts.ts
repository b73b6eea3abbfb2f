import { quote } from '../../../portable/lib/text.ts';
import type { Account, AccountSummary, KeyRecord } from '../../../portable/model/credentials.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Database } from '../database.ts';
import { accessKeyOf } from '../peers.ts';
import type { RegistryContext } from './context.ts';

const NO_OVERLAP = { sealedPreviousSecret: undefined, previousSecretUntil: undefined };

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
    const revoked = { ...key, ...NO_OVERLAP, sealedSecret: '', revokedAt: key.revokedAt ?? Date.now() };
    await accessKeyOf(env, id)('write', revoked);
    listKey(db, revoked);
    return revoked;
  });
}

type Changeable = Pick<KeyRecord, 'label' | 'policy' | 'requestsPerSecond' | 'bytesPerSecond'>;

export interface KeyChange {
  id: string;
  /** `null` takes a field away. */
  fields: { account?: string } & { [Name in keyof Changeable]?: Changeable[Name] | null };
  email?: string;
  sealedSecret?: string;
  /** How long the secret that `sealedSecret` replaces goes on working. */
  overlapMs?: number;
}

export function changeKey(
  { id, fields, email, sealedSecret, overlapMs }: KeyChange,
  { db, env, serial }: RegistryContext,
): Promise<KeyRecord> {
  return serial.run(async () => {
    const key = findKey(db, id) ?? fail('NoSuchEntity', `There is no key ${id}. See: putgate key list`);
    if (key.revokedAt) fail('InvalidArgument', `The key ${id} is revoked. Create a new one.`);
    const changed = { ...key };
    for (const [name, value] of Object.entries(fields)) {
      if (value !== undefined) Object.assign(changed, { [name]: value ?? undefined });
    }
    // The same sealed text again is a repeat of this call, and must not push the old secret out.
    if (sealedSecret && sealedSecret !== key.sealedSecret) {
      const overlap = overlapMs && {
        sealedPreviousSecret: key.sealedSecret,
        previousSecretUntil: Date.now() + overlapMs,
      };
      Object.assign(changed, { sealedSecret }, overlap || NO_OVERLAP);
    }
    saveAccount(db, { id: changed.account, email });
    await accessKeyOf(env, id)('write', changed);
    listKey(db, changed);
    return changed;
  });
}

export const hasAccount = (id: string, { db }: RegistryContext): boolean =>
  db.first('SELECT 1 FROM accounts WHERE id = ?', id) !== undefined;

export function createAccount(account: string, context: RegistryContext) {
  const existed = hasAccount(account, context);
  if (!existed) saveAccount(context.db, { id: account });
  return { account, existed };
}

export function listAccounts(_: null, { db }: RegistryContext): AccountSummary[] {
  const rows = db.all<Omit<AccountSummary, 'email'> & { email: string | null }>(
    `SELECT id, email,
       (SELECT count(*) FROM access_keys WHERE account = accounts.id AND record ->> '$.revokedAt' IS NULL) AS keys,
       (SELECT count(*) FROM buckets WHERE owner = accounts.id) AS buckets
     FROM accounts ORDER BY id`,
  );
  return rows.map((row) => ({ ...row, email: row.email ?? undefined }));
}

export function resealKey(
  change: { id: string; from: string; to: string },
  { db, env, serial }: RegistryContext,
) {
  return serial.run(async () => {
    const key = findKey(db, change.id);
    const field = key?.sealedSecret === change.from ? 'sealedSecret' : 'sealedPreviousSecret';
    if (key?.[field] !== change.from) return;
    const resealed = { ...key, [field]: change.to };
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
