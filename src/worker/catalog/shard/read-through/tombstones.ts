// Which keys a read-through bucket leaves to its origin: those with no version here and no tombstone.
import { pastPrefix } from '../../../../portable/lib/order.ts';
import { readThroughOf } from '../../../../portable/model/mirror.ts';
import type { Store } from '../store.ts';

export const isLeftToOrigin = ({ db, bucket }: Store, key: string): boolean =>
  readThroughOf(bucket, key) !== undefined &&
  !db.first('SELECT 1 FROM versions WHERE key = +? LIMIT 1', key) &&
  !db.first('SELECT 1 FROM tombstones WHERE key = ?', key);

/** Hides the origin's object for good. It outlives the mirror, which may be added again with a new secret. */
export function addTombstone({ db, bucket }: Store, key: string): void {
  if (readThroughOf(bucket, key)) db.run('INSERT OR IGNORE INTO tombstones (key) VALUES (?)', key);
}

/** Those of `keys` that are left to the origin. */
export const leftToOrigin = ({ keys }: { keys: string[] }, store: Store): string[] =>
  keys.filter((key) => isLeftToOrigin(store, key));

/** `live`: an object is under it. `deleted`: none is, but a delete marker or a tombstone is. */
export type PrefixState = 'live' | 'deleted' | 'untouched';

export function prefixStates({ prefixes }: { prefixes: string[] }, { db }: Store): PrefixState[] {
  return prefixes.map((prefix) => {
    const end = pastPrefix(prefix) ?? `${prefix}\u{10ffff}`;
    const has = (from: string) => db.first(`SELECT 1 FROM ${from} key >= ? AND key < ? LIMIT 1`, prefix, end);
    if (has('versions INDEXED BY live_versions WHERE superseded_at IS NULL AND summary IS NOT NULL AND'))
      return 'live';
    return has('tombstones WHERE') || has('versions WHERE') ? 'deleted' : 'untouched';
  });
}
