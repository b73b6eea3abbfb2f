// Fills an empty Durable Object from its journal. Each file is replayed in one transaction with the note of how far
// it has got, so a recovery can stop anywhere and go on from there.
import type { FoundJournal, JournalAddress, ReadProgress } from '../../../portable/model/backup.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Database } from '../database.ts';
import { Folder } from './folder.ts';
import { JournalReader, NOTHING_READ } from './reader.ts';
import { replay } from './replay.ts';
import type { LocalState } from './state.ts';

// One call reads this much at most, so that it ends soon and progress can be shown.
const FILES_A_CALL = 50;
const BYTES_A_CALL = 16 * 1024 * 1024;

async function openReader(env: object, address: JournalAddress): Promise<JournalReader> {
  const folder = new Folder(env, address);
  const key = await folder.findKey();
  if (key === 'wrong master key')
    fail('NotConfigured', `The master key is wrong: another one sealed ${folder.path}.`);
  if (key !== 'damaged') return JournalReader.open(folder, key);
  if (await folder.isEmpty()) fail('NoSuchEntity', `There is no journal in ${folder.path}.`);
  // No key will open these files, so each is reported as damaged.
  return JournalReader.open(folder, await folder.newKey(undefined));
}

async function* stepsFrom(reader: JournalReader, start: ReadProgress) {
  let progress = start;
  for (
    let files = 0;
    !progress.done && files < FILES_A_CALL && progress.bytes - start.bytes < BYTES_A_CALL;
    files++
  ) {
    const step = await reader.next(progress);
    yield step;
    ({ progress } = step);
  }
}

export async function describeJournal(
  env: object,
  address: JournalAddress,
): Promise<Pick<FoundJournal, 'bucket' | 'bytes' | 'hasWrongKey'>> {
  const folder = new Folder(env, address);
  const key = await folder.findKey();
  if (typeof key === 'string') return { hasWrongKey: key === 'wrong master key' };
  const { head } = await JournalReader.open(folder, key);
  return { bucket: key.bucket, bytes: head && head.snapshotBytes + head.batchBytes };
}

export async function checkJournal(env: object, address: JournalAddress, start = NOTHING_READ) {
  let progress = start;
  for await (const step of stepsFrom(await openReader(env, address), start)) ({ progress } = step);
  return progress;
}

/** The object takes the journal over. Its next head tells any other writer to stop. */
function finish(db: Database, state: LocalState, { key, head }: JournalReader, progress: ReadProgress): void {
  db.endRestore();
  const { position, damage } = progress;
  const isSound = !damage.length && position === head?.position;
  state.change({
    key,
    head,
    released: position,
    isUntidy: true,
    incompleteSince: isSound ? undefined : Date.now(),
  });
}

interface Target {
  db: Database;
  state: LocalState;
  /** Runs once the journal is known to open, and must leave the database empty. */
  clear(): Promise<void>;
  /** Runs once the database is marked as being restored, before any file is replayed. */
  onBegun(): Promise<void>;
}

export async function loadJournal(
  env: object,
  address: JournalAddress,
  { db, state, clear, onBegun }: Target,
): Promise<ReadProgress> {
  if (state.now.recovery?.done) return state.now.recovery;
  const reader = await openReader(env, address);
  // A gateway that still runs may have replaced the snapshot since the last call.
  if (!state.now.recovery || state.now.head?.snapshot.id !== reader.head?.snapshot.id) {
    await clear();
    db.beginRestore();
    state.change({ address, head: reader.head, recovery: NOTHING_READ });
    await onBegun();
  }
  for await (const { progress, text, isSnapshot } of stepsFrom(reader, state.now.recovery ?? NOTHING_READ)) {
    db.transaction(() => {
      if (text) replay(db, text, { isSnapshot, isAfterGap: progress.damage.length > 0 });
      if (progress.done) finish(db, state, reader, progress);
      state.change({ recovery: progress });
    });
  }
  return state.now.recovery ?? NOTHING_READ;
}
