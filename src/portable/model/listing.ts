import { compareUtf8 } from '../lib/order.ts';
import type { Checksum, Content, Starter, StorageClass } from './object.ts';

/** Who lists unfinished uploads. */
export interface UploadViewer extends Starter {
  account: string;
  /** False: it is shown only the uploads that it may resume. */
  seesOthers: boolean;
}

export interface ListQuery {
  prefix: string;
  delimiter: string;
  /** Entries start after this key or common prefix. */
  after: string;
  /** With it, the entries of `after` itself that follow this version or upload come first. */
  afterId?: string;
  limit: number;
  viewer?: UploadViewer;
}

interface Listed {
  key: string;
  /** A version id or an upload id. */
  id: string;
  modifiedAt: number;
  owner: string;
  storageClass?: StorageClass;
}

export interface ListedVersion extends Listed {
  isLatest: boolean;
  /** Absent on a delete marker. */
  content?: Pick<Content, 'size' | 'etag' | 'kind'> & { checksum?: Omit<Checksum, 'value'> };
}

export interface ListedUpload extends Listed {
  initiator: string;
}

/** An entry, or a common prefix. */
export type Row<Entry> = Entry | string;

export interface Page<Entry> {
  entries: Entry[];
  prefixes: string[];
  /** Where the next page starts; absent on the last. */
  next?: { after: string; afterId?: string };
}

export const nameOf = (row: Row<Listed>): string => (typeof row === 'string' ? row : row.key);

export function commonPrefix(key: string, { prefix, delimiter }: ListQuery): string | undefined {
  const at = delimiter && key.startsWith(prefix) ? key.indexOf(delimiter, prefix.length) : -1;
  return at < 0 ? undefined : key.slice(0, at + delimiter.length);
}

/** A key lives in one shard, so a stable sort keeps its versions in order. Prefixes can repeat. */
export function mergeRows<Entry extends Listed>(shards: readonly Row<Entry>[][]): Row<Entry>[] {
  return shards
    .flat()
    .sort((a, b) => compareUtf8(nameOf(a), nameOf(b)))
    .filter((row, at, rows) => typeof row !== 'string' || rows[at - 1] !== row);
}

export function pageOf<Entry extends Listed>(rows: readonly Row<Entry>[], limit: number): Page<Entry> {
  const shown = rows.slice(0, limit);
  const last = rows.length > limit ? shown.at(-1) : undefined;
  return {
    entries: shown.filter((row): row is Entry => typeof row !== 'string'),
    prefixes: shown.filter((row) => typeof row === 'string'),
    next:
      last === undefined
        ? undefined
        : { after: nameOf(last), afterId: typeof last === 'string' ? undefined : last.id },
  };
}
