// The writing half of a journal: it records the database's changes, and says when they are due in R2.
import { Serial } from '../../../portable/lib/queue.ts';
import { messageOf } from '../../../portable/lib/text.ts';
import { backoff, MINUTE, SECOND } from '../../../portable/lib/time.ts';
import type { JournalAddress } from '../../../portable/model/backup.ts';
import type { Database, Statement } from '../database.ts';
import { Folder } from './folder.ts';
import { encodeEntry } from './format.ts';
import { resumeNotes } from './snapshot.ts';
import { LocalState } from './state.ts';
import { JournalWriter } from './writer.ts';

/** How long changes gather before they are written. */
const JOURNAL_DELAY = 30 * SECOND;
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

export class WriteBehind {
  readonly name = 'journal';
  protected readonly ctx: DurableObjectState;
  protected readonly env: object;
  protected readonly db: Database;
  protected readonly owner: JournalOwner;
  protected readonly state: LocalState;
  protected readonly serial = new Serial();
  protected failed: { times: number; retryAt: number; cause: string } | undefined;

  constructor(ctx: DurableObjectState, env: object, db: Database, owner: JournalOwner) {
    this.ctx = ctx;
    this.env = env;
    this.db = db;
    this.owner = owner;
    this.state = new LocalState(db);
    db.onChanges = (statements) => this.#record(statements);
    if (this.state.now.snapshot) resumeNotes(db);
    // The owner's other fields are not set yet.
    if (db.exists && !this.state.exists) queueMicrotask(() => this.#takeIn());
  }

  get isRecovering(): boolean {
    return this.state.now.recovery !== undefined;
  }

  /** When changes are next written. */
  get flushAt(): number {
    return this.isLive && !this.state.now.inConflict
      ? (this.state.ring.oldestAt ?? NEVER) + JOURNAL_DELAY
      : NEVER;
  }

  nextAt(): number {
    if (!this.isLive) return NEVER;
    const { inConflict, incompleteSince, head, snapshot, wantsSnapshot, isUntidy } = this.state.now;
    if (inConflict) return NEVER;
    // A new object gathers its first changes like any others.
    const isNew = !head && this.state.ring.oldestAt !== undefined && !snapshot;
    const hasWork = !isNew && (incompleteSince !== undefined || snapshot || wantsSnapshot || isUntidy);
    return Math.max(hasWork ? 0 : this.flushAt, this.failed?.retryAt ?? 0);
  }

  run(): Promise<void> {
    return this.serial.run(() => this.#pass(this.flushAt <= Date.now()));
  }

  /** Writes what the journal lacks, now. */
  async flush(): Promise<void> {
    this.db.reportChanges();
    if (this.isLive) await this.write({});
  }

  /** Whether the journal in R2 is this object's, and has every change that was made before `time`. */
  holdsAllBefore(time: number): Promise<boolean> {
    return this.serial.run(async () => {
      if (!(await this.writer())) return false;
      return this.state.now.head !== undefined && (this.lackingSince() ?? NEVER) >= time;
    });
  }

  /** Deletes the journal and then the records. */
  destroy(): Promise<void> {
    return this.serial.run(async () => {
      if (this.state.now.key && (await this.writer())) {
        this.state.change({ incompleteSince: Date.now() });
        await this.folder().deleteAllBut(() => false);
      }
      await this.clear();
    });
  }

  protected get isLive(): boolean {
    return this.state.exists && !this.isRecovering;
  }

  protected folder(): Folder {
    return new Folder(this.env, this.state.now.address ?? this.owner.address());
  }

  protected clear(): Promise<void> {
    this.state.forget();
    return this.db.destroy();
  }

  #start(): void {
    this.state.change({ address: this.owner.address(), incompleteSince: Date.now() });
  }

  #takeIn(): void {
    if (!this.state.exists) this.#start();
    this.owner.onTakenIn?.();
    this.owner.wake();
  }

  #record(statements: Statement[]): void {
    // Settling the conflict takes a snapshot, or drops these records.
    if (this.state.now.inConflict) return;
    try {
      if (!this.state.exists) this.#start();
      const { ring } = this.state;
      const [at, isFirst] = [Date.now(), ring.oldestAt === undefined];
      ring.append(encodeEntry({ at, schema: this.db.latestSchema, statements }), at);
      if (isFirst) this.owner.wake();
    } catch (error) {
      // The changes must not be committed without their entry.
      this.ctx.abort(`The journal could not record a change: ${messageOf(error)}`);
    }
  }

  protected lackingSince(): number | undefined {
    return this.state.now.incompleteSince ?? this.state.ring.oldestAt;
  }

  /** Undefined when the journal in R2 is someone else's. */
  protected async writer(): Promise<JournalWriter | undefined> {
    if (!this.isLive || this.state.now.inConflict) return undefined;
    const folder = this.folder();
    // A rewrap finds journals by their files, so the master key that sealed an unused key may have been retired.
    if (!this.state.now.head && (await folder.isEmpty()))
      this.state.change({ key: await folder.newKey(this.owner.bucket?.()), snapshot: undefined });
    const { key } = this.state.now;
    const writer =
      key && new JournalWriter(this.db, this.state, folder, key, () => this.owner.held?.() ?? []);
    if (await writer?.ownsJournal()) return writer;
    this.state.change({ inConflict: true, incompleteSince: this.lackingSince() ?? Date.now() });
    const message =
      'This journal was written from other records, and is left alone. See: putgate backup status';
    console.error(JSON.stringify({ event: 'journal conflict', journal: folder.path, message }));
    return undefined;
  }

  async #pass(flush: boolean): Promise<void> {
    try {
      await (await this.writer())?.pass(flush);
      this.failed = undefined;
    } catch (error) {
      const times = (this.failed?.times ?? 0) + 1;
      const cause = messageOf((error instanceof Error && error.cause) || error);
      this.failed = { times, retryAt: Date.now() + backoff(times, 4 * SECOND, MINUTE), cause };
      throw error;
    }
  }

  protected async write({ snapshot, reseal }: { snapshot?: boolean; reseal?: boolean }): Promise<void> {
    await this.serial
      .run(async () => {
        const { key } = this.state.now;
        if (reseal && key) this.state.change({ key: await this.folder().reseal(key) });
        if (snapshot) this.state.change({ wantsSnapshot: true });
        if (reseal || snapshot || this.lackingSince() !== undefined) await this.#pass(true);
      })
      .finally(() => this.isLive && this.owner.wake());
  }
}
