// Deleting blobs: those that commits have queued, and those that a crash left with no record.

import { DAY, MINUTE } from '../../../portable/lib/time.ts';
import { idFloor } from '../../../portable/model/ids.ts';
import { hasOwnBlob, type Piece } from '../../../portable/model/object.ts';
import { blobName, packName, parseBlobName, parsePackName } from '../../blobs/names.ts';
import { deleteBlobs, retrying } from '../../blobs/r2.ts';
import { type Database, fromJson } from '../database.ts';
import { packByBlob, type Released, releasePacked } from './packs/packs.ts';
import { pieceById } from './pieces.ts';

/** More than the slowest upload allowed: 5 GiB at the lowest traffic limit takes 15 hours. */
export const WATERMARK_TRAIL = DAY;
const ROWS_A_PASS = 500;
const BLOBS_A_PASS = 10_000;
const PAGES_A_PASS = 20;

export interface Blobs {
  prefix: string;
  r2(binding: string): R2Bucket;
}

export const nextGarbageAt = (db: Database): number =>
  db.first<{ discard_at: number }>(
    'SELECT discard_at FROM writes WHERE discard_at IS NOT NULL ORDER BY discard_at LIMIT 1',
  )?.discard_at ?? Number.POSITIVE_INFINITY;

interface GarbageRow {
  id: string;
  piece: string | null;
  content: string | null;
}

/** A pack's blob is queued as if it were a piece. */
type Garbage = Piece & { isPack?: boolean };

const dueRows = (db: Database, now: number): Iterable<GarbageRow> =>
  db.rows(
    'SELECT id, piece, content FROM writes WHERE discard_at <= ? ORDER BY discard_at LIMIT ?',
    now,
    ROWS_A_PASS,
  );

/** A small piece has no blob to delete. Its bytes go when its pack is compacted, or has nothing else left. */
function collectSmall(db: Database, now: number): void {
  const gone: (Released & { id: string })[] = [];
  for (const { id, piece, content } of dueRows(db, now)) {
    const segment = fromJson<Piece>(piece)?.segments[0];
    if (segment && !hasOwnBlob(segment)) gone.push({ ...segment, id, urgent: content !== null });
  }
  db.transaction(() => {
    for (const { id } of gone) db.run('DELETE FROM writes WHERE id = ?', id);
    releasePacked(db, gone, now);
  });
}

/** A row goes only after its blobs have. A region that fails holds up only its own. */
export async function collectGarbage(db: Database, blobs: Blobs, now: number): Promise<void> {
  collectSmall(db, now);
  const due: { id: string; bindings: string[] }[] = [];
  const names = new Map<string, string[]>();
  let count = 0;
  for (const row of dueRows(db, now)) {
    const piece = fromJson<Garbage>(row.piece);
    const segments = piece?.segments ?? [];
    if (!segments.every(hasOwnBlob)) continue;
    for (const [index, { binding }] of segments.entries()) {
      if (!names.has(binding)) names.set(binding, []);
      names
        .get(binding)
        ?.push(piece?.isPack ? packName(blobs.prefix, row.id) : blobName(blobs.prefix, row.id, index));
    }
    due.push({ id: row.id, bindings: segments.map((segment) => segment.binding) });
    count += segments.length;
    if (count >= BLOBS_A_PASS) break;
  }
  const failures = new Map<string, unknown>();
  for (const [binding, inRegion] of names) {
    try {
      await deleteBlobs(blobs.r2(binding), inRegion);
    } catch (error) {
      failures.set(binding, error);
    }
  }
  for (const { id, bindings } of due) {
    if (!bindings.some((binding) => failures.has(binding))) db.run('DELETE FROM writes WHERE id = ?', id);
    else db.run('UPDATE writes SET discard_at = ? WHERE id = ?', now + 5 * MINUTE, id);
  }
  for (const error of failures.values()) throw error;
}

/**
 * A write that moved to another region can leave a copy behind. But two bindings can also be one R2 bucket,
 * or a binding can have been renamed, so a copy goes only if the recorded blob is there and is another upload.
 */
async function isSpareCopy(blobs: Blobs, found: R2Object, recordedIn: string): Promise<boolean> {
  const r2 = blobs.r2(recordedIn);
  const recorded = await retrying(() => r2.head(found.key));
  return recorded !== null && recorded.version !== found.version;
}

/** The binding in which the records have a blob of this name, or undefined. Null for a name that we did not make. */
export function recordedBinding(db: Database, prefix: string, name: string): string | undefined | null {
  const packId = parsePackName(prefix, name);
  if (packId) return (packByBlob(db, packId) ?? pieceById(db, packId)?.segments[0])?.binding;
  const blob = parseBlobName(prefix, name);
  if (!blob) return null;
  const segment = pieceById(db, blob.pieceId)?.segments[blob.segment];
  return segment && hasOwnBlob(segment) ? segment.binding : undefined;
}

async function isOrphan(db: Database, blobs: Blobs, binding: string, found: R2Object): Promise<boolean> {
  const recordedIn = recordedBinding(db, blobs.prefix, found.key);
  if (recordedIn === null) return false;
  return recordedIn === undefined || (recordedIn !== binding && isSpareCopy(blobs, found, recordedIn));
}

/**
 * Deletes the blobs below `watermark` that no record names; true when it has caught up. The watermark must
 * be stored first. It starts at the catalog's own birth, so a catalog that was lost takes no older blob.
 */
export async function sweep(db: Database, blobs: Blobs, binding: string, bornAt: number, watermark: string) {
  const { prefix } = blobs;
  const r2 = blobs.r2(binding);
  const end = prefix + watermark;
  let startAfter = db.get<string>(`swept ${binding}`) ?? prefix + idFloor(bornAt);
  // A page can be empty and still not be the last, so only R2's cursor is sure to move on.
  let from: R2ListOptions = { startAfter };
  for (let page = 0; page < PAGES_A_PASS && startAfter < end; page++) {
    const listing = await retrying(() => r2.list({ prefix, limit: 1000, ...from }));
    // Both bounds are checked here, since deleting on the strength of a list option would be final.
    const below = listing.objects.filter((blob) => blob.key > startAfter && blob.key < end);
    const orphans: string[] = [];
    for (const blob of below) if (await isOrphan(db, blobs, binding, blob)) orphans.push(blob.key);
    await deleteBlobs(r2, orphans);
    const more = listing.truncated && listing.objects.every((blob) => blob.key < end);
    if (more) from = { cursor: listing.cursor };
    startAfter = more ? (below.at(-1)?.key ?? startAfter) : end;
    db.setLocal(`swept ${binding}`, startAfter);
  }
  return startAfter >= end;
}
