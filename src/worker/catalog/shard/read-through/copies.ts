// Committing a copy of an origin's object, whole or a piece at a time.
import { fail } from '../../../../portable/model/errors.ts';
import type { CopyProgress } from '../../../../portable/model/import.ts';
import type { Piece, StoredObject } from '../../../../portable/model/object.ts';
import { commit, publish } from '../objects.ts';
import { keepReceipt, recordPiece } from '../pieces.ts';
import type { Store } from '../store.ts';
import { copyRow, dropCopy, progressOf } from './copy-queue.ts';
import { copyCounts } from './imports.ts';
import { isLeftToOrigin } from './tombstones.ts';

const overtaken = (): never => fail('OperationAborted', 'The key was written, deleted or copied meanwhile.');

/** `progress` is where the copy stands with this piece. */
export function commitCopyPiece(
  { key, piece, progress }: { writeId: string; key: string; piece: Piece; progress: CopyProgress },
  store: Store,
): true {
  const { db } = store;
  const before = progressOf(db, key) ?? { id: progress.id, pieces: 0, bytes: 0 };
  const follows = before.id === progress.id && before.pieces + 1 === progress.pieces;
  if (!follows || copyRow(db, key)?.error !== null || !isLeftToOrigin(store, key)) overtaken();
  recordPiece(store, piece, true, { content: progress.id, number: progress.pieces, start: before.bytes });
  db.run('UPDATE copies SET progress = ? WHERE key = ?', JSON.stringify(progress), key);
  return true;
}

export interface Copy {
  writeId: string;
  key: string;
  object: StoredObject;
  originDate: number;
  /** Absent if its pieces have been committed already. */
  piece?: Piece;
  isChecked: boolean;
  hasTags: boolean;
}

/** Refused unless the key is still left to the origin, so a copy never undoes a write or a delete. */
export function commitCopy(copy: Copy, store: Store): unknown {
  const { db } = store;
  const { writeId, key, object, piece, originDate } = copy;
  if (!isLeftToOrigin(store, key)) overtaken();
  const write = { key, conditions: {}, originDate };
  if (piece) {
    commit({ ...write, writeId, object, piece }, store);
    dropCopy(store, key);
  } else {
    if (progressOf(db, key)?.id !== object.content.id) overtaken();
    keepReceipt(store, writeId, publish(store, write, object));
    db.run('DELETE FROM copies WHERE key = ?', key);
  }
  const counts = copyCounts(db);
  db.set('copied', {
    objects: counts.objects + 1,
    bytes: counts.bytes + object.content.size,
    unchecked: counts.unchecked + Number(!copy.isChecked),
    withoutTags: counts.withoutTags + Number(!copy.hasTags),
  });
  return true;
}
