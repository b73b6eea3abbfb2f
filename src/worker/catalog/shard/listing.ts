import { compareUtf8, pastPrefix } from '../../../portable/lib/order.ts';
import { fail } from '../../../portable/model/errors.ts';
import { sequenceOf } from '../../../portable/model/ids.ts';
import {
  commonPrefix,
  type ListedUpload,
  type ListedVersion,
  type ListQuery,
  type Row,
} from '../../../portable/model/listing.ts';
import { NULL_VERSION, type Upload } from '../../../portable/model/object.ts';
import { isListedTo } from '../../access/uploads.ts';
import { fromJson } from '../database.ts';
import type { Store } from './store.ts';
import { findVersion, type Summary, type VersionRow } from './versions.ts';

interface Source<Stored, Entry> {
  /** In order, from the first key that is not below `from`. */
  from(from: string, limit: number): Iterable<Stored>;
  /** What is left of the key `after`, past the entry `afterId`. */
  rest?(after: string, afterId: string, limit: number): Iterable<Stored>;
  entry(row: Stored): Entry;
}

/** Seeks past each common prefix, so the cost is that of the rows returned, however many they stand for. */
function walk<Stored extends { key: string }, Entry>(
  query: ListQuery,
  source: Source<Stored, Entry>,
): Row<Entry>[] {
  const { prefix, after, afterId, limit } = query;
  const rows: Row<Entry>[] = [];
  const group = commonPrefix(after, query);
  if (afterId !== undefined && group === undefined && after.startsWith(prefix)) {
    for (const row of source.rest?.(after, afterId, limit) ?? []) rows.push(source.entry(row));
  }
  let from = group === undefined ? `${after}\0` : pastPrefix(group);
  if (from !== undefined && compareUtf8(from, prefix) < 0) from = prefix;
  while (from !== undefined && rows.length < limit) {
    const stored = source.from(from, limit - rows.length);
    from = undefined;
    for (const row of stored) {
      if (!row.key.startsWith(prefix)) break;
      const common = commonPrefix(row.key, query);
      rows.push(common ?? source.entry(row));
      if (common === undefined) continue;
      from = pastPrefix(common);
      break;
    }
  }
  return rows;
}

const LISTED = 'key, version_id, modified_at, owner, summary';
type ListedRow = Pick<VersionRow, 'key' | 'version_id' | 'modified_at' | 'owner'> & {
  summary: string | null;
  superseded_at?: number | null;
};

function listed(row: ListedRow): ListedVersion {
  const { key, version_id: id, modified_at: modifiedAt, owner, superseded_at: supersededAt = null } = row;
  const summary = fromJson<Summary>(row.summary);
  const [, , , storageClass, algorithm, type] = summary ?? [];
  const checksum = algorithm && type && { algorithm, type };
  const content = summary && { size: summary[0], etag: summary[1], kind: summary[2], checksum };
  return {
    key,
    id,
    modifiedAt,
    owner,
    isLatest: supersededAt === null,
    content,
    storageClass: storageClass ?? undefined,
  };
}

export const LIVE_FROM = `FROM versions INDEXED BY live_versions
  WHERE key >= ? AND superseded_at IS NULL AND summary IS NOT NULL ORDER BY key LIMIT ?`;

export const listObjects = (query: ListQuery, { db }: Store): Row<ListedVersion>[] =>
  walk(query, {
    from: (from, limit) => db.rows<ListedRow>(`SELECT ${LISTED} ${LIVE_FROM}`, from, limit),
    entry: listed,
  });

export const listVersions = (query: ListQuery, { db }: Store): Row<ListedVersion>[] =>
  walk(query, {
    from: (from, limit) =>
      db.rows<ListedRow>(
        `SELECT ${LISTED}, superseded_at FROM versions WHERE key >= ? ORDER BY key, sequence DESC LIMIT ?`,
        from,
        limit,
      ),
    rest(key, versionId, limit) {
      // If the null version has been deleted since, its place is unknown: repeating entries beats skipping them.
      const below =
        versionId === NULL_VERSION
          ? (findVersion(db, key, versionId)?.sequence ?? Number.MAX_SAFE_INTEGER)
          : (sequenceOf(versionId) ?? fail('InvalidArgument', 'The version id marker is not a version id.'));
      const query = `SELECT ${LISTED}, superseded_at FROM versions WHERE key = ? AND sequence < ? ORDER BY sequence DESC LIMIT ?`;
      return db.rows<ListedRow>(query, key, below, limit);
    },
    entry: listed,
  });

type UploadRow = { key: string; upload: string };

/** The first rows that the viewer is shown. A row past the prefix is kept, since it ends the walk. */
function* shownUploads(rows: Iterable<UploadRow>, { viewer, prefix }: ListQuery, limit: number) {
  let left = limit;
  for (const row of rows) {
    if (viewer && row.key.startsWith(prefix) && !isListedTo(viewer, JSON.parse(row.upload), prefix)) continue;
    if (left-- <= 0) return;
    yield row;
  }
}

export const listUploads = (query: ListQuery, { db }: Store): Row<ListedUpload>[] =>
  walk(query, {
    from: (from, limit) =>
      shownUploads(
        db.rows<UploadRow>('SELECT key, upload FROM uploads WHERE key >= ? ORDER BY key, id', from),
        query,
        limit,
      ),
    rest: (key, id, limit) =>
      shownUploads(
        db.rows<UploadRow>('SELECT key, upload FROM uploads WHERE key = ? AND id > ? ORDER BY id', key, id),
        query,
        limit,
      ),
    entry(row) {
      const { key, id, startedAt, initiator, attributes }: Upload = JSON.parse(row.upload);
      return {
        key,
        id,
        modifiedAt: startedAt,
        initiator,
        owner: attributes.owner,
        storageClass: attributes.storageClass,
      };
    },
  });
