import { DurableObject } from 'cloudflare:workers';
import { SECOND } from '../../portable/lib/time.ts';
import type { KeyRecord } from '../../portable/model/credentials.ts';
import { randomId } from '../../portable/model/ids.ts';
import { Alarm } from './alarm.ts';
import { Database } from './database.ts';
import { addressOf } from './journal/address.ts';
import { JOURNALED, Journal } from './journal/journal.ts';
import { Meter } from './meter.ts';
import { bucketOf, registryOf } from './peers.ts';
import { answer, type CatalogEnv, invoke } from './rpc.ts';
import { senderIn } from './sender.ts';

const MIGRATIONS = ['SELECT 1', JOURNALED];
// Time lost between grants is made up, but only this much of it.
const BYTES_CATCH_UP_MS = 100;

export type AccessKeyApi = AccessKey['api'];

/** One access key: its record, so that no request needs a global object, and the meters of its limits. */
export class AccessKey extends DurableObject<CatalogEnv> {
  readonly #db = new Database(this.ctx.storage, MIGRATIONS);
  readonly #journal: Journal = new Journal(this.ctx, this.env, this.#db, {
    address: () => addressOf('key', this.ctx.id.name ?? ''),
    wake: () => this.#alarm.arm(),
    reconcile: async ({ name: id }) => {
      const key = await registryOf(this.env)('reconcileKey', { id, restored: this.api.read(null) });
      if (key) this.api.write(key);
    },
  });
  readonly #alarm = new Alarm(this.ctx.storage, () => [this.#journal]);
  // The meters live in memory. An object is only evicted when idle, by when they would be full anyway.
  #requestsSpentUntil = 0;
  #bytesSpentUntil = 0;

  /** In use only under the name of an account's meter. */
  readonly #usage = new Meter(this.#db, ({ name, id }, quotasReached) =>
    bucketOf(this.env, name)('change', { id, change: { quotasReached } }),
  );

  readonly api = {
    ...this.#usage.api,

    /** In use only under the name of a sender. */
    deliver: senderIn(this.ctx),

    read: (_: null) => this.#db.get<KeyRecord>('key'),

    write: (key: KeyRecord) => {
      this.#db.create();
      this.#db.set('key', { ...key, revision: randomId() });
    },

    /** A token bucket that holds one second's requests. Grants what it has, up to `wanted`. */
    leaseRequests: ({ rate, wanted }: { rate: number; wanted: number }) => {
      const now = Date.now();
      const interval = SECOND / rate;
      const from = Math.max(this.#requestsSpentUntil, now - SECOND);
      const granted = Math.max(0, Math.min(wanted, Math.floor((now - from) / interval + 1e-3)));
      this.#requestsSpentUntil = from + granted * interval;
      return { granted, retryInMs: granted ? 0 : Math.ceil(from + interval - now) };
    },

    /** Books the next free time for `bytes`, and says how long it is until they may be sent. */
    leaseBytes: ({ rate, bytes, onlyIfFree }: { rate: number; bytes: number; onlyIfFree?: boolean }) => {
      const now = Date.now();
      const from = Math.max(this.#bytesSpentUntil, now - BYTES_CATCH_UP_MS);
      if (!onlyIfFree || from <= now) this.#bytesSpentUntil = from + (bytes * SECOND) / rate;
      return { waitMs: Math.max(0, from - now) };
    },
  };

  call(name: string, input: unknown): Promise<string> {
    return answer(() => invoke(this.#journal.orOwners(name, this.api), name, input));
  }

  override alarm(info?: AlarmInvocationInfo): Promise<void> {
    return this.#alarm.ring(info, { key: this.ctx.id.name });
  }
}
