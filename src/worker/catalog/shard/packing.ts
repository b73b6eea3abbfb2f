// Writing held pieces to R2 as packs.
import { type Bytes, MiB, toHex } from '../../../portable/lib/bytes.ts';
import { hash } from '../../../portable/lib/hash.ts';
import { fail } from '../../../portable/model/errors.ts';
import { newWriteId } from '../../../portable/model/ids.ts';
import type { PackBlob, Piece, R2Class } from '../../../portable/model/object.ts';
import { packName } from '../../blobs/names.ts';
import { encodePack, PACK_FORMAT, type PackEntry } from '../../blobs/pack.ts';
import { retrying } from '../../blobs/r2.ts';
import { type Database, toJson } from '../database.ts';
import type { Blobs } from './garbage.ts';
import { type Hold, heldPiece, heldRows } from './hold.ts';
import { type Pack, releasePacked, savePack } from './packs.ts';
import type { Store } from './store.ts';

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
  const query = `SELECT piece ->> '$.segments[0].binding' AS binding, piece ->> '$.segments[0].held.r2Class' AS r2Class
    FROM writes WHERE id = ?`;
  for (const { id, size } of heldRows(db)) {
    for (const { binding, r2Class } of db.all<{ binding: string; r2Class: R2Class }>(query, id)) {
      const open = batches.findLast((batch) => batch.binding === binding && batch.r2Class === r2Class);
      if (open && open.bytes + size <= LARGEST_PACK.bytes && open.ids.length < LARGEST_PACK.pieces) {
        open.ids.push(id);
        open.bytes += size;
      } else batches.push({ binding, r2Class, ids: [id], bytes: size });
    }
  }
  return batches;
}

async function writePack(host: PackHost, { binding, r2Class, ids }: Batch): Promise<void> {
  const { db } = host.store();
  const members: { piece: Piece; entry: PackEntry; bytes: Bytes }[] = [];
  let live = 0;
  for (const id of ids) {
    const held = heldPiece(db, id);
    const segment = held?.piece.segments[0];
    if (!held || !segment?.held) continue;
    const { size, md5 } = segment;
    members.push({ ...held, entry: { id, ...segment.held.label, offset: live, size, md5 } });
    live += size;
  }
  if (!members.length) return;
  const entries = members.map(({ entry }) => entry);
  const contents = members.map(({ bytes }) => bytes);
  const blob = await putPack(host, { binding, r2Class }, entries, contents);
  db.transaction(() => {
    savePack(db, { id: blob.id, binding, r2Class, blob, live, dead: [], holes: [] });
    const gone: { piece: Piece; urgent: boolean }[] = [];
    for (const { piece: held, entry } of members) {
      const { id, size, md5, offset } = entry;
      const piece = { ...held, segments: [{ binding, size, md5, pack: { id: blob.id, offset } }] };
      if (!db.first('SELECT 1 FROM writes WHERE id = ? AND bytes IS NOT NULL', id))
        gone.push({ piece, urgent: false });
      else db.run('UPDATE writes SET piece = ?, bytes = NULL WHERE id = ?', toJson(piece), id);
    }
    releasePacked(db, gone, Date.now());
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
