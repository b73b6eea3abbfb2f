import { DurableObject } from 'cloudflare:workers';
import { isRecord } from '../../../portable/lib/json.ts';
import { type BucketSettings, withUnusedEpoch } from '../../../portable/model/bucket.ts';
import { fail } from '../../../portable/model/errors.ts';
import { idFloor } from '../../../portable/model/ids.ts';
import { readThroughOf } from '../../../portable/model/mirror.ts';
import type { Piece } from '../../../portable/model/object.ts';
import { Database } from '../database.ts';
import { REGISTRY_ADDRESS, shardAddress } from '../journal/address.ts';
import { Journal } from '../journal/journal.ts';
import { Outbox } from '../outbox/outbox.ts';
import { bucketOf, journalAt, meterOf, shardAt } from '../peers.ts';
import { answer, type CatalogEnv, invoke } from '../rpc.ts';
import type { Stamp } from '../stamp.ts';
import { GROWING, READS, WRITES } from './calls.ts';
import {
  adoptDestinations,
  destinationsOf,
  finishDeliveries,
  retireDestinations,
  send,
} from './destinations.ts';
import { nextGarbageAt, WATERMARK_TRAIL } from './garbage.ts';
import { GroupCommit } from './group-commit.ts';
import { type Job, nextJobAt, runDueJobs } from './jobs.ts';
import { beforeEachFlush, heldStatements, onceJournaled, reconcileRecords } from './journaling.ts';
import { KeyCheck } from './key-check.ts';
import { BudgetKeeper } from './links/budget.ts';
import {
  AFTER_FAILURE,
  firstSchedule,
  type MaintenanceHost,
  maintenanceJobs,
  packingJob,
  type Schedule,
} from './maintenance.ts';
import { awaitLastUploads, checkNoUploadOwed, delivered } from './mirrors/status.ts';
import { Hold } from './packs/hold.ts';
import { GRACE, pieceNow, piecesAfter, piecesIn, receiptOf } from './pieces.ts';
import { type ContentHold, holdContent } from './read-holds.ts';
import { type ImporterApi, importJobs } from './read-through/import-jobs.ts';
import { forgetOrigin } from './read-through/imports.ts';
import { MIGRATIONS } from './schema.ts';
import type { Store } from './store.ts';
import { deleteUnclaimed, listUnclaimed, type PageQuery } from './unclaimed.ts';
import { Capacity } from './usage/capacity.ts';
import { checkQuota, UsageReporter } from './usage/quota.ts';
import { countingJob } from './usage/usage.ts';

interface Identity {
  bucket: BucketSettings;
  index: number;
  /** The bucket is about to be deleted, unless a new epoch comes. */
  sealed?: boolean;
  retiredAt?: number;
}

export type ShardApi = typeof READS &
  typeof WRITES &
  Shard['control'] &
  Shard['ongoing'] &
  BudgetKeeper['api'];

const stale = (): never =>
  fail('StaleSettings', "The bucket's settings changed during the request. Try again.");

