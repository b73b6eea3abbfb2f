// A Durable Object's journal, with the calls by which it is inspected and the object is restored from it.
import {
  JOURNAL_PROMISE,
  type JournalAddress,
  type JournalStatus,
  type ReadProgress,
} from '../../../portable/model/backup.ts';
import { fail } from '../../../portable/model/errors.ts';
import { Folder } from './folder.ts';
import { HEAD, type Head } from './format.ts';
import { checkJournal, describeJournal, loadJournal } from './restorer.ts';
import { WriteBehind } from './write-behind.ts';

/** A migration that changes nothing, but makes a release without a journal refuse the records. */
export const JOURNALED = 'SELECT 2';
const NEVER = Number.POSITIVE_INFINITY;

export type JournalApi = Journal['api'];

export class Journal extends WriteBehind {
  /** The object's fields were read from other records than it has now. */
  #needsRestart = this.isRecovering && !this.db.exists;

  readonly api = {
    /** Starting the object is all that it does. */
    'journal.wake': (_: null) => {},
    'journal.status': (address: JournalAddress) => this.#status(address),
    'journal.write': async (how: { address: JournalAddress; snapshot?: boolean; reseal?: boolean }) => {
      if (this.isLive) await this.write(how);
      if (how.reseal && this.isLive && this.state.now.incompleteSince !== undefined)
        fail(
          'OperationAborted',
          `The journal ${this.folder().path} is incomplete. See: putgate backup status`,
        );
      return this.#status(how.address);
    },
    'journal.describe': (address: JournalAddress) => describeJournal(this.env, address),
    'journal.check': ({ address, progress }: { address: JournalAddress; progress?: ReadProgress }) =>
      checkJournal(this.env, address, progress),
    'journal.load': ({ address, overwrite }: { address: JournalAddress; overwrite: boolean }) =>
      this.serial.run(() => this.#load(address, overwrite)),
    'journal.open': (address: JournalAddress) => this.#open(address),
    'journal.keep': async (address: JournalAddress) => {
      if (this.state.now.inConflict) await this.#keepRecords(address);
      return this.#status(address);
    },
  };

  /** Restored and restarted, though perhaps not yet open to clients. */
  get isLoaded(): boolean {
    return !this.#needsRestart;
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
    const isLost = !(await new Folder(this.env, address).isEmpty());
    this.refuseWhileRecovering();
    if (!isLost || this.db.exists) return;
    const message = `The records of ${what} are lost, but R2 has their journal. Run: putgate recover`;
    console.error(JSON.stringify({ event: 'records lost', message }));
    fail('NotConfigured', message);
  }

  /** Undefined for an object that has neither records nor a journal. */
  async #status(address: JournalAddress): Promise<JournalStatus | undefined> {
    if (this.isRecovering) return { state: 'recovering', lagMs: 0 };
    if (!this.state.exists)
      return (await new Folder(this.env, address).isEmpty()) ? undefined : { state: 'lost', lagMs: 0 };
    await this.serial.run(() => this.writer()).catch(() => {});
    // An alarm can be lost, and asking must not leave the journal without one.
    if (this.nextAt() < NEVER) this.owner.wake();
    const { head, inConflict } = this.state.now;
    const lagMs = Math.max(0, Date.now() - (this.lackingSince() ?? NEVER));
    const state = inConflict ? 'conflict' : lagMs > JOURNAL_PROMISE ? 'behind' : 'current';
    return { state, writtenAt: head?.writtenAt, lagMs, failure: this.failed?.cause };
  }

  #load(address: JournalAddress, overwrite: boolean): Promise<ReadProgress> {
    const refuseIfLive = () => {
      if (this.isLive && !(overwrite && this.state.now.inConflict))
        fail(
          'OperationAborted',
          `The ${address.kind} ${address.name} has live records, which are never overwritten.`,
        );
    };
    refuseIfLive();
    const clear = () => {
      refuseIfLive();
      this.#needsRestart = true;
      return this.clear();
    };
    const wasLive = this.isLive;
    // Deliveries, copies and packing that are under way would go on with the half-restored records.
    const onBegun = async () => {
      if (!wasLive) return;
      await this.ctx.storage.sync();
      this.ctx.abort('Restarting without the overwritten records.');
    };
    return loadJournal(this.env, address, { db: this.db, state: this.state, clear, onBegun });
  }

  /** The first call after loading restarts the object, and so fails. */
  async #open(address: JournalAddress): Promise<void> {
    const { recovery } = this.state.now;
    if (!recovery) return;
    if (!recovery.done) fail('OperationAborted', 'The journal has not been loaded to its end.');
    if (this.#needsRestart) this.ctx.abort('Restarting with the recovered records.');
    await this.owner.reconcile?.(address, recovery.damage.length > 0);
    this.state.change({ recovery: undefined });
    await this.write({ reseal: true });
  }

  async #keepRecords(address: JournalAddress): Promise<void> {
    await this.owner.reconcile?.(address, false);
    await this.serial.run(async () => {
      const folder = this.folder();
      const found = await folder.findKey();
      const key = typeof found === 'string' ? await folder.newKey(this.owner.bucket?.()) : found;
      const theirs = await folder.read<Head>(key, HEAD);
      if (theirs.problem) await folder.delete([HEAD]);
      const head = theirs.problem ? undefined : theirs.meta;
      // Past every batch of theirs, so that none can be taken to follow the new snapshot.
      const released = Math.max(this.state.ring.position, head?.position ?? 0) + 1_000_000;
      // The parts of a snapshot that was under way may have been deleted since.
      this.state.change({ key, head, released, intended: undefined, snapshot: undefined, inConflict: false });
    });
    await this.write({ snapshot: true });
  }
}
