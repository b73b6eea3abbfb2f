// Multipart uploads in progress.

import { DAY } from '../../../portable/lib/time.ts';
import { fail, noSuchUpload } from '../../../portable/model/errors.ts';
import type {
  Attributes,
  Content,
  Part,
  Piece,
  Upload,
  WriteConditions,
} from '../../../portable/model/object.ts';
import type { Database } from '../database.ts';
import { checkSize } from './conditions.ts';
import { chargeCompletion, chargeUpload, refundUpload } from './links/use.ts';
import { precheck, publish, type Receipt, type Write } from './objects.ts';
import { discardContent, discardPart, keepReceipt, placePiece, receiptOf, recordPiece } from './pieces.ts';
import type { Store } from './store.ts';
import { Counters } from './usage/counters.ts';

interface Named {
  key: string;
  uploadId: string;
}

/** Kept for a day, so that completing can be repeated. */
export interface Completion extends Receipt {
  upload: Upload;
  content: Content;
}

function rowOf(db: Database, { key, uploadId }: Named) {
  const query = 'SELECT upload, bytes FROM uploads WHERE key = ? AND id = ?';
  return db.first<{ upload: string; bytes: number }>(query, key, uploadId);
}

export function startUpload(
  { upload, conditions }: { upload: Upload; conditions: WriteConditions },
  store: Store,
) {
  const named = { key: upload.key, uploadId: upload.id };
  if (rowOf(store.db, named)) return;
  precheck({ key: upload.key, conditions }, store);
  chargeUpload(store, conditions.charge, named, { files: 1, bytes: 0 });
  const values = [upload.key, upload.id, JSON.stringify(upload), store.now];
  store.db.run('INSERT INTO uploads VALUES (?, ?, ?, 0, ?)', ...values);
  new Counters(store.db).countUpload(named, { uploads: 1 }).save();
}

export interface UploadQuery extends Named {
  /** Saves the request that completes the upload a second call. */
  withParts?: boolean;
}

export interface FoundUpload {
  upload: Upload;
  completion?: Completion;
  parts?: PartSummary[];
}

export function findUpload(query: UploadQuery, { db }: Store): FoundUpload | undefined {
  const row = rowOf(db, query);
  if (row) {
    const parts = query.withParts ? partsOf(db, query.uploadId, 0, -1) : undefined;
    return { upload: JSON.parse(row.upload), parts };
  }
  const completion = completionOf(db, query);
  return completion && { upload: completion.upload, completion };
}

/** A credential with a limit on types has sent a part, so the limit holds whoever started or completes the upload. */
function requireFirstPart(db: Database, upload: Upload): void {
  if (upload.needsFirstPart) return;
  const marked = JSON.stringify({ ...upload, needsFirstPart: true });
  db.run('UPDATE uploads SET upload = ? WHERE key = ? AND id = ?', marked, upload.key, upload.id);
}

export function commitPart(
  input: Named & { writeId: string; number: number; piece: Piece; conditions: WriteConditions } & Pick<
      Upload,
      'needsFirstPart'
    >,
  store: Store,
): { modifiedAt: number } {
  const { db, now } = store;
  const { key, uploadId, number, piece } = input;
  const row = rowOf(db, input) ?? noSuchUpload();
  const [earlier] = partsOf(db, uploadId, number - 1, 1).filter((part) => part.number === number);
  const bytes = row.bytes + piece.size - (earlier?.size ?? 0);
  checkSize(bytes, input.conditions);
  chargeUpload(store, input.conditions.charge, input, { files: 0, bytes: bytes - row.bytes });
  if (earlier) discardPart(store, earlier.id);
  if (input.needsFirstPart) requireFirstPart(db, JSON.parse(row.upload));
  recordPiece(store, piece, { modifiedAt: now }, { content: uploadId, number });
  db.run('UPDATE uploads SET bytes = ?, touched_at = ? WHERE key = ? AND id = ?', bytes, now, key, uploadId);
  new Counters(db).countUpload(input, { parts: earlier ? 0 : 1, bytes: bytes - row.bytes }).save();
  return { modifiedAt: now };
}