/** The records of one share of a bucket's keys. */
export class Shard extends DurableObject<CatalogEnv> {
  readonly #db = new Database(this.ctx.storage, MIGRATIONS);
  #identity = this.#db.get<Identity>('identity');
  #schedule = this.#db.get<Schedule>('schedule') ?? firstSchedule(Date.now());
  #alarmAt = Number.POSITIVE_INFINITY;
  #wantedAt = Number.POSITIVE_INFINITY;
  readonly #capacity = new Capacity();
  readonly #hold = new Hold(this.#db);
  readonly #group = new GroupCommit();
  readonly #outbox: Outbox = new Outbox({
    db: this.#db,
    destinations: () => (this.#identity ? destinationsOf(this.#store()) : []),
    transact: (work) => this.#transactUnlessGone(work),
    wakeAt: (time) => this.#store().wakeAt(time),
  });
  readonly #send: Store['send'] = (delivery, slot) => {
    const { bucket, index } = this.#identity ?? stale();
    return send(
      { env: this.env, bucket, index, transact: (work) => this.#transactUnlessGone(work) },
      delivery,
      slot,
    );
  };

  readonly #reporter = new UsageReporter({
    db: this.#db,
    identity: () => this.#identity,
    send: (report) => meterOf(this.env, report.bucket.owner)('reportUsage', report),
  });
  readonly #budgets: BudgetKeeper = new BudgetKeeper({
    store: () => this.#store(),
    transact: (work) => this.#transact(work),
    recount: (index, input) => shardAt(this.env, this.#store().bucket, index)('recountLink', input),
  });

  readonly #keyCheck = new KeyCheck(this.env);
  readonly #host: MaintenanceHost = {
    env: this.env,
    index: () => this.#identity?.index ?? 0,
    store: () => this.#store(),
    schedule: () => this.#schedule,
    reschedule: (change) => this.#reschedule(change),
  };
  readonly #journal: Journal = new Journal(this.ctx, this.env, this.#db, {
    address: () => shardAddress(this.#store().bucket, this.#host.index()),
    bucket: () => this.#identity?.bucket.name,
    wake: () => this.#identity && this.#arm(),
    held: () => heldStatements(this.#db),
    // A shard's daily alarm may be all that runs in an idle deployment.
    onTakenIn: () => void journalAt(this.env, REGISTRY_ADDRESS)('journal.wake', null).catch(() => {}),
    reconcile: (_, isDamaged) => this.#reconcile(isDamaged),
  });
  /** In the order in which an alarm runs them. */
  readonly #jobs: Job[] = [
    {
      name: 'outbox',
      nextAt: () => this.#outbox.dispatcher.nextAt(),
      run: () => this.#outbox.dispatcher.dispatch(),
    },
    ...importJobs({
      importer: () => (this.ctx.exports as { Importer: ImporterApi }).Importer,
      store: () => (this.#identity && !this.#identity.retiredAt ? this.#store() : undefined),
      transact: (work) => this.#transact(work),
    }),
    beforeEachFlush(this.#journal, packingJob(this.#host, this.#hold)),
    this.#journal,
    ...maintenanceJobs(this.#host, (job) => onceJournaled(this.#journal, this.env, job)),
    countingJob(this.#db),
    this.#reporter,
  ];

  /** For the bucket's own object. */
  readonly control = {
    adopt: async (bucket: BucketSettings, { index }: Stamp) => {
      if (bucket.epoch > 1) await this.#refuseIfLost(bucket, index);
      this.#adopt(bucket, index);
    },
    settings: (_: null) => this.#identity?.bucket,
    isEmpty: async (_: null): Promise<boolean> => {
      if (this.#hasVersions()) return false;
      if (this.#identity) await awaitLastUploads(this.#store());
      return true;
    },
    seal: (_: null, { epoch }: Stamp): boolean => {
      if (this.#identity?.bucket.epoch === epoch) this.#become({ ...this.#identity, sealed: true });
      if (this.#hasVersions()) return false;
      if (this.#identity) checkNoUploadOwed(this.#store());
      return true;
    },
    /** The bucket's own journal is deleted next, so this one must say first that the bucket is gone. */
    retire: (_: null) => {
      this.#retire();
      return this.#journal.flush();
    },
  };

  /** For a request that was admitted earlier, and goes on whatever has changed since. */
  readonly ongoing = {
    piecesIn,
    piecesAfter,
    pieceNow,
    listUnclaimed: (query: PageQuery) => listUnclaimed(query, this.#host),
    deleteUnclaimed: (query: PageQuery) => deleteUnclaimed(query, this.#host),
    holdContent: (hold: ContentHold) => this.#transact((store) => holdContent(hold, store)),
    delivered,
  };

  call(name: string, input: unknown, stamp: Stamp): Promise<string> {
    return answer(() => {
      if (name in this.#journal.api) return invoke(this.#journal.api, name, input);
      if (name in this.control) return this.#obey(name, input, stamp);
      this.#journal.refuseWhileRecovering();
      const serve = () => this.#serve(name, input, stamp);
      if (this.#isBehind(stamp) || (this.#keyCheck.isNeeded(stamp) && !(name in this.ongoing)))
        return this.#askOthers(stamp).then((objection) => this.#serve(name, input, stamp, objection));
      return name in WRITES ? this.#group.join().then(serve) : serve();
    });
  }

  override async alarm(info?: AlarmInvocationInfo): Promise<void> {
    this.#alarmAt = Number.POSITIVE_INFINITY;
    if (!this.#identity || this.#journal.isRecovering) return;
    // The runtime gives up on an alarm after six retries, and a crash cannot be caught. A new alarm starts afresh.
    if (info?.isRetry) await this.ctx.storage.setAlarm(Date.now() + AFTER_FAILURE);
    await runDueJobs(this.#jobs, { bucket: this.#identity.bucket.name, shard: this.#identity.index });
    if (this.#isSpent()) {
      await this.#journal.destroy();
      this.#identity = undefined;
    } else this.#arm();
  }

  /** Restored records take their bucket's settings before they are opened to clients. */
  async #obey(name: string, input: unknown, stamp: Stamp): Promise<unknown> {
    if (!this.#journal.isLoaded) this.#journal.refuseWhileRecovering();
    // A shard that has lost its records must not pass for empty.
    if (name === 'isEmpty' && !this.#identity) await this.#catchUp(stamp);
    return invoke(this.control, name, input, stamp);
  }

  /** A change that is repeated always fails, if only on its id. It then gets the answer that it got before. */
  #serve(name: string, input: unknown, stamp: Stamp, objection?: Error): unknown {
    const identity = this.#identity ?? stale();
    try {
      if (objection) throw objection;
      return this.#perform(identity, name, input, stamp);
    } catch (error) {
      const receipt =
        isRecord(input) && typeof input.writeId === 'string' && receiptOf(this.#db, input.writeId);
      if (receipt) return receipt;
      throw error;
    }
  }

  #perform(identity: Identity, name: string, input: unknown, stamp: Stamp): unknown {
    if (name in this.ongoing) return invoke(this.ongoing, name, input, this.#store());
    if (identity.retiredAt || identity.bucket.epoch !== stamp.epoch) stale();
    if (identity.sealed && name in WRITES) stale();
    if (GROWING.has(name)) {
      this.#capacity.check(this.#db, identity.bucket);
      checkQuota(this.#store(), 'bytes');
    }
    if (name in this.#budgets.api) return invoke(this.#budgets.api, name, input);
    if (name in READS) return invoke(READS, name, input, this.#store());
    const piece = (input as { piece?: Piece } | null)?.piece;
    if (piece) this.#hold.admit(piece, this.#store());
    return this.#transact((store) => invoke(WRITES, name, input, store));
  }

  /** The caller has seen settings that have not reached us yet. */
  #isBehind({ epoch }: Stamp): boolean {
    return epoch > (this.#identity?.bucket.epoch ?? 0);
  }

  /** Brings the settings up to date and checks the caller's keys. Gives the reason to refuse, if there is one. */
  async #askOthers(stamp: Stamp): Promise<Error | undefined> {
    if (this.#isBehind(stamp)) await this.#catchUp(stamp);
    const objection = await this.#keyCheck.objection(stamp, (this.#identity ?? stale()).bucket.owner);
    await this.#group.join();
    return objection;
  }

  async #catchUp({ name, id, index }: Stamp): Promise<void> {
    const bucket = await bucketOf(this.env, name)('read', null);
    if (bucket?.id !== id) return;
    await this.#refuseIfLost(bucket, index);
    this.#adopt(bucket, index);
  }

  async #refuseIfLost(bucket: BucketSettings, index: number): Promise<void> {
    if (!this.#db.exists)
      await this.#journal.refuseIfLost(shardAddress(bucket, index), `a shard of the bucket ${bucket.name}`);
  }

  /** If nothing is left of the bucket's own records, it is made again from the settings that the shard has. */
  async #reconcile(isDamaged: boolean): Promise<void> {
    if (!this.#identity) return;
    reconcileRecords(this.#host, isDamaged);
    const { bucket, index, retiredAt } = this.#identity;
    if (retiredAt) return;
    const owner = bucketOf(this.env, bucket.name, bucket.pin);
    // It is made even if it cannot tell the shards that are still being recovered.
    const current = await owner('create', withUnusedEpoch(bucket)).catch(
      async (error) => (await owner('read', null)) ?? Promise.reject(error),
    );
    if (current.id === bucket.id) this.#adopt(current, index);
  }

  #adopt(bucket: BucketSettings, index: number): void {
    const before = this.#identity?.bucket;
    if (before && before.epoch >= bucket.epoch) return;
    this.#db.create();
    this.#become({ bucket, index });
    if (before) this.#transact((store) => adoptDestinations(store, before));
    const origin = before && readThroughOf(before);
    if (origin && origin.id !== readThroughOf(bucket)?.id) this.#transact(forgetOrigin);
    if (!before) this.#reschedule(firstSchedule(Date.now()));
    if (JSON.stringify(before?.lifecycle) !== JSON.stringify(bucket.lifecycle)) {
      this.#reschedule({ lifecycleAt: Date.now(), lifecycleCursor: undefined });
    }
    this.#arm();
  }

  /** Stays on, empty, until its last blobs have been collected and swept. */
  #retire(): void {
    if (!this.#identity || this.#identity.retiredAt) return;
    this.#become({ ...this.#identity, retiredAt: Date.now() });
    this.#transact(retireDestinations);
    this.#db.run('DELETE FROM uploads');
    this.#db.run('UPDATE writes SET discard_at = ? WHERE discard_at IS NULL', Date.now() + GRACE);
    this.#arm();
  }

  #isSpent(): boolean {
    const retiredAt = this.#identity?.retiredAt;
    const { watermark, sweepAt } = this.#schedule;
    // A sweep that is put off by a whole trail has run to its end.
    const swept = watermark > idFloor(retiredAt ?? 0) && sweepAt > Date.now() + WATERMARK_TRAIL / 2;
    if (retiredAt === undefined || !swept || Number.isFinite(nextGarbageAt(this.#db))) return false;
    return this.#transact((store) => finishDeliveries(store, retiredAt));
  }

  #hasVersions(): boolean {
    return this.#identity !== undefined && this.#db.first('SELECT 1 FROM versions LIMIT 1') !== undefined;
  }

  #become(identity: Identity): void {
    this.#db.set('identity', identity);
    this.#identity = identity;
    this.#reporter.noteChange();
  }

  #reschedule(change: Partial<Schedule>): void {
    this.#schedule = { ...this.#schedule, ...change };
    this.#db.setLocal('schedule', this.#schedule);
  }

  #store(): Store {
    return {
      db: this.#db,
      bucket: (this.#identity ?? stale()).bucket,
      now: Date.now(),
      watermark: this.#schedule.watermark,
      isRetired: this.#identity?.retiredAt !== undefined,
      outbox: this.#outbox,
      send: this.#send,
      wakeAt: (time) => {
        this.#wantedAt = Math.min(this.#wantedAt, time);
      },
    };
  }

  #transact<T>(work: (store: Store) => T): T {
    const result = this.#db.transaction(() => work(this.#store()));
    this.#reporter.noteChange();
    // An alarm that is long overdue may have been lost.
    if (this.#alarmAt < Date.now() - AFTER_FAILURE) this.#alarmAt = Number.POSITIVE_INFINITY;
    if (this.#wantedAt < this.#alarmAt) this.#arm();
    return result;
  }

  #transactUnlessGone(work: (store: Store) => void): void {
    if (this.#identity) this.#transact(work);
  }

  /** With no `await` since the change that called for it, the alarm is stored atomically with that change. */
  #arm(): void {
    const at = nextJobAt(this.#jobs);
    this.#wantedAt = Number.POSITIVE_INFINITY;
    if (at >= this.#alarmAt) return;
    // In production, an alarm that is set for the very time at which it is running may never fire.
    this.#alarmAt = Math.max(at, Date.now() + 1);
    this.ctx.storage.setAlarm(this.#alarmAt);
  }
}
