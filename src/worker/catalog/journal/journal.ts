// A Durable Object's journal: it records the database's changes, writes them behind to R2, and restores them.
import { Serial } from '../../../portable/lib/queue.ts';
import { messageOf } from '../../../portable/lib/text.ts';
import { backoff, MINUTE, SECOND } from '../../../portable/lib/time.ts';
import {
  JOURNAL_PROMISE,
  type JournalAddress,
  type JournalStatus,
  type ReadProgress,
} from '../../../portable/model/backup.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Database, Statement } from '../database.ts';
import { Folder } from './folder.ts';
import { encodeEntry, HEAD, type Head } from './format.ts';
import { checkJournal, describeJournal, loadJournal } from './restorer.ts';
import { resumeNotes } from './snapshot.ts';
import { LocalState } from './state.ts';
import { JournalWriter } from './writer.ts';

/** How long changes gather before they are written. */
export const JOURNAL_DELAY = 30 * SECOND;
/** A migration that changes nothing, but makes a release without a journal refuse the records. */
export const JOURNALED = 'SELECT 2';
const NEVER = Number.POSITIVE_INFINITY;

export interface JournalOwner {
  address(): JournalAddress;
  bucket?(): string | undefined;
  /** The journal's `nextAt` may have come closer. */
  wake(): void;
  /** Statements that put back the bytes which the records hold now. */
  held?(): Statement[];
  /** The records are from a release without a journal. */
  onTakenIn?(): void;
  /** Fits restored records, or rewound ones that are kept, to the rest of the deployment. It may run twice. */
  reconcile?(address: JournalAddress, isDamaged: boolean): void | Promise<void>;
}

export type JournalApi = Journal['api'];

export class Journal {
  readonly name = 'journal';
  readonly #ctx: DurableObjectState;
  readonly #env: object;
  readonly #db: Database;
  readonly #owner: JournalOwner;
  readonly #state: LocalState;
  readonly #serial = new Serial();
  /** The object's fields were read from other records than it has now. */
  #needsRestart: boolean;
  #failed: { times: number; retryAt: number; cause: string } | undefined;

