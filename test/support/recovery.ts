// Losing a test gateway's records, and recovering them with the command line's own code.
import { createHash } from 'node:crypto';
import { vi } from 'vitest';
import { recover as runRecovery } from '../../src/node/backup/recover.ts';
import { collectStatus } from '../../src/node/backup/status.ts';
import { Refusal } from '../../src/node/client/failures.ts';

/** Stands in for the command line's client, whose signatures would not follow the gateway's moved clock. */
export function clientOf(gateway) {
  async function call({ key, body }) {
    const headers = { 'x-amz-content-sha256': createHash('sha256').update(body).digest('hex') };
    const reply = await gateway.request('s3', 'POST', `_putgate/${key}`, { headers, body });
    if (reply.status !== 200) throw new Refusal(reply.status, reply.text);
    return { body: reply.bytes };
  }
  return { call, once: call };
}

/** Keeps its progress lines out of the test's output. */
export async function recover(gateway, options = {}) {
  const quiet = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  try {
    return await runRecovery(clientOf(gateway), options);
  } finally {
    quiet.mockRestore();
  }
}

export const backupStatus = (gateway, bucket) =>
  collectStatus((cursor) => gateway.admin('backup.status', { bucket, cursor }));

/** Moves the clock a second first, since R2 takes one write a second to a journal's head. */
export async function writeJournals(gateway, input = {}) {
  await gateway.advance(1000);
  return collectStatus((cursor) => gateway.admin('backup.write', { ...input, cursor }));
}

/** `only` is the start of `NAMESPACE name`, as in `SHARDS 0f3c`. */
export async function loseRecords(gateway, only = '') {
  await gateway.control('loseRecords', only);
  await gateway.advance(1000);
}

export const journalFiles = async (gateway, start = '', binding = 'BLOBS') =>
  (await gateway.control('blobs', { binding, prefix: `journal/${start}` })).map(({ name }) => name);

export const shardFolder = ({ id }, index = 0) => `shard/${id}%2F${index}`;

/** Every row of every table that holds records, but for what a recovery is meant to change. */
export async function rowsOf(gateway, bucket) {
  const tables = await gateway.query(bucket, "SELECT name, sql FROM sqlite_master WHERE type = 'table'");
  const rows = {};
  for (const { name, sql } of tables.filter((table) => !/^(_|journal_)/.test(table.name))) {
    const columns = /WITHOUT ROWID/.test(sql) ? '*' : 'rowid AS row, *';
    const bytes = name === 'writes' ? ', hex(bytes) AS bytes' : '';
    const all = await gateway.query(bucket, `SELECT ${columns}${bytes} FROM ${name}`);
    rows[name] = all.filter((row) => name !== 'state' || !/^(identity|schedule|swept )/.test(row.name));
  }
  return rows;
}
