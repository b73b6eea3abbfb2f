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
  const sql = `SELECT piece FROM writes WHERE piece ->> '$.segments[0].binding' = ?
    AND (bytes IS NOT NULL OR piece -> '$.segments[0].pack' IS NOT NULL)`;
  const shards = await gateway
    .control('queryShards', { bucket: settings, sql, values: [binding] })
    .catch(noTables);
  const pieces = shards.flatMap((rows, shard) => rows.map((row) => ({ ...JSON.parse(row.piece), shard })));
  const packs = pieces.some(({ segments }) => segments[0].pack)
    ? await packsOf(gateway, settings, binding)
    : [];
  const entries = new Map(
    packs.flatMap(({ entries, storageClass }) =>
      entries.map((entry) => [entry.id, { label: entry, r2Class: storageClass }]),
    ),
  );
  return pieces.map(({ id, shard, segments: [{ size, held }] }) => {
    const { label, r2Class } = held ?? entries.get(id) ?? expect.fail(`No pack in R2 has the piece ${id}.`);
    const named = ['key', 'content', 'number', 'layers'].filter((name) => name in label);
    const metadata = {
      bucket: settings.name,
      ...Object.fromEntries(named.map((name) => [name, String(label[name])])),
    };
    return { name: `v1/${settings.id}/${shard}/${id}.0`, size, metadata, storageClass: r2Class };
  });
}

/** A deleted bucket's shards drop their tables in the end. */
function noTables(error) {
  if (/no such table/.test(error.message)) return [];
  throw error;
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
