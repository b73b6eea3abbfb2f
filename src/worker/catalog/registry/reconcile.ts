// Each Durable Object has a journal of its own, and two journals end at slightly different times. After a recovery
// this makes the Registry's lists agree with the keys' and buckets' own objects.

import type { KeyRecord } from '../../../portable/model/credentials.ts';
import { DEFAULT_BINDING } from '../../../portable/model/settings.ts';
import { listJournals } from '../journal/address.ts';
import { accessKeyOf, bucketOf } from '../peers.ts';
import { addBucket, bucketNames } from './buckets.ts';
import type { RegistryContext } from './context.ts';

/** Of two records of one key, the later. `trusted` wins where that cannot be told. */
function laterOf(trusted: KeyRecord | undefined, other: KeyRecord | undefined): KeyRecord | undefined {
  if (!trusted || !other) return trusted ?? other;
  if (trusted.createdAt !== other.createdAt) return trusted.createdAt > other.createdAt ? trusted : other;
  return other.revokedAt && !trusted.revokedAt ? other : trusted;
}

function listedKey({ db }: RegistryContext, id: string): KeyRecord | undefined {
  const row = db.first<{ record: string }>('SELECT record FROM access_keys WHERE id = ?', id);
  return row && JSON.parse(row.record);
}

function list({ db }: RegistryContext, key: KeyRecord): void {
  db.run('INSERT OR IGNORE INTO accounts (id) VALUES (?)', key.account);
  db.run(
    'INSERT OR REPLACE INTO access_keys VALUES (?, ?, ?)',
    key.accessKeyId,
    key.account,
    JSON.stringify(key),
  );
}

const withoutRevision = ({ revision: _, ...key }: KeyRecord): KeyRecord => key;

/** For a key's object that has been restored. Gives the record that it is to have. */
export function reconcileKey(
  { id, restored }: { id: string; restored?: KeyRecord },
  context: RegistryContext,
) {
  const key = laterOf(listedKey(context, id), restored);
  if (key && key === restored) list(context, withoutRevision(key));
  return key;
}

async function* journalNames(env: object, kind: 'key' | 'bucket'): AsyncGenerator<string> {
  let cursor: string | undefined;
  do {
    const page = await listJournals(env, { kind, binding: DEFAULT_BINDING }, cursor);
    for (const { name } of page.addresses) yield name;
    ({ cursor } = page);
  } while (cursor);
}

/** An object that is being recovered itself refuses, and comes to the Registry when it is opened. */
const UNANSWERED = Symbol();
const ask = <Value>(call: Promise<Value>) => call.catch((): typeof UNANSWERED => UNANSWERED);

async function reconcileKeys(context: RegistryContext): Promise<void> {
  const ids = new Set(context.db.all<{ id: string }>('SELECT id FROM access_keys').map(({ id }) => id));
  // Objects with a slash or a space in their name are no access keys.
  for await (const id of journalNames(context.env, 'key')) if (!/[/ ]/.test(id)) ids.add(id);
  for (const id of ids) {
    const live = await ask(accessKeyOf(context.env, id)('read', null));
    if (live === UNANSWERED) continue;
    const key = laterOf(live, listedKey(context, id));
    if (key && key !== live) await accessKeyOf(context.env, id)('write', key);
    if (key) list(context, withoutRevision(key));
  }
}

async function reconcileBuckets(context: RegistryContext): Promise<void> {
  const names = new Set(bucketNames({ after: '', limit: -1 }, context));
  for await (const name of journalNames(context.env, 'bucket')) names.add(name);
  for (const name of names) {
    const bucket = await ask(bucketOf(context.env, name)('read', null));
    if (bucket === undefined) context.db.run('DELETE FROM buckets WHERE name = ?', name);
    else if (bucket !== UNANSWERED) addBucket(bucket, context);
  }
}

/** For a Registry that has been restored. */
export async function reconcileRegistry(context: RegistryContext): Promise<void> {
  await reconcileKeys(context);
  await reconcileBuckets(context);
}
