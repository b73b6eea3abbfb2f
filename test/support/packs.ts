// Looking into packs, with code that is not the gateway's.
import { expect } from 'vitest';

/** The largest body that rides with its commit. */
export const PACKED_BYTES = 32 * 1024;
/** For tests of blobs themselves: every body gets its own, as a large one does. */
export const NO_PACKS = { PUTGATE_PACKED_BYTES: '0' };

export const isPack = ({ name }) => name.endsWith('.pack');

/** The packs in R2, each with its `bytes` and what its index says: `bucket` and `entries`. */
export async function packsOf(gateway, bucket, binding = 'BLOBS') {
  const packs = [];
  for (const blob of (await gateway.r2Blobs(bucket, binding)).filter(isPack)) {
    // An alarm may have deleted it since the listing.
    const bytes = await gateway.readBlob(blob.name, binding);
    if (!bytes) continue;
    const index = bytes.subarray(-4 - bytes.readUInt32BE(bytes.length - 4), -4);
    packs.push({ ...blob, bytes, ...JSON.parse(index.toString()) });
  }
  return packs;
}

/** Lets the half minute pass after which a shard packs. */
export async function pack(gateway, bucket) {
  await gateway.advance(31_000);
  await gateway.runAlarms(bucket);
}

export const heldCount = async (gateway, bucket) =>
  (await gateway.query(bucket, 'SELECT id FROM writes WHERE bytes IS NOT NULL')).length;

/** The recorded pieces that have no blob of their own, in the shape of `gateway.r2Blobs`. */
export async function smallPieces(gateway, settings, binding) {
  const sql = `SELECT piece, hex(bytes) AS hex FROM writes WHERE piece ->> '$.segments[0].binding' = ?
    AND (bytes IS NOT NULL OR piece -> '$.segments[0].pack' IS NOT NULL)`;
  // A deleted bucket's shards drop their tables in the end.
  const tables = await gateway.query(settings, "SELECT 1 FROM sqlite_master WHERE name = 'writes'");
  if (!tables.length) return [];
  const shards = await gateway.control('queryShards', { bucket: settings, sql, values: [binding] });
  const pieces = shards.flatMap((rows, shard) =>
    rows.map((row) => ({ ...JSON.parse(row.piece), hex: row.hex, shard })),
  );
  const packs = pieces.some(({ segments }) => segments[0].pack)
    ? await packsOf(gateway, settings, binding)
    : [];
  const entries = new Map(
    packs.flatMap(({ entries, storageClass, bytes }) =>
      entries.map((entry) => [
        entry.id,
        {
          label: entry,
          r2Class: storageClass,
          bytes: bytes.subarray(entry.offset, entry.offset + entry.size),
        },
      ]),
    ),
  );
  return pieces.map(({ id, shard, hex, segments: [{ size, held }] }) => {
    const {
      label,
      r2Class,
      bytes = Buffer.from(hex, 'hex'),
    } = held ?? entries.get(id) ?? expect.fail(`No pack in R2 has the piece ${id}.`);
    const named = ['key', 'content', 'number', 'layers'].filter((name) => name in label);
    const metadata = {
      bucket: settings.name,
      ...Object.fromEntries(named.map((name) => [name, String(label[name])])),
    };
    const name = `v1/${settings.id}/${shard}/${id}.0`;
    gateway.smallBytes.set(name, bytes);
    return { name, size, metadata, storageClass: r2Class };
  });
}

/** Each pack in R2 is recorded or waits in the garbage queue, and each recorded one counts its live bytes rightly. */
export async function expectOnlyLivePacks(gateway, bucket) {
  const recorded = (await gateway.query(bucket, 'SELECT pack FROM packs')).map((row) => JSON.parse(row.pack));
  const queued = await gateway.query(bucket, "SELECT id FROM writes WHERE piece ->> '$.isPack'");
  const inR2 = (await gateway.r2Blobs(bucket)).filter(isPack).map(({ name }) => name.slice(-41, -5));
  expect(inR2.sort()).toEqual([...recorded.map(({ blob }) => blob.id), ...queued.map(({ id }) => id)].sort());
  const live = await gateway.query(
    bucket,
    `SELECT piece ->> '$.segments[0].pack.id' AS pack, sum(piece ->> '$.segments[0].size') AS live
     FROM writes WHERE pack IS NOT NULL GROUP BY pack`,
  );
  expect(Object.fromEntries(recorded.map(({ id, live }) => [id, live]))).toEqual(
    Object.fromEntries(live.map(({ pack, live }) => [pack, live])),
  );
}
