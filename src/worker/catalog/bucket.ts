import { DurableObject } from 'cloudflare:workers';
import { Serial } from '../../portable/lib/queue.ts';
import { SECOND, sleep } from '../../portable/lib/time.ts';
import {
  type BucketChange,
  type BucketSettings,
  type CorsRule,
  checkChange,
  noSuchBucket,
  withUnusedEpoch,
} from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { shardOf } from '../../portable/model/ids.ts';
import { limitsIn, limitsReached, type Quota } from '../../portable/model/usage.ts';
import { Alarm } from './alarm.ts';
import { Database } from './database.ts';
import { addressOf } from './journal/address.ts';
import { JOURNALED, Journal } from './journal/journal.ts';
import { meterOf, registryOf, shardAt, shardsOf } from './peers.ts';
import { answer, type CatalogEnv, invoke } from './rpc.ts';
import type { FoundUpload, UploadQuery } from './shard/uploads.ts';
import { KEY_TRUSTED_FOR } from './stamp.ts';

const MIGRATIONS = ['SELECT 1', JOURNALED];
const SETTLE_AGAIN_AFTER = 5 * SECOND;

/** Every phase but `settled` is a change that others have yet to learn. The alarm finishes it after a crash. */
interface State {
  phase: 'created' | 'changed' | 'sealing' | 'deleted' | 'settled';
  settings: BucketSettings;
}

export type BucketApi = Bucket['api'];

