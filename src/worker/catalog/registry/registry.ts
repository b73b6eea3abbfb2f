import { DurableObject } from 'cloudflare:workers';
import { Serial } from '../../../portable/lib/queue.ts';
import { Alarm } from '../alarm.ts';
import { Database } from '../database.ts';
import { REGISTRY_ADDRESS } from '../journal/address.ts';
import { JOURNALED, Journal } from '../journal/journal.ts';
import { answer, type CatalogEnv, invoke } from '../rpc.ts';
import * as accounts from './accounts.ts';
import * as buckets from './buckets.ts';
import * as kms from './kms.ts';
import * as links from './links.ts';
import * as quotas from './quotas.ts';
import { reconcileKey, reconcileRegistry } from './reconcile.ts';
import { startTakingIn, takeInJob } from './take-in.ts';

const MIGRATIONS = [
  `CREATE TABLE accounts (id TEXT PRIMARY KEY, email TEXT UNIQUE COLLATE NOCASE) WITHOUT ROWID;
   INSERT INTO accounts (id) VALUES ('root');
   CREATE TABLE access_keys (id TEXT PRIMARY KEY, account TEXT NOT NULL, record TEXT NOT NULL) WITHOUT ROWID;
   CREATE INDEX access_keys_by_account ON access_keys (account);
   CREATE TABLE kms_keys (account TEXT, name TEXT, record TEXT NOT NULL, PRIMARY KEY (account, name)) WITHOUT ROWID;
   CREATE TABLE buckets (
     name TEXT PRIMARY KEY, id TEXT NOT NULL, owner TEXT NOT NULL, created_at INTEGER NOT NULL, location TEXT
   ) WITHOUT ROWID;
   CREATE INDEX buckets_by_owner ON buckets (owner, name);`,
  JOURNALED,

  `CREATE TABLE links (
     id TEXT PRIMARY KEY, parent TEXT NOT NULL, bucket TEXT NOT NULL, listed_at INTEGER NOT NULL,
     expires_at INTEGER NOT NULL, revoked_at INTEGER, record TEXT NOT NULL
   ) WITHOUT ROWID;
   CREATE INDEX links_by_parent ON links (parent, expires_at);
   -- An empty bucket stands for every bucket.
   CREATE TABLE revoked_tokens (id TEXT PRIMARY KEY, bucket TEXT NOT NULL, until INTEGER NOT NULL) WITHOUT ROWID;
   CREATE INDEX revoked_tokens_by_bucket ON revoked_tokens (bucket);`,
];

const API = { reconcileKey, ...accounts, ...buckets, ...kms, ...links, ...quotas };
export type RegistryApi = typeof API;

/** The deployment's directory of accounts, keys and bucket names. */
export class Registry extends DurableObject<CatalogEnv> {
  readonly #context = { db: new Database(this.ctx.storage, MIGRATIONS), env: this.env, serial: new Serial() };
  readonly #journal: Journal = new Journal(this.ctx, this.env, this.#context.db, {
    address: () => REGISTRY_ADDRESS,
    wake: () => this.#alarm.arm(),
    onTakenIn: () => startTakingIn(this.#context),
    reconcile: () => reconcileRegistry(this.#context),
  });
  readonly #alarm = new Alarm(this.ctx.storage, () => [takeInJob(this.#context), this.#journal]);

  call(name: string, input: unknown): Promise<string> {
    return answer(async () => {
      const { db } = this.#context;
      const api = this.#journal.orOwners(name, API);
      if (api === API && !db.exists) {
        await this.#journal.refuseIfLost(REGISTRY_ADDRESS, 'accounts, keys and buckets');
        db.create();
      }
      return invoke(api, name, input, this.#context);
    });
  }

  override alarm(info?: AlarmInvocationInfo): Promise<void> {
    return this.#alarm.ring(info, { object: 'registry' });
  }
}
