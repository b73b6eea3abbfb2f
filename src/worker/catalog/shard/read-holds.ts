// A slow reader asks for a version's blobs to be kept, in case the version is replaced or deleted under it.
import type { Database } from '../database.ts';
import type { Store } from './store.ts';

export interface ContentHold {
  content: string;
  until: number;
}

/** A hold is a row of `writes` with no blobs, so the garbage queue removes it in its time. */
const holdId = (content: string): string => `read ${content}`;

export function holdContent({ content, until }: ContentHold, store: Store): void {
  const { db } = store;
  db.run(
    `INSERT INTO writes (id, receipt, discard_at) VALUES (?, 'null', ?)
     ON CONFLICT (id) DO UPDATE SET discard_at = excluded.discard_at WHERE discard_at < excluded.discard_at`,
    holdId(content),
    until,
  );
  for (const column of ['id', 'content'])
    db.run(`UPDATE writes SET discard_at = ? WHERE ${column} = ? AND +discard_at < ?`, until, content, until);
  store.wakeAt(until);
}

/** 0 when no reader has asked. */
export const heldUntil = (db: Database, content: string): number =>
  db.first<{ discard_at: number }>('SELECT discard_at FROM writes WHERE id = ?', holdId(content))
    ?.discard_at ?? 0;