  constructor(ctx: DurableObjectState, env: object, db: Database, owner: JournalOwner) {
    this.#ctx = ctx;
    this.#env = env;
    this.#db = db;
    this.#owner = owner;
    this.#state = new LocalState(db);
    this.#needsRestart = this.isRecovering && !db.exists;
    db.onChanges = (statements) => this.#record(statements);
    if (this.#state.now.snapshot) resumeNotes(db);
    // The owner's other fields are not set yet.
    if (db.exists && !this.#state.exists) queueMicrotask(() => this.#takeIn());
  }

  readonly api = {
    /** Starting the object is all that it does. */
    'journal.wake': (_: null) => {},
    'journal.status': (address: JournalAddress) => this.#status(address),
    'journal.write': async (how: { address: JournalAddress; snapshot?: boolean; reseal?: boolean }) => {
      if (this.#isLive) await this.#write(how);
      if (how.reseal && this.#isLive && this.#state.now.incompleteSince !== undefined)
        fail(
          'OperationAborted',
          `The journal ${this.#folder().path} is incomplete. See: putgate backup status`,
        );
      return this.#status(how.address);
    },
    'journal.describe': (address: JournalAddress) => describeJournal(this.#env, address),
    'journal.check': ({ address, progress }: { address: JournalAddress; progress?: ReadProgress }) =>
      checkJournal(this.#env, address, progress),
    'journal.load': ({ address, overwrite }: { address: JournalAddress; overwrite: boolean }) =>
      this.#serial.run(() => this.#load(address, overwrite)),
    'journal.open': (address: JournalAddress) => this.#open(address),
    'journal.keep': async (address: JournalAddress) => {
      if (this.#state.now.inConflict) await this.#keepRecords(address);
      return this.#status(address);
    },
  };

  get isRecovering(): boolean {
    return this.#state.now.recovery !== undefined;
  }

  /** Restored and restarted, though perhaps not yet open to clients. */
  get isLoaded(): boolean {
    return !this.#needsRestart;
  }

  /** When changes are next written. */
  get flushAt(): number {
    return this.#isLive && !this.#state.now.inConflict
      ? (this.#state.ring.oldestAt ?? NEVER) + JOURNAL_DELAY
      : NEVER;
  }

  /** The journal's own call of that name, or else the owner's, unless a recovery is under way. */
  orOwners(name: string, api: object): object {
    if (name in this.api) return this.api;
    this.refuseWhileRecovering();
    return api;
  }

  refuseWhileRecovering(): void {
    if (this.isRecovering)
      fail(
        'ServiceUnavailable',
        'The records are being recovered. Try again when `putgate recover` has ended.',
      );
  }

  /** For an object without records that is about to make some: starting afresh would hide the loss. */
  async refuseIfLost(address: JournalAddress, what: string): Promise<void> {
    const isLost = !(await new Folder(this.#env, address).isEmpty());
    this.refuseWhileRecovering();
    if (!isLost || this.#db.exists) return;
    const message = `The records of ${what} are lost, but R2 has their journal. Run: putgate recover`;
    console.error(JSON.stringify({ event: 'records lost', message }));
    fail('NotConfigured', message);
  }

  nextAt(): number {
    if (!this.#isLive) return NEVER;
    const { inConflict, incompleteSince, head, snapshot, wantsSnapshot, isUntidy } = this.#state.now;
    if (inConflict) return NEVER;
    // A new object gathers its first changes like any others.
    const isNew = !head && this.#state.ring.oldestAt !== undefined && !snapshot;
    const hasWork = !isNew && (incompleteSince !== undefined || snapshot || wantsSnapshot || isUntidy);
    return Math.max(hasWork ? 0 : this.flushAt, this.#failed?.retryAt ?? 0);
  }

  run(): Promise<void> {
    return this.#serial.run(() => this.#pass(this.flushAt <= Date.now()));
  }

  /** Writes what the journal lacks, now. */
  async flush(): Promise<void> {
    this.#db.reportChanges();
    if (this.#isLive) await this.#write({});
  }

  /** Whether the journal in R2 is this object's, and has every change that was made before `time`. */
  holdsAllBefore(time: number): Promise<boolean> {
    return this.#serial.run(async () => {
      if (!(await this.#writer())) return false;
      return this.#state.now.head !== undefined && (this.#lackingSince() ?? NEVER) >= time;
    });
  }

  /** Deletes the journal and then the records, unless `isUnused` no longer holds by then. */
  destroy(isUnused = () => true): Promise<void> {
    return this.#serial.run(async () => {
      if (this.#state.now.key && (await this.#writer())) {
        this.#state.change({ incompleteSince: Date.now() });
        await this.#folder().deleteAllBut(() => false);
      }
      if (isUnused()) await this.#clear();
    });
  }

  get #isLive(): boolean {
    return this.#state.exists && !this.isRecovering;
  }

  #folder(): Folder {
    return new Folder(this.#env, this.#state.now.address ?? this.#owner.address());
  }

  #clear(): Promise<void> {
    this.#state.forget();
    return this.#db.destroy();
  }

  #start(): void {
    this.#state.change({ address: this.#owner.address(), incompleteSince: Date.now() });
  }

  #takeIn(): void {
    if (!this.#state.exists) this.#start();
    this.#owner.onTakenIn?.();
    this.#owner.wake();
  }

  #record(statements: Statement[]): void {
    // Settling the conflict takes a snapshot, or drops these records.
    if (this.#state.now.inConflict) return;
    try {
      if (!this.#state.exists) this.#start();
      const { ring } = this.#state;
      const [at, isFirst] = [Date.now(), ring.oldestAt === undefined];
      ring.append(encodeEntry({ at, schema: this.#db.latestSchema, statements }), at);
      if (isFirst) this.#owner.wake();
    } catch (error) {
      // The changes must not be committed without their entry.
      this.#ctx.abort(`The journal could not record a change: ${messageOf(error)}`);
    }
  }

  #lackingSince(): number | undefined {
    return this.#state.now.incompleteSince ?? this.#state.ring.oldestAt;
  }

  /** Undefined when the journal in R2 is someone else's. */
  async #writer(): Promise<JournalWriter | undefined> {
    if (!this.#isLive || this.#state.now.inConflict) return undefined;
    const folder = this.#folder();
    if (!this.#state.now.key && (await folder.isEmpty()))
      this.#state.change({ key: await folder.newKey(this.#owner.bucket?.()) });
    const { key } = this.#state.now;
    const writer =
      key && new JournalWriter(this.#db, this.#state, folder, key, () => this.#owner.held?.() ?? []);
    if (await writer?.ownsJournal()) return writer;
    this.#state.change({ inConflict: true, incompleteSince: this.#lackingSince() ?? Date.now() });
    const message =
      'This journal was written from other records, and is left alone. See: putgate backup status';
    console.error(JSON.stringify({ event: 'journal conflict', journal: folder.path, message }));
    return undefined;
  }

  async #pass(flush: boolean): Promise<void> {
    try {
      await (await this.#writer())?.pass(flush);
      this.#failed = undefined;
    } catch (error) {
      const times = (this.#failed?.times ?? 0) + 1;
      const cause = messageOf((error instanceof Error && error.cause) || error);
      this.#failed = { times, retryAt: Date.now() + backoff(times, 4 * SECOND, MINUTE), cause };
      throw error;
    }
  }

  async #write({ snapshot, reseal }: { snapshot?: boolean; reseal?: boolean }): Promise<void> {
    await this.#serial
      .run(async () => {
        const { key } = this.#state.now;
        if (reseal && key) this.#state.change({ key: await this.#folder().reseal(key) });
        if (snapshot) this.#state.change({ wantsSnapshot: true });
        if (reseal || snapshot || this.#lackingSince() !== undefined) await this.#pass(true);
      })
      .finally(() => this.#isLive && this.#owner.wake());
  }

  /** Undefined for an object that has neither records nor a journal. */
  async #status(address: JournalAddress): Promise<JournalStatus | undefined> {
    if (this.isRecovering) return { state: 'recovering', lagMs: 0 };
    if (!this.#state.exists)
      return (await new Folder(this.#env, address).isEmpty()) ? undefined : { state: 'lost', lagMs: 0 };
    await this.#serial.run(() => this.#writer()).catch(() => {});
    // An alarm can be lost, and asking must not leave the journal without one.
    if (this.nextAt() < NEVER) this.#owner.wake();
    const { head, inConflict } = this.#state.now;
    const lagMs = Math.max(0, Date.now() - (this.#lackingSince() ?? NEVER));
    const state = inConflict ? 'conflict' : lagMs > JOURNAL_PROMISE ? 'behind' : 'current';
    return { state, writtenAt: head?.writtenAt, lagMs, failure: this.#failed?.cause };
  }

  #load(address: JournalAddress, overwrite: boolean): Promise<ReadProgress> {
    const refuseIfLive = () => {
      if (this.#isLive && !(overwrite && this.#state.now.inConflict))
        fail(
          'OperationAborted',
          `The ${address.kind} ${address.name} has live records, which are never overwritten.`,
        );
    };
    refuseIfLive();
    const clear = () => {
      refuseIfLive();
      this.#needsRestart = true;
      return this.#clear();
    };
    return loadJournal(this.#env, address, { db: this.#db, state: this.#state, clear });
  }

  /** The first call after loading restarts the object, and so fails. */
  async #open(address: JournalAddress): Promise<void> {
    const { recovery } = this.#state.now;
    if (!recovery) return;
    if (!recovery.done) fail('OperationAborted', 'The journal has not been loaded to its end.');
    if (this.#needsRestart) this.#ctx.abort('Restarting with the recovered records.');
    await this.#owner.reconcile?.(address, recovery.damage.length > 0);
    this.#state.change({ recovery: undefined });
    await this.#write({ reseal: true });
  }

  async #keepRecords(address: JournalAddress): Promise<void> {
    await this.#owner.reconcile?.(address, false);
    await this.#serial.run(async () => {
      const folder = this.#folder();
      const found = await folder.findKey();
      const key = typeof found === 'string' ? await folder.newKey(this.#owner.bucket?.()) : found;
      const theirs = await folder.read<Head>(key, HEAD);
      if (theirs.problem) await folder.delete([HEAD]);
      const head = theirs.problem ? undefined : theirs.meta;
      // Past every batch of theirs, so that none can be taken to follow the new snapshot.
      const released = Math.max(this.#state.ring.position, head?.position ?? 0) + 1_000_000;
      this.#state.change({ key, head, released, intended: undefined, inConflict: false });
    });
    await this.#write({ snapshot: true });
  }
}
