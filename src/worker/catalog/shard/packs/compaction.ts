// Rewriting packs without the bytes of deleted objects.
import { toHex } from '../../../../portable/lib/bytes.ts';
import { hash } from '../../../../portable/lib/hash.ts';
import { HOUR } from '../../../../portable/lib/time.ts';
import { fail } from '../../../../portable/model/errors.ts';
import { packName } from '../../../blobs/names.ts';
import { indexOfPack, type PackEntry, readPack } from '../../../blobs/pack.ts';
import { GRACE } from '../pieces.ts';
import { type PackHost, putPack } from './packing.ts';
import {
  covers,
  discardPackBlob,
  type Extent,
  joinExtents,
  offsetAfter,
  type Pack,
  packById,
  packsDue,
  savePack,
} from './packs.ts';

/** Few, since held pieces wait for the same alarm. */
const PACKS_A_PASS = 8;

/** The entries that stay, each with its offset in the old blob. */
function survivors(pack: Pack, name: string, entries: PackEntry[]): PackEntry[] {
  const dead = pack.dead.map(([offset, size]): Extent => [offsetAfter(pack.holes, offset), size]);
  const kept = entries.filter(({ offset }) => !covers(dead, offset));
  // The index is in R2 and the extents are in the catalog. Where they disagree, nothing may be cut.
  let end = 0;
  const isInOrder = kept.every(({ offset, size }) => {
    const follows = offsetAfter(dead, offset) === end;
    end += size;
    return follows;
  });
  if (!isInOrder || end !== pack.live)
    fail('DataDamaged', `The index of the pack ${name} is not as recorded.`);
  return kept;
}

async function compact(host: PackHost, pack: Pack): Promise<void> {
  const { prefix, r2 } = host.blobs();
  const name = packName(prefix, pack.blob.id);
  const old = await readPack(r2(pack.binding), name);
  // The new blob gets a new MD5, which must not vouch for damaged bytes.
  if (toHex(await hash('MD5', old)) !== pack.blob.md5)
    fail('DataDamaged', `The pack ${name} in R2 is not the one that was written.`);
  const kept = survivors(pack, name, indexOfPack(name, old).entries);
  const contents = kept.map(({ offset, size }) => old.subarray(offset, offset + size));
  let end = 0;
  const entries = kept.map((entry) => {
    end += entry.size;
    return { ...entry, offset: end - entry.size };
  });
  const blob = await putPack(host, pack, entries, contents);
  const { db, now } = host.store();
  // If the pack has changed meanwhile, the new blob is left to the sweep.
  if (packById(db, pack.id)?.live !== pack.live) return;
  db.transaction(() => {
    const holes = joinExtents([...pack.holes, ...pack.dead]);
    savePack(db, { ...pack, blob, holes, dead: [], compactAt: undefined });
    discardPackBlob(db, pack, now + GRACE);
  });
}

/** A pack that fails is put off, and holds up no other. */
export async function compactPacks(host: PackHost): Promise<void> {
  const { db, now } = host.store();
  const errors: unknown[] = [];
  for (const pack of packsDue(db, now, PACKS_A_PASS)) {
    await compact(host, pack).catch((error) => {
      errors.push(error);
      const current = packById(db, pack.id);
      if (current) savePack(db, { ...current, compactAt: now + HOUR });
    });
  }
  if (errors.length) throw errors[0];
}
