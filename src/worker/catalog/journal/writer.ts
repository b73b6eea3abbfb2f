// Brings one journal in R2 up to date: held bytes, then batches or a snapshot, then the head.
import { KiB, MiB } from '../../../portable/lib/bytes.ts';
import { DAY } from '../../../portable/lib/time.ts';
import { fail } from '../../../portable/model/errors.ts';
import { randomId } from '../../../portable/model/ids.ts';
import type { Database, Statement } from '../database.ts';
import type { Folder, JournalKey } from './folder.ts';
import {
  batchName,
  type Extent,
  encodeEntry,
  firstOfBatch,
  HEAD,
  type Head,
  heldName,
  heldNames,
  partName,
  SNAPSHOT_PREFIX,
} from './format.ts';
import { readPart, stopNotes } from './snapshot.ts';
import type { LocalState } from './state.ts';

const PARTS_A_PASS = 8;
const HELD_A_FILE = MiB;
/** Reading a file takes about as long as replaying this many bytes. */
const FILE_WEIGHT = 32 * KiB;
const LEAST_REPLACED = 4 * MiB;
const SNAPSHOT_LIFETIME = 7 * DAY;

/** A snapshot is due when the batches outweigh it. That bounds both the journal and the bytes written to it. */
const isOutgrown = (head: Head): boolean =>
  head.batchBytes + head.batches * FILE_WEIGHT > Math.max(LEAST_REPLACED, head.snapshotBytes) ||
  Date.now() - head.snapshotAt > SNAPSHOT_LIFETIME;

/** A moment of the database: the position of its last entry, and the bytes that were in no pack then. */
interface Cut {
  position: number;
  held: Statement[];
}

/** For one pass. Two must never be at work on one journal. */
export class JournalWriter {
  readonly #db: Database;
  readonly #state: LocalState;
  readonly #folder: Folder;
  readonly #key: JournalKey;
  readonly #held: () => Statement[];
  #headEtag: string | undefined;

  constructor(db: Database, state: LocalState, folder: Folder, key: JournalKey, held: () => Statement[]) {
    this.#db = db;
    this.#state = state;
    this.#folder = folder;
    this.#key = key;
    this.#held = held;
  }

