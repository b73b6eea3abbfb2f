// What each link has stored in this shard. It changes in the transaction that stores, so it is never wrong.
import { DAY, HOUR, MINUTE, SECOND } from '../../../../portable/lib/time.ts';
import { fail } from '../../../../portable/model/errors.ts';
import { idFloor } from '../../../../portable/model/ids.ts';
import type { Amount, Charge, LinkUse } from '../../../../portable/model/link.ts';
import { keepReceipt, receiptOf } from '../pieces.ts';
import type { Store } from '../store.ts';

/** As long as `putgate link list --all` shows an expired link. */
const KEPT_AFTER_EXPIRY = 30 * DAY;
/** Shorter than the life of a receipt, so that a reservation which was cancelled can never be used. */
const RESERVATION_USABLE_FOR = 10 * MINUTE;
const IDLE_AFTER = HOUR;
/** An upload with no parts, whose key is started again, is one whose id never reached the client. */
const UNHEARD_AFTER = 5 * SECOND;
const DROPPED_AT_ONCE = 20;

interface OfUpload {
  key: string;
  uploadId: string;
}

/** A reservation's receipt tells its budget's keeper that the write has been counted here, or never will be. */
function useReservation(store: Store, { reservation }: Charge, added: Amount): void {
  if (!reservation) return;
  const { id } = reservation;
  const isVoid =
    id !== undefined && (id < idFloor(store.now - RESERVATION_USABLE_FOR) || receiptOf(store.db, id));
  if (isVoid || added.files > reservation.files || added.bytes > reservation.bytes)
    fail('ServiceUnavailable', "The upload's share of its credential's budget has lapsed. Send it again.");
  if (id !== undefined) keepReceipt(store, id, 'used');
}

/** Makes sure that a reservation which has not been used never will be. */
export function cancelReservation({ id }: { id: string }, store: Store): void {
  if (!receiptOf(store.db, id)) keepReceipt(store, id, 'cancelled');
}

function addToTotal({ db, now }: Store, { link, expiresAt }: Charge, { files, bytes }: Amount): void {
  const total = db.first<{ expires_at: number }>('SELECT expires_at FROM link_totals WHERE link = ?', link);
  if (!total) {
    // Each new row clears away more than one old one.
    db.run(
      'DELETE FROM link_totals WHERE link IN (SELECT link FROM link_totals WHERE expires_at < ? LIMIT 2)',
      now - KEPT_AFTER_EXPIRY,
    );
    db.run('INSERT INTO link_totals VALUES (?, ?, ?, ?)', link, files, bytes, expiresAt);
    return;
  }
  db.run('UPDATE link_totals SET files = files + ?, bytes = bytes + ? WHERE link = ?', files, bytes, link);
  if (expiresAt > total.expires_at)
    db.run('UPDATE link_totals SET expires_at = ? WHERE link = ?', expiresAt, link);
}

/** Counts a write that is visible at once. */
export function chargeWrite(store: Store, charge: Charge | undefined, files: number, bytes: number): void {
  if (!charge) return;
  useReservation(store, charge, { files, bytes });
  addToTotal(store, charge, { files, bytes });
}

/** Counts the start of a multipart upload, or a part. A part that replaces a larger one adds less than nothing. */
export function chargeUpload(
  store: Store,
  charge: Charge | undefined,
  { key, uploadId }: OfUpload,
  added: Amount,
): void {
  if (!charge) return;
  useReservation(store, charge, added);
  store.db.run(
    `INSERT INTO link_uploads VALUES (?1, ?2, ?3, ?4, max(0, ?5), ?6, ?7) ON CONFLICT (upload, link)
     DO UPDATE SET bytes = max(0, bytes + ?5), touched_at = ?6`,
    uploadId,
    charge.link,
    key,
    added.files,
    added.bytes,
    store.now,
    charge.expiresAt,
  );
}

/** Moves a completed upload into the totals, whoever completed it. `size` leaves out the parts that were not used. */
export function chargeCompletion(store: Store, charge: Charge | undefined, uploadId: string, size: number) {
  const shares = store.db.all<Amount & Charge>(
    'SELECT link, files, bytes, expires_at AS expiresAt FROM link_uploads WHERE upload = ?',
    uploadId,
  );
  for (const share of shares)
    addToTotal(store, share, { files: share.files, bytes: Math.min(share.bytes, size) });
  if (shares.length) refundUpload(store, uploadId);
  if (charge && !shares.some(({ link, files }) => link === charge.link && files))
    chargeWrite(store, charge, 1, 0);
}

export function refundUpload({ db }: Store, uploadId: string): void {
  db.run('DELETE FROM link_uploads WHERE upload = ?', uploadId);
}

export function useOfLinks({ links }: { links: string[] }, { db }: Store): LinkUse[] {
  return links.map((link) => {
    const sumOf = (table: string) =>
      db.first<Amount>(
        `SELECT total(files) AS files, total(bytes) AS bytes FROM ${table} WHERE link = ?`,
        link,
      ) ?? {
        files: 0,
        bytes: 0,
      };
    const [finished, open] = [sumOf('link_totals'), sumOf('link_uploads')];
    return { files: finished.files + open.files, bytes: finished.bytes + open.bytes, open };
  });
}

/** The write that is short of room: the key that it starts, or the upload that it continues. */
export interface Claimant {
  key?: string;
  uploadId?: string;
}

/** The link's own uploads that have been left, and may be dropped to make room for `claimant`. */
export function abandonedUploads({ db, now }: Store, link: string, claimant: Claimant): OfUpload[] {
  return db.all<OfUpload>(
    `SELECT key, upload AS uploadId FROM link_uploads WHERE link = ? AND files AND upload != ?
     AND (touched_at < ? OR (key = ? AND bytes = 0 AND touched_at < ?)) LIMIT ?`,
    link,
    claimant.uploadId ?? '',
    now - IDLE_AFTER,
    claimant.key ?? null,
    now - UNHEARD_AFTER,
    DROPPED_AT_ONCE,
  );
}
