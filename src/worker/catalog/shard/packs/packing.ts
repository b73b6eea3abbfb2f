// Writing held pieces to R2 as packs.
import { type Bytes, MiB, toHex } from '../../../../portable/lib/bytes.ts';
import { hash } from '../../../../portable/lib/hash.ts';
import { fail } from '../../../../portable/model/errors.ts';
import { newWriteId } from '../../../../portable/model/ids.ts';
import type { PackBlob, Segment } from '../../../../portable/model/object.ts';
import { packName } from '../../../blobs/names.ts';
import { encodePack, PACK_FORMAT, type PackEntry } from '../../../blobs/pack.ts';
import { retrying } from '../../../blobs/r2.ts';
import type { Database } from '../../database.ts';
import type { Blobs } from '../garbage.ts';
import type { Store } from '../store.ts';
import { AMONG_IDS, type Hold, heldRows } from './hold.ts';
import { type Pack, releasePacked, savePack } from './packs.ts';

/** A pack is built, and later compacted, in memory. */
const LARGEST_PACK = { bytes: 4 * MiB, pieces: 1024 };

export interface PackHost {
  store(): Store;
  blobs(): Blobs;
}

type Destination = Pick<Pack, 'binding' | 'r2Class'>;

interface Batch extends Destination {
  ids: string[];
  bytes: number;
}

/** Writes a new blob for a pack. If no record follows, the sweep finds it. */
export async function putPack(
  host: PackHost,
  { binding, r2Class }: Destination,
  entries: PackEntry[],
  contents: Bytes[],
): Promise<PackBlob> {
  const { prefix, r2 } = host.blobs();
  const bucket = host.store().bucket.name;
  const id = newWriteId();
  const bytes = encodePack(bucket, entries, contents);
  const md5 = toHex(await hash('MD5', bytes));
  const options = { md5, customMetadata: { bucket, pack: String(PACK_FORMAT) }, storageClass: r2Class };
  const stored = await retrying(() => r2(binding).put(packName(prefix, id), bytes, options));
  if (stored?.size !== bytes.length) fail('ServiceUnavailable', 'The storage did not take the whole pack.');
  if (id < host.store().watermark) fail('RequestTimeout', 'A pack took so long that the sweep may have it.');
  return { id, size: bytes.length, md5 };
}

/** A pack holds one region and one class. */
function batchesOf(db: Database): Batch[] {
  const batches: Batch[] = [];
  for (const { id, size, binding, r2Class } of heldRows(db)) {
    const open = batches.findLast((batch) => batch.binding === binding && batch.r2Class === r2Class);
    if (open && open.bytes + size <= LARGEST_PACK.bytes && open.ids.length < LARGEST_PACK.pieces) {
      open.ids.push(id);
      open.bytes += size;
    } else batches.push({ binding, r2Class, ids: [id], bytes: size });
  }
  return batches;
}

function readBatch(db: Database, ids: string[]): { entries: PackEntry[]; contents: Bytes[]; size: number } {
  const rows = db.all<{ id: string; segment: string; bytes: ArrayBuffer }>(
    `SELECT id, piece -> '$.segments[0]' AS segment, bytes FROM writes WHERE bytes IS NOT NULL AND ${AMONG_IDS}`,
    JSON.stringify(ids),
  );
  let end = 0;
  const entries = rows.map(({ id, segment }) => {
    const { size, md5, held }: Required<Segment> = JSON.parse(segment);
    end += size;
    return { id, ...held.label, offset: end - size, size, md5 };
  });
  return { entries, contents: rows.map(({ bytes }) => new Uint8Array(bytes)), size: end };
}

/** Gives the ids of the pieces that were still held. */
function placeInPack(db: Database, packId: string, entries: PackEntry[]): Set<string> {
  const placed = db.all<{ id: string }>(
    `UPDATE writes SET bytes = NULL, piece = json_set(
       json_remove(piece, '$.segments[0].held'), '$.segments[0].pack', json_object('id', ?, 'offset', offsets.value)
     ) FROM json_each(?) AS offsets WHERE writes.id = offsets.key AND bytes IS NOT NULL RETURNING writes.id`,
    packId,
    JSON.stringify(Object.fromEntries(entries.map(({ id, offset }) => [id, offset]))),
  );
  return new Set(placed.map(({ id }) => id));
}

async function writePack(host: PackHost, { binding, r2Class, ids }: Batch): Promise<void> {
  const { db } = host.store();
  const { entries, contents, size: live } = readBatch(db, ids);
  if (!entries.length) return;
  const blob = await putPack(host, { binding, r2Class }, entries, contents);
  db.transaction(() => {
    savePack(db, { id: blob.id, binding, r2Class, blob, live, dead: [], holes: [] });
    const placed = placeInPack(db, blob.id, entries);
    const gone = entries.filter(({ id }) => !placed.has(id));
    releasePacked(
      db,
      gone.map(({ offset, size }) => ({ pack: { id: blob.id, offset }, size })),
      Date.now(),
    );
  });
}

/** Packs all that is held now. A region that fails holds up only its own pieces. */
export async function packHeld(host: PackHost, hold: Hold): Promise<void> {
  const { db, now } = host.store();
  const failures = new Map<string, unknown>();
  for (const batch of batchesOf(db)) {
    if (failures.has(batch.binding)) continue;
    await writePack(host, batch).catch((error) => failures.set(batch.binding, error));
  }
  hold.settle(now, [...failures.keys()]);
  for (const error of failures.values()) throw error;
}
