// A copy of an object onto itself makes a new version from the same bytes, so versions of one key can share content.
import type { ObjectVersion } from '../../../portable/model/object.ts';
import type { Database } from '../database.ts';

/**
 * Whether a version that has gone left its content to another. Only the latest version is ever copied so, which
 * puts the versions that share content side by side: the first of them need only look at the next.
 */
export function isContentShared(db: Database, { key, sequence, object }: ObjectVersion): boolean {
  const { id, shared } = object.content;
  const candidates = shared
    ? 'WHERE key = ?1 AND sequence <> ?2'
    : 'WHERE key = ?1 AND sequence > ?2 ORDER BY sequence LIMIT 1';
  const query = `SELECT 1 FROM (SELECT object FROM versions ${candidates}) WHERE object ->> '$.content.id' = ?3 LIMIT 1`;
  return db.first(query, key, sequence, id) !== undefined;
}
