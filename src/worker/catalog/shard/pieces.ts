// The `writes` table: receipts, pieces and the garbage queue.
import { MiB } from '../../../portable/lib/bytes.ts';
import { DAY, MINUTE, SECOND } from '../../../portable/lib/time.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Content, Piece, PlacedPiece } from '../../../portable/model/object.ts';
import { type Database, fromJson, toJson } from '../database.ts';
import { locate } from './packs/packs.ts';
import { heldUntil } from './read-holds.ts';
import type { Store } from './store.ts';

/** Longer than any retry of a call. */
export const GRACE = 15 * MINUTE;
/** The lowest traffic limit, in bytes a second. */
const SLOWEST_DOWNLOAD = 102_400;
/** It leaves a day of the promised week for compacting a pack. */
const LONGEST_DELAY = 6 * DAY;
const PIECES_A_PAGE = 500;
// A piece of unknown length can have thousands of segments, and a reply must fit in memory and in RPC's 32 MiB.
const TEXT_A_PAGE = 2 * MiB;

interface PieceRow {
  piece: string;
  number: number | null;
  start: number | null;
  bytes: ArrayBuffer | null;
}

export interface Placement {
  content: string;
  number: number;
  start?: number;
}

/** With all that it takes to read the piece. */
function placed(db: Database, row: PieceRow): PlacedPiece {
  const piece: PlacedPiece = { ...JSON.parse(row.piece), number: row.number ?? 1, start: row.start ?? 0 };
  const pack = piece.segments[0]?.pack;
  if (pack) piece.packedIn = locate(db, pack);
  else if (row.bytes) piece.heldBytes = new Uint8Array(row.bytes).toBase64();
  return piece;
}

function pageOf(db: Database, rows: Iterable<PieceRow>): PlacedPiece[] {
  const page: PlacedPiece[] = [];
  let text = 0;
  for (const row of rows) {
    const piece = placed(db, row);
    page.push(piece);
    text += row.piece.length + (piece.heldBytes?.length ?? 0);
    if (text >= TEXT_A_PAGE) break;
  }
  return page;
}

export function receiptOf<Receipt>(db: Database, id: string): Receipt | undefined {
  return fromJson(
    db.first<{ receipt: string }>('SELECT receipt FROM writes WHERE id = ?', id)?.receipt ?? null,
  );
}

/** Remembers a change that has no blobs. */
export function keepReceipt(store: Store, id: string, receipt: unknown, keepFor = GRACE): void {
  const until = store.now + keepFor;
  store.db.run('INSERT INTO writes (id, receipt, discard_at) VALUES (?, ?, ?)', id, toJson(receipt), until);
  store.wakeAt(until);
}

export function recordPiece(store: Store, piece: Piece, receipt: unknown, place?: Placement): void {
  if (piece.id < store.watermark) fail('RequestTimeout', 'The upload took more than a day. Send it again.');
  const [first] = piece.segments;
  const segments = first?.held ? [{ ...first, held: { ...first.held, rider: undefined } }] : piece.segments;
  store.db.run(
    'INSERT INTO writes (id, receipt, piece, content, number, start, bytes) VALUES (?, ?, ?, ?, ?, ?, ?)',
    piece.id,
    toJson(receipt),
    toJson({ ...piece, segments }),
    place?.content ?? null,
    place?.number ?? null,
    place?.start ?? null,
    first?.held?.rider?.bytes ?? null,
  );
}

export function placePiece({ db }: Store, id: string, { content, number, start }: Required<Placement>): void {
  db.run('UPDATE writes SET content = ?, number = ?, start = ? WHERE id = ?', content, number, start, id);
}

/** Queues a version's blobs for deletion, late enough for a download of it to finish. A slower one has a hold. */
export function discardContent(
  store: Store,
  { id, kind, size }: Pick<Content, 'id' | 'kind' | 'size'>,
): void {
  const delay = Math.min(LONGEST_DELAY, GRACE + Math.ceil((size / SLOWEST_DOWNLOAD) * SECOND));
  const at = Math.max(store.now + delay, heldUntil(store.db, id));
  store.db.run(`UPDATE writes SET discard_at = ? WHERE ${kind === 'single' ? 'id' : 'content'} = ?`, at, id);
  store.wakeAt(at);
}

/** For a part that no object ever had. */
export function discardPart(store: Store, id: string): void {
  store.db.run('UPDATE writes SET content = NULL, discard_at = ? WHERE id = ?', store.now + GRACE, id);
  store.wakeAt(store.now + GRACE);
}

export function pieceById(db: Database, id: string): PlacedPiece | undefined {
  const row = db.first<PieceRow>(
    'SELECT piece, number, start, bytes FROM writes WHERE id = ? AND piece IS NOT NULL',
    id,
  );
  return row && placed(db, row);
}

/** For a reader whose pack has been compacted since it looked the piece up. */
export const pieceNow = (id: string, { db }: Store): PlacedPiece | undefined => pieceById(db, id);

/** A page of the pieces that hold the bytes from `start` up to `end`. */
export function piecesIn(
  { content, start, end }: { content: string; start: number; end: number },
  { db }: Store,
) {
  const first = db.first<{ start: number }>(
    'SELECT start FROM writes WHERE content = ? AND start <= ? ORDER BY start DESC LIMIT 1',
    content,
    start,
  );
  return pageOf(
    db,
    db.rows<PieceRow>(
      'SELECT piece, number, start, bytes FROM writes WHERE content = ? AND start >= ? AND start < ? ORDER BY start LIMIT ?',
      content,
      first?.start ?? 0,
      end,
      PIECES_A_PAGE,
    ),
  );
}

/** May give fewer than `limit` though there are more. */
export function piecesAfter(
  { content, after, limit }: { content: string; after: number; limit: number },
  { db }: Store,
) {
  return pageOf(
    db,
    db.rows<PieceRow>(
      'SELECT piece, number, start, bytes FROM writes WHERE content = ? AND number > ? ORDER BY number LIMIT ?',
      content,
      after,
      limit,
    ),
  );
}