/** One bucket name: who has it, and the bucket's settings. */
export class Bucket extends DurableObject<CatalogEnv> {
  readonly #db = new Database(this.ctx.storage, MIGRATIONS);
  readonly #serial = new Serial();
  #state = this.#db.get<State>('bucket');
  #corsLeasedAt = 0;
  #settleAt = 0;
  readonly #journal: Journal = new Journal(this.ctx, this.env, this.#db, {
    address: () => addressOf('bucket', this.#state?.settings.name ?? this.ctx.id.name ?? ''),
    wake: () => this.#alarm.arm(),
    reconcile: () => this.#serial.run(() => this.#reconcile()),
  });
  readonly #alarm = new Alarm(this.ctx.storage, () => [
    this.#journal,
    {
      name: 'settling',
      nextAt: () =>
        !this.#state || this.#state.phase === 'settled' || this.#journal.isRecovering
          ? Number.POSITIVE_INFINITY
          : this.#settleAt,
      run: () => {
        this.#settleAt = Date.now() + SETTLE_AGAIN_AFTER;
        return this.#serial.run(() => this.#settle());
      },
    },
  ]);

  readonly api = {
    read: (_: null): BucketSettings | undefined =>
      this.#state?.phase === 'deleted' ? undefined : this.#state?.settings,

    /** For a cold isolate, which is far from both objects while they are near each other. */
    readWithUpload: async (
      query: UploadQuery,
    ): Promise<{ bucket: BucketSettings; upload?: FoundUpload } | undefined> => {
      const bucket = this.api.read(null);
      if (!bucket) return undefined;
      const shard = shardAt(this.env, bucket, shardOf(query.key, bucket.shards));
      // After a failure the Worker asks the shard itself.
      return { bucket, upload: await shard('findUpload', query).catch(() => undefined) };
    },

    /** The Worker answers preflights from these for a few seconds, and a change to them waits that out. */
    leaseCors: (_: null): CorsRule[] | undefined => {
      const bucket = this.api.read(null);
      if (bucket?.cors) this.#corsLeasedAt = Date.now();
      return bucket && (bucket.cors ?? []);
    },

    /** Gives the bucket that has the name afterwards, which is an earlier one if its id differs. */
    create: (settings: BucketSettings): Promise<BucketSettings> =>
      this.#inTurn(async (existing) => {
        if (existing) return existing;
        const { name } = settings;
        if (!this.#db.exists)
          await this.#journal.refuseIfLost(addressOf('bucket', name), `the bucket ${name}`);
        // The Registry refuses while its records are lost, and a bucket must not be left half made.
        await registryOf(this.env)('bucketNames', { after: '', limit: 0 });
        const revokedTokens = await registryOf(this.env)('revokedTokensOf', settings.name);
        this.#enter('created', { ...settings, revokedTokens });
        await this.#settle();
        // A token that was revoked just now did not find this bucket in the registry.
        return this.#learnRevocations(this.#state?.settings ?? settings);
      }),

    learnRevocations: (_: null): Promise<void> =>
      this.#inTurn(async (settings) => {
        if (settings) await this.#learnRevocations(settings);
      }),

    /** With `ifEpoch`, the change is refused when another came between. */
    change: (input: { id: string; change: BucketChange; ifEpoch?: number }): Promise<BucketSettings> =>
      this.#inTurn(async (existing) => {
        if (existing?.id !== input.id) return noSuchBucket(this.ctx.id.name ?? '');
        if ((input.ifEpoch ?? existing.epoch) !== existing.epoch) {
          // The change that came between may be this one, whose reply was lost.
          if (JSON.stringify({ ...existing, ...input.change }) === JSON.stringify(existing)) return existing;
          fail('OperationAborted', "The bucket's settings were changed meanwhile. Try again.");
        }
        checkChange(existing, input.change);
        const settings = { ...existing, ...input.change, epoch: existing.epoch + 1 };
        this.#enter('changed', settings);
        await Promise.all([this.#settle(), 'cors' in input.change && this.#outwaitCorsLeases()]);
        return settings;
      }),

    remove: (id: string): Promise<void> =>
      this.#inTurn(async (settings) => {
        if (settings?.id !== id) return;
        const shards = shardsOf(this.env, settings);
        const allEmpty = async (how: 'isEmpty' | 'seal') =>
          (await Promise.all(shards.map((shard) => shard(how, null)))).every(Boolean);
        // Looking first keeps a bucket in use from being sealed, even for a moment.
        let empty = await allEmpty('isEmpty');
        if (empty) {
          this.#enter('sealing', settings);
          try {
            empty = await allEmpty('seal');
            if (empty) this.#enter('deleted', settings);
          } finally {
            await this.#settle();
          }
        }
        if (!empty) fail('BucketNotEmpty', 'The bucket still holds objects, versions or delete markers.');
        await this.#outwaitCorsLeases();
      }),
  };

  call(name: string, input: unknown): Promise<string> {
    return answer(() => invoke(this.#journal.orOwners(name, this.api), name, input));
  }

  override alarm(info?: AlarmInvocationInfo): Promise<void> {
    return this.#alarm.ring(info, { bucket: this.#state?.settings.name });
  }

  #inTurn<T>(work: (settings: BucketSettings | undefined) => Promise<T>): Promise<T> {
    return this.#serial.run(async () => {
      await this.#settle();
      return work(this.#state?.settings);
    });
  }

  #enter(phase: State['phase'], settings: BucketSettings): void {
    this.#db.create();
    this.#db.set('bucket', { phase, settings });
    this.#state = { phase, settings };
    this.#settleAt = Date.now() + SETTLE_AGAIN_AFTER;
    this.#alarm.arm();
  }

  async #outwaitCorsLeases(): Promise<void> {
    const left = this.#corsLeasedAt + KEY_TRUSTED_FOR - Date.now();
    if (left > 0) await sleep(Math.min(left, KEY_TRUSTED_FOR));
  }

  async #learnRevocations(before: BucketSettings): Promise<BucketSettings> {
    const revokedTokens = await registryOf(this.env)('revokedTokensOf', before.name);
    if (String(revokedTokens) === String(before.revokedTokens)) return before;
    const settings = { ...before, revokedTokens, epoch: before.epoch + 1 };
    this.#enter('changed', settings);
    await this.#settle();
    return settings;
  }

  /** After a recovery, a shard may have later settings than the bucket, and any isolate may remember lost ones. */
  async #reconcile(): Promise<void> {
    if (!this.#state || this.#state.phase === 'deleted') return;
    let { settings } = this.#state;
    const asked = shardsOf(this.env, settings).map((shard) => shard('settings', null).catch(() => undefined));
    for (const theirs of await Promise.all(asked))
      if (theirs && theirs.epoch > settings.epoch) settings = theirs;
    this.#enter('created', withUnusedEpoch(settings));
    // A shard that is still to be recovered refuses, and the alarm tries again.
    await this.#settle().catch(() => {});
  }

  async #settle(): Promise<void> {
    if (this.#state?.phase === 'sealing') {
      // A new epoch lifts the seals.
      this.#enter('changed', { ...this.#state.settings, epoch: this.#state.settings.epoch + 1 });
    }
    if (!this.#state || this.#state.phase === 'settled') return;
    const { phase, settings } = this.#state;
    const shards = shardsOf(this.env, settings);
    if (phase === 'deleted') {
      await Promise.all([
        registryOf(this.env)('removeBucket', settings),
        ...shards.map((shard) => shard('retire', null)),
      ]);
      await this.#journal.destroy();
      this.#state = undefined;
      return this.#alarm.forget();
    }
    const listed = phase === 'created' && registryOf(this.env)('addBucket', settings);
    const [accountQuota] = await Promise.all([listed, ...shards.map((shard) => shard('adopt', settings))]);
    if (accountQuota) return this.#inherit(settings, accountQuota);
    this.#enter('settled', settings);
  }

  /** A new bucket is no way around its owner's quota. */
  async #inherit(settings: BucketSettings, accountQuota: Quota): Promise<void> {
    const account = await meterOf(this.env, settings.owner)('accountUsage', null);
    const quotasReached = [
      // A recovered bucket comes this way too, and may be at a quota of its own.
      ...limitsIn('bucket', settings.quotasReached),
      ...limitsReached({ accountQuota }, { bucket: account, account }),
    ];
    this.#enter('changed', { ...settings, accountQuota, quotasReached, epoch: settings.epoch + 1 });
    await this.#settle();
  }
}
