// The `packs` table. A piece names its pack and the offset at which it was first written there. Compaction gives the
// pack a new blob with holes cut out, and changes only the pack's row, however many pieces have moved.
import { DAY, HOUR } from '../../../../portable/lib/time.ts';
import type { PackBlob, PackPlace, R2Class, Segment } from '../../../../portable/model/object.ts';
import { type Database, toJson } from '../../database.ts';

/** Waiting lets one rewrite of a pack serve many deletes. */
const COMPACT_WITHIN = 3 * DAY;
const COMPACT_SOON = HOUR;

/** Bytes of a pack, by their first offset. */
export type Extent = [offset: number, size: number];

export interface Pack {
  id: string;
  binding: string;
  r2Class: R2Class;
  blob: PackBlob;
  /** The bytes of the pieces that still have a record. */
  live: number;
  /** What has no record any more, and is still in the blob. */
  dead: Extent[];
  /** What has been cut out of the blob. */
  holes: Extent[];
  compactAt?: number;
}

const total = (extents: readonly Extent[]): number => extents.reduce((sum, [, size]) => sum + size, 0);

export const covers = (extents: readonly Extent[], offset: number): boolean =>
  extents.some(([start, size]) => offset >= start && offset < start + size);

/** In order, with neighbours joined. */
export function joinExtents(extents: readonly Extent[]): Extent[] {
  const joined: Extent[] = [];
  for (const [offset, size] of extents.toSorted(([a], [b]) => a - b)) {
    const last = joined.at(-1);
    if (last && last[0] + last[1] === offset) last[1] += size;
    else joined.push([offset, size]);
  }
  return joined;
}

/** Where the byte that was first written at `offset` lies once the holes are cut out. */
export const offsetAfter = (holes: readonly Extent[], offset: number): number =>
  offset - total(holes.filter(([start]) => start < offset));

export function packById(db: Database, id: string): Pack | undefined {
  const row = db.first<{ pack: string }>('SELECT pack FROM packs WHERE id = ?', id);
  return row && JSON.parse(row.pack);
}

export function savePack(db: Database, pack: Pack): void {
  db.run(
    'INSERT OR REPLACE INTO packs (id, blob, pack, compact_at) VALUES (?, ?, ?, ?)',
    pack.id,
    pack.blob.id === pack.id ? null : pack.blob.id,
    toJson(pack),
    pack.compactAt ?? null,
  );
}

export function packByBlob(db: Database, blobId: string): Pack | undefined {
  const row = db.first<{ pack: string }>('SELECT pack FROM packs WHERE blob = ?', blobId);
  const pack: Pack | undefined = row ? JSON.parse(row.pack) : packById(db, blobId);
  return pack?.blob.id === blobId ? pack : undefined;
}

/** Where a packed segment can be read now. */
export function locate(db: Database, place: PackPlace): (PackBlob & { offset: number }) | undefined {
  const pack = packById(db, place.id);
  return pack && { ...pack.blob, offset: offsetAfter(pack.holes, place.offset) };
}

/** Puts a pack's blob in the garbage queue. Its id is free there, since the pack is no write of its own. */
export function discardPackBlob(db: Database, { binding, blob }: Pack, at: number): void {
  const piece = { id: blob.id, isPack: true, segments: [{ binding, size: blob.size, md5: blob.md5 }] };
  db.run(
    "INSERT INTO writes (id, receipt, piece, discard_at) VALUES (?, 'null', ?, ?)",
    blob.id,
    toJson(piece),
    at,
  );
}

/** A segment whose record has gone. The part of a larger object is `urgent`: it may have waited for days already. */
export type Released = Pick<Segment, 'pack' | 'size'> & { urgent?: boolean };

/** Takes segments out of their packs. A pack with nothing left is garbage at once. */
export function releasePacked(db: Database, gone: Released[], now: number): void {
  const packs = new Map<string, Pack>();
  for (const { pack: place, size, urgent } of gone) {
    if (!place) continue;
    const { id, offset } = place;
    const pack = packs.get(id) ?? packById(db, id);
    // After a recovery that lacked part of the journal, a piece can be released a second time.
    if (!pack || covers(pack.dead, offset) || covers(pack.holes, offset)) continue;
    packs.set(id, pack);
    pack.live -= size;
    pack.dead = joinExtents([...pack.dead, [offset, size]]);
    const wait = urgent || total(pack.dead) >= pack.live ? COMPACT_SOON : COMPACT_WITHIN;
    pack.compactAt = Math.min(pack.compactAt ?? Number.POSITIVE_INFINITY, now + wait);
  }
  for (const pack of packs.values()) {
    if (pack.live > 0) savePack(db, pack);
    else {
      db.run('DELETE FROM packs WHERE id = ?', pack.id);
      discardPackBlob(db, pack, now);
    }
  }
}

export const nextCompactionAt = (db: Database): number =>
  db.first<{ compact_at: number }>(
    'SELECT compact_at FROM packs WHERE compact_at IS NOT NULL ORDER BY compact_at LIMIT 1',
  )?.compact_at ?? Number.POSITIVE_INFINITY;

export const packsDue = (db: Database, now: number, limit: number): Pack[] =>
  db
    .all<{ pack: string }>(
      'SELECT pack FROM packs WHERE compact_at <= ? ORDER BY compact_at LIMIT ?',
      now,
      limit,
    )
    .map((row) => JSON.parse(row.pack));
