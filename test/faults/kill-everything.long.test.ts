// SIGKILL of `putgate serve` and its workerd while packs, the journal, events and a mirror are all at work.
// PUTGATE_TEST_KILLS=200 is the full run.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, globSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { DatabaseSync } from 'node:sqlite';
import { json as readJson } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { atEnd, workspace } from '../cli/support/cli.ts';
import { contentsOf, drained, mirrorInput } from '../mirror/support.ts';
import { until } from '../support/faults.ts';
import { Gateway, MASTER_KEY, MINUTE, PREFIX, ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, KiB, md5, SEED, stored } from '../support/objects.ts';
import { untilServing } from '../support/serving.ts';

const KILLS = Number(process.env.PUTGATE_TEST_KILLS ?? 6);
const RECOVER_EVERY = Math.max(3, Math.floor(KILLS / 8));
const ENV = {
  PUTGATE_ACCESS_KEY: ROOT.accessKeyId,
  PUTGATE_SECRET_KEY: ROOT.secretAccessKey,
  PUTGATE_MASTER_KEY: MASTER_KEY,
  PUTGATE_SHARDS: '2',
  PUTGATE_REQUEST_LOG: 'false',
};
const ENCRYPTED = { 'x-cos-server-side-encryption': 'AES256' };
/** All but the last ride with their commit, and fill a pack every few rounds. */
const LOADS = [
  ['s3', 32 * KiB],
  ['oss', 31 * KiB],
  ['cos', 20 * KiB, ENCRYPTED],
  ['cos', 200],
  ['s3', 40 * KiB],
];

const { path, json } = workspace(ENV);
const origin = useGateway();

/** A process group of its own, so that one signal reaches workerd and its parent, and neither can tidy up. */
async function startServer(folder) {
  const args = ['dist/cli.js', 'serve', '--port', '0', '--data', path(folder)];
  const child = spawn(process.execPath, args, { detached: true, env: { PATH: process.env.PATH, ...ENV } });
  const closed = once(child, 'close');
  async function kill() {
    if (child.exitCode === null && !child.signalCode) process.kill(-child.pid, 'SIGKILL');
    await closed;
  }
  atEnd(kill);
  return Object.assign(new Gateway(), { url: (await untilServing(child)).endpoint, kill });
}