export type PartSummary = Omit<Part, 'segments'> & { binding?: string };

function partsOf(db: Database, uploadId: string, after: number, limit: number): PartSummary[] {
  const rows = db.rows<{ piece: string; number: number; receipt: string }>(
    'SELECT piece, number, receipt FROM writes WHERE content = ? AND number > ? ORDER BY number LIMIT ?',
    uploadId,
    after,
    limit,
  );
  return Array.from(rows, (row) => {
    const { segments, ...piece }: Piece = JSON.parse(row.piece);
    return { ...piece, ...JSON.parse(row.receipt), number: row.number, binding: segments[0]?.binding };
  });
}

/** Undefined once the upload has been completed. */
export function listParts(
  input: Named & { after: number; limit: number },
  { db }: Store,
): PartSummary[] | undefined {
  return rowOf(db, input) && partsOf(db, input.uploadId, input.after, input.limit);
}

export const partCount = (db: Database, uploadId: string): number =>
  db.first<{ parts: number }>('SELECT count(*) AS parts FROM writes WHERE content = ?', uploadId)?.parts ?? 0;

/** Call it while the upload still has all of its parts. */
function closeUpload(db: Database, named: Named): void {
  const row = rowOf(db, named);
  if (!row) return;
  db.run('DELETE FROM uploads WHERE key = ? AND id = ?', named.key, named.uploadId);
  const change = { uploads: -1, parts: -partCount(db, named.uploadId), bytes: -row.bytes };
  new Counters(db).countUpload(named, change).save();
}

function completionOf(db: Database, { key, uploadId }: Named): Completion | undefined {
  const completion = receiptOf<Partial<Completion>>(db, uploadId);
  return completion?.upload?.key === key ? (completion as Completion) : undefined;
}

/** `pieceIds` are the parts that `content` was worked out from, in order. */
export function completeUpload(
  input: Named & Write & { attributes: Attributes; content: Content; pieceIds: string[] },
  store: Store,
): Completion {
  const { uploadId, attributes, content } = input;
  const done = completionOf(store.db, input);
  if (done) return done;
  const upload: Upload = JSON.parse((rowOf(store.db, input) ?? noSuchUpload()).upload);
  const parts = partsOf(store.db, uploadId, 0, -1);
  const first = parts.find(({ id }) => id === input.pieceIds[0]);
  if (upload.needsFirstPart && first && first.number !== 1)
    fail('InvalidPart', "The file's type is checked on part 1, so the list must start with that part.");
  const unused = new Map(parts.map((part) => [part.id, part.size]));
  const receipt = publish(store, input, { ...attributes, content });
  closeUpload(store.db, input);
  let start = 0;
  for (const [index, id] of input.pieceIds.entries()) {
    const size =
      unused.get(id) ?? fail('InvalidPart', 'A part was sent again while the upload was being completed.');
    placePiece(store, id, { content: uploadId, number: index + 1, start });
    unused.delete(id);
    start += size;
  }
  for (const id of unused.keys()) discardPart(store, id);
  chargeCompletion(store, input.conditions.charge, uploadId, content.size);
  const completion = { ...receipt, upload: { ...upload, attributes }, content };
  keepReceipt(store, uploadId, completion, DAY);
  return completion;
}

export function dropUpload(store: Store, { key, uploadId }: Named): void {
  closeUpload(store.db, { key, uploadId });
  refundUpload(store, uploadId);
  discardContent(store, { id: uploadId, kind: 'multipart', size: 0 });
}

export function abortUpload(input: Named & { writeId: string }, store: Store): true {
  if (!rowOf(store.db, input)) noSuchUpload();
  dropUpload(store, input);
  keepReceipt(store, input.writeId, true);
  return true;
}