  /** Whether the head in R2 is this object's own. It must be asked before anything is written or deleted. */
  async ownsJournal(): Promise<boolean> {
    const found = await this.#folder.read<Head>(this.#key, HEAD);
    const { head, intended, incompleteSince = Date.now() } = this.#state.now;
    this.#headEtag = found.etag;
    if (found.id !== undefined && found.id !== this.#key.id) return false;
    if (found.problem) {
      // Whatever took the head may have taken more.
      if (head) this.#state.change({ head: undefined, intended: undefined, incompleteSince });
      return true;
    }
    if (found.meta.stamp === intended?.stamp) this.#adopt(intended, true);
    return found.meta.stamp === this.#state.now.head?.stamp;
  }

  /** With `flush`, the head is written even if there is nothing new. */
  async pass(flush: boolean): Promise<void> {
    const { head, snapshot, wantsSnapshot, incompleteSince } = this.#state.now;
    const isWhole = head !== undefined && incompleteSince === undefined;
    const isSnapshotDue = !isWhole || snapshot || wantsSnapshot || (flush && isOutgrown(head));
    const hasSnapshotEnded = isSnapshotDue && (await this.#writeParts());
    if (!hasSnapshotEnded && isWhole && flush) await this.#writeBatches(head);
    // Batches are of no use without a snapshot, and the one under way will have these entries.
    if (!hasSnapshotEnded && !isWhole) this.#state.change({ released: this.#cut().position });
    if (this.#state.now.isUntidy) await this.#tidy();
  }

  #cut(): Cut {
    this.#db.reportChanges();
    return { position: this.#state.ring.position, held: this.#held() };
  }

  #encode(statements: Statement[], withBytes = false): string {
    return encodeEntry({ at: Date.now(), schema: this.#db.latestSchema, statements }, withBytes);
  }

  async #write(name: string, meta: object, text: string): Promise<number> {
    return (await this.#folder.write(this.#key, name, meta, text)) ?? 0;
  }

  /** Gives the number of files. Encoding takes several times the bytes' memory, so they go a few at a time. */
  async #writeHeld({ position, held }: Cut): Promise<number> {
    let files = 0;
    while (held.length) {
      let size = 0;
      const over = held.findIndex((statement) => {
        size += statement.find((value) => value instanceof Uint8Array)?.length ?? 0;
        return size >= HELD_A_FILE;
      });
      await this.#write(
        heldName(position, files++),
        {},
        this.#encode(held.splice(0, over + 1 || held.length), true),
      );
    }
    return files;
  }

  async #writeBatches(before: Head): Promise<void> {
    const wasUntidy = this.#state.now.isUntidy ?? false;
    const cut = this.#cut();
    // If this write fails, the next has another position and so another file.
    if (cut.held.length) this.#state.change({ isUntidy: true });
    const heldFiles = await this.#writeHeld(cut);
    const head = { ...before, position: cut.position, heldFiles };
    for (const { first, last, text } of this.#state.ring.batches(cut.position)) {
      const extent: Extent = { position: last, isLast: last === cut.position, heldFiles };
      head.batchBytes += await this.#write(batchName(first), extent, text);
      head.batches++;
    }
    const written = await this.#writeHead(head);
    if (before.position < cut.position) await this.#folder.delete(heldNames(before));
    this.#adopt(written, wasUntidy);
  }

  /** True when the snapshot is complete. */
  async #writeParts(): Promise<boolean> {
    for (let count = 0; count < PARTS_A_PASS; count++) {
      const { statements, progress, isLast } = readPart(this.#db, this.#state.now.snapshot);
      const text = this.#encode(statements.splice(0));
      const { id, parts } = progress;
      if (!isLast) {
        const bytes = progress.bytes + (await this.#write(partName(id, parts), {}, text));
        this.#state.change({ snapshot: { ...progress, parts: parts + 1, bytes } });
        continue;
      }
      const cut = this.#cut();
      const { position } = cut;
      const extent: Extent = { position, isLast, heldFiles: await this.#writeHeld(cut) };
      const snapshotBytes = progress.bytes + (await this.#write(partName(id, parts, position), extent, text));
      const snapshot = { id, parts: parts + 1, position };
      const sizes = { snapshotAt: Date.now(), snapshotBytes, batches: 0, batchBytes: 0 };
      this.#adopt(await this.#writeHead({ snapshot, position, heldFiles: extent.heldFiles, ...sizes }), true);
      return true;
    }
    return false;
  }

  async #writeHead(fields: Omit<Head, 'stamp' | 'writtenAt'>): Promise<Head> {
    const head = { ...fields, stamp: randomId(), writtenAt: Date.now() };
    this.#state.change({ intended: head });
    const onlyIf = this.#headEtag ? { etagMatches: this.#headEtag } : { etagDoesNotMatch: '*' };
    if (await this.#folder.write(this.#key, HEAD, head, '', onlyIf)) return head;
    return fail('ServiceUnavailable', "The journal's head changed while it was being written.");
  }

  #adopt(head: Head, isUntidy: boolean): void {
    const isNewSnapshot = head.snapshot.id !== this.#state.now.head?.snapshot.id;
    if (isNewSnapshot) stopNotes(this.#db);
    const ended = isNewSnapshot && {
      snapshot: undefined,
      wantsSnapshot: undefined,
      incompleteSince: undefined,
    };
    this.#state.change({ head, intended: undefined, released: head.position, isUntidy, ...ended });
  }

  async #tidy(): Promise<void> {
    const { head, snapshot, incompleteSince } = this.#state.now;
    // Old files are the best there is until a new snapshot is complete.
    if (!head || incompleteSince !== undefined) return;
    await this.#folder.deleteAllBut(
      (name) =>
        name === HEAD ||
        heldNames(head).includes(name) ||
        [head.snapshot.id, snapshot?.id].some((id) => name.startsWith(`${SNAPSHOT_PREFIX}${id}-`)) ||
        (firstOfBatch(name) > head.snapshot.position && firstOfBatch(name) <= head.position),
    );
    this.#state.change({ isUntidy: false });
  }
}