async function startReceiver() {
  const versionIds = new Set();
  const server = createServer(async (request, response) => {
    const { Records = [] } = await readJson(request).catch(() => ({}));
    for (const { s3 } of Records) versionIds.add(s3.object.versionId);
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => server.close().closeAllConnections());
  return { versionIds, url: `http://127.0.0.1:${server.address().port}/` };
}

/** Every upload in the order of its 200, and the MD5 of every body that was ever sent. */
const acknowledged = [];
const sent = new Set();
/** How many of the acknowledged uploads the journal is known to have. */
let journaled = 0;

/** Repeats `work` until the kill cuts it off. */
async function untilKilled(round, work) {
  try {
    while (!round.killed) await work();
  } catch (error) {
    if (!round.killed || !/^E[A-Z]+$/.test(error.code)) throw error;
    round.cutOff++;
  }
}

async function upload(server, bucket, [dialect, size, headers], at) {
  const body = bytesOf(`${SEED} ${sent.size}`, size);
  sent.add(md5(body));
  const target = `${bucket}/${at}-${sent.size % 5}`;
  const reply = await server.ok(dialect, 'PUT', target, { body, headers });
  acknowledged.push({ target, versionId: reply.headers[`${PREFIX[dialect]}version-id`], holds: md5(body) });
}

async function writeJournal(server, bucket, snapshot) {
  const count = acknowledged.length;
  const { journals } = await server.admin('backup.write', { bucket, snapshot });
  expect(journals).toMatchObject([{ state: 'current' }]);
  journaled = count;
}

async function expectUploads(server, uploads) {
  for (const { target, versionId, holds } of uploads)
    expect(await stored(server, target, { query: { versionId } }), `${target} ${versionId}`).toBe(holds);
}

/** This also reads the versions that were committed and never acknowledged. */
async function expectNothingTorn(server, bucket) {
  expect((await json(`verify ${bucket}`, { env: { PUTGATE_ENDPOINT: server.url } })).problems).toEqual([]);
  for (const key of Object.keys(await contentsOf(server, bucket)))
    expect(sent.has(await stored(server, `${bucket}/${key}`)), key).toBe(true);
}

function countPacks() {
  const counts = globSync(path('data/do/*-Shard/*.sqlite'))
    .filter((file) => !file.endsWith('metadata.sqlite'))
    .map((file) => {
      using db = new DatabaseSync(file);
      return db.prepare('SELECT count(*) AS count FROM packs').get().count;
    });
  return counts.reduce((all, count) => all + count, 0);
}

async function recoverFrom(folder) {
  const server = await startServer(folder);
  await json('recover', { env: { PUTGATE_ENDPOINT: server.url } });
  return server;
}

test(`${KILLS} kills lose and tear nothing, in the records, the journal, the mirror or the events`, {
  timeout: (KILLS + 2) * MINUTE,
}, async ({ annotate }) => {
  let server = await startServer('data');
  const [bucket, remote] = [await server.newBucket({ versioning: 'Enabled' }), await origin.newBucket()];
  const receiver = await startReceiver();
  await server.admin('mirror.add', mirrorInput(bucket, origin.url, remote));
  await server.admin('webhook.add', { bucket, name: 'app', url: receiver.url });
  await json('backup now', { env: { PUTGATE_ENDPOINT: server.url } });
  let [cutOff, recoveries] = [0, 0];

  for (let count = 1; count <= KILLS; count++) {
    const round = { killed: false, cutOff: 0 };
    const [luck, chance] = bytesOf(`${SEED} ${count}`, 2);
    const before = acknowledged.length;
    const write = async (load, at) => {
      await upload(server, bucket, load, at);
      // The kill follows a 200 at once, which is when a write that is not yet on disk would be lost.
      if (round.killed || acknowledged.length < before + 20 + (luck % 64)) return;
      round.killed = true;
      server.kill();
    };
    await Promise.all([
      ...LOADS.map((load, at) => untilKilled(round, () => write(load, at))),
      untilKilled(round, () => writeJournal(server, bucket, chance % 8 === 0).then(() => sleep(chance % 50))),
    ]);
    await server.kill();
    cutOff += round.cutOff;

    // R2 as the kill left it must be enough, though the journal may have been half written.
    if (count % RECOVER_EVERY === 0) {
      cpSync(path('data/r2'), path('copy/r2'), { recursive: true });
      const copy = await recoverFrom('copy');
      await expectUploads(copy, acknowledged.slice(Math.max(0, journaled - 200), journaled));
      await expectNothingTorn(copy, bucket);
      await copy.kill();
      rmSync(path('copy'), { recursive: true });
      recoveries++;
    }
    server = await startServer('data');
    await expectUploads(server, acknowledged.slice(before));
  }
  // Had workerd outlived the signal, it would have answered them all.
  expect(cutOff).toBeGreaterThan(0);
  await expectNothingTorn(server, bucket);

  // What the outbox still owes is delivered by the recovered gateway.
  await writeJournal(server, bucket, false);
  await server.kill();
  expect(countPacks()).toBeGreaterThan(0);
  rmSync(path('data/do'), { recursive: true });
  server = await recoverFrom('data');
  await expectUploads(server, acknowledged);
  await server.admin('mirror.retry', { bucket });
  await server.admin('webhook.retry', { bucket });
  await drained(server, bucket);
  for (const key of Object.keys(await contentsOf(server, bucket)))
    expect(await stored(origin, `${remote}/${key}`), key).toBe(await stored(server, `${bucket}/${key}`));
  await until(() => acknowledged.filter(({ versionId }) => !receiver.versionIds.has(versionId)).length).toBe(
    0,
  );
  await annotate(
    `${acknowledged.length} uploads were acknowledged, ${cutOff} requests cut off, and ${recoveries + 1} recoveries made`,
  );
});
