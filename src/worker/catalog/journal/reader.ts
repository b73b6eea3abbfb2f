// Reads a journal one file at a time: the snapshot, the batches after it, and the bytes that were held at the end.
import { isoDate } from '../../../portable/lib/time.ts';
import type { Damage, ReadProgress } from '../../../portable/model/backup.ts';
import type { Folder, JournalKey } from './folder.ts';
import {
  BATCH_PREFIX,
  batchName,
  type Extent,
  firstOfBatch,
  HEAD,
  type Head,
  heldName,
  partName,
  SNAPSHOT_PREFIX,
  type Snapshot,
  snapshotEndedBy,
  timesOf,
} from './format.ts';

const DAMAGE_NAMED = 100;

export const NOTHING_READ: ReadProgress = {
  part: 0,
  position: 0,
  asOf: 0,
  heldFiles: 0,
  bytes: 0,
  damage: [],
  done: false,
};

export interface Step {
  progress: ReadProgress;
  /** The entries to replay. */
  text?: string;
  isSnapshot?: boolean;
}

const since = ({ asOf }: ReadProgress): string => (asOf ? ` after ${isoDate(asOf)}` : '');

export class JournalReader {
  readonly key: JournalKey;
  head: Head | undefined;
  readonly #folder: Folder;
  #snapshot: Snapshot | undefined;
  #headProblem: Damage['problem'] | undefined;

  private constructor(folder: Folder, key: JournalKey) {
    this.#folder = folder;
    this.key = key;
  }

  static async open(folder: Folder, key: JournalKey): Promise<JournalReader> {
    const reader = new JournalReader(folder, key);
    const head = await folder.read<Head>(key, HEAD);
    reader.#headProblem = head.problem;
    reader.head = head.problem ? undefined : head.meta;
    reader.#snapshot = reader.head?.snapshot;
    if (reader.head) return reader;
    for await (const name of folder.names(SNAPSHOT_PREFIX))
      reader.#snapshot = snapshotEndedBy(name) ?? reader.#snapshot;
    return reader;
  }

  async next(progress: ReadProgress): Promise<Step> {
    const snapshot = this.#snapshot;
    if (progress.part < (snapshot?.parts ?? 1)) {
      if (snapshot) return this.#readPart(snapshot, progress);
      const cost = 'The records that were made before the oldest batch are lost.';
      return { progress: this.#damaged({ ...progress, part: 1 }, `${SNAPSHOT_PREFIX}*`, 'missing', cost) };
    }
    return (
      (await this.#readBatch(progress)) ??
      (progress.heldFiles ? this.#readHeld(progress) : this.#end(progress))
    );
  }

  async #readPart({ id, parts, position }: Snapshot, before: ReadProgress): Promise<Step> {
    const name = partName(id, before.part, before.part === parts - 1 ? position : undefined);
    const file = await this.#folder.read<Partial<Extent>>(this.key, name);
    const progress = { ...before, part: before.part + 1, position };
    if (!file.problem) return { ...this.#accept(progress, file), isSnapshot: true };
    const share = parts === 1 ? 'The records' : `About 1/${parts} of the records`;
    const time = this.head ? `of ${isoDate(this.head.snapshotAt)}` : 'of the snapshot';
    const cost = `${share} as ${time} are lost, but for those that were written again later.`;
    return { progress: this.#damaged(progress, name, file.problem, cost) };
  }

  /** Undefined after the last. */
  async #readBatch(before: ReadProgress): Promise<Step | undefined> {
    const name = batchName(before.position + 1);
    const file = await this.#folder.read<Extent>(this.key, name);
    const isPastHead = this.head !== undefined && before.position >= this.head.position;
    if (!file.problem) {
      // A write that was cut short has not stored the bytes that belong to its earlier batches.
      if (isPastHead && !file.meta.isLast) return undefined;
      return this.#accept({ ...before, position: file.meta.position }, file);
    }
    if (isPastHead) return undefined;
    const [following = ''] = await this.#folder.first(1, BATCH_PREFIX, name);
    const resumesAt = firstOfBatch(following);
    if (!resumesAt && !this.head && file.problem === 'missing') return undefined;
    const next = resumesAt ? await this.#folder.read(this.key, following) : undefined;
    const until = next && !next.problem ? timesOf(next.text)[0] : this.head?.writtenAt;
    const position = resumesAt ? resumesAt - 1 : (this.head?.position ?? before.position + 1);
    const count = position - before.position;
    const commits = resumesAt || this.head ? `${count} commit${count === 1 ? '' : 's'}` : 'the commits';
    const cost = `Lost: ${commits} made${since(before)}${until ? ` up to ${isoDate(until)}` : ''}. Uploads among them are not restored, and deletes are undone.`;
    return { progress: this.#damaged({ ...before, position, heldFiles: 0 }, name, file.problem, cost) };
  }

  async #readHeld(before: ReadProgress): Promise<Step> {
    const progress = { ...before, heldFiles: before.heldFiles - 1 };
    const name = heldName(progress.position, progress.heldFiles);
    const file = await this.#folder.read(this.key, name);
    if (!file.problem)
      return { progress: { ...progress, bytes: progress.bytes + file.text.length }, text: file.text };
    const cost = `Small objects that were in no pack yet at ${isoDate(progress.asOf)} have lost their bytes.`;
    return { progress: this.#damaged(progress, name, file.problem, cost) };
  }

  #end(before: ReadProgress): Step {
    const progress = { ...before, done: true };
    const cost = `Nothing is known to be lost, but a missing batch of commits${since(before)} would go unnoticed.`;
    return {
      progress: this.#headProblem ? this.#damaged(progress, HEAD, this.#headProblem, cost) : progress,
    };
  }

  #accept(progress: ReadProgress, { meta, text }: { meta: Partial<Extent>; text: string }): Step {
    const [, asOf] = timesOf(text);
    const heldFiles = (meta.isLast && meta.heldFiles) || 0;
    return { progress: { ...progress, asOf, heldFiles, bytes: progress.bytes + text.length }, text };
  }

  #damaged(progress: ReadProgress, name: string, problem: Damage['problem'], cost: string): ReadProgress {
    const damage = [...progress.damage, { file: this.#folder.path + name, problem, cost }];
    return { ...progress, damage: damage.slice(0, DAMAGE_NAMED) };
  }
}
