// SIGKILL of `putgate serve` and its workerd, with data on disk, in the middle of uploads.

import { expect, test } from 'vitest';
import { workspace } from '../cli/support/cli.ts';
import { Gateway, MINUTE, PREFIX } from '../support/gateway.ts';
import { ROOT_KEYS, startKillable } from '../support/killable.ts';
import { bytesOf, KiB, MiB, md5, putParts, SEED, stored } from '../support/objects.ts';
import { PACKED_BYTES } from '../support/packs.ts';

const KILLS = Number(process.env.PUTGATE_TEST_KILLS ?? 3);
const { path, json } = workspace(ROOT_KEYS);
const client = new Gateway();
const startServer = () => startKillable(client, path('data'));

const put = (dialect, target, body, headers) => client.ok(dialect, 'PUT', target, { body, headers });
const inParts = (dialect, target, bytes) =>
  putParts(
    client,
    dialect,
    target,
    [0, 1, 2].map((at) => bytes.subarray(at * 100 * KiB, (at + 1) * 100 * KiB)),
  );

const LOADS = [
  ['s3', 4 * KiB, put],
  ['cos', 200, put],
  ['oss', 30 * KiB, put],
  ['s3', 2 * MiB, put],
  // Encrypted, and of unknown length, so that it takes several blobs.
  ['cos', MiB + KiB, (...to) => put(to[0], to[1], [to[2]], { 'x-cos-server-side-encryption': 'AES256' })],
  ['oss', 250 * KiB, inParts],
];

/** Overwrites one key, an upload at a time, so that at most one upload is in doubt at a kill. */
class Writer {
  attempts = 0;
  acknowledged = 0;
  /** MD5s: of what the key must hold, unless it holds the upload that was cut off. */
  holds = null;
  inDoubt;
  versions = [];

  constructor(bucket, name, [dialect, size, upload]) {
    Object.assign(this, { target: `${bucket}/${name}`, name, dialect, size, upload });
  }

  async run(round, onAcknowledged) {
    while (!round.killed) {
      const bytes = bytesOf(`${this.target} ${this.attempts++}`, this.size);
      this.inDoubt = md5(bytes);
      const reply = await this.upload(this.dialect, this.target, bytes).catch((error) => {
        if (!round.killed || !/^E[A-Z]+$/.test(error.code)) throw error;
      });
      if (!reply) return;
      [this.holds, this.inDoubt] = [this.inDoubt, undefined];
      const versionId = reply.headers[`${PREFIX[this.dialect]}version-id`];
      if (versionId) this.versions.push({ versionId, holds: this.holds });
      this.acknowledged++;
      onAcknowledged(this);
    }
  }

  async check(versions) {
    const found = await stored(client, this.target);
    expect([this.holds, this.inDoubt], this.target).toContain(found);
    [this.holds, this.inDoubt] = [found, undefined];
    for (const { versionId, holds } of versions)
      expect(await stored(client, this.target, { query: { versionId } }), this.target).toBe(holds);
  }
}

test(`after each of ${KILLS} kills, every acknowledged upload is there and none is torn`, {
  timeout: (KILLS + 1) * MINUTE,
}, async ({ annotate }) => {
  let kill = await startServer();
  const buckets = [await client.newBucket(), await client.newBucket({ versioning: 'Enabled' })];
  const writers = buckets.flatMap((bucket) => LOADS.map((load, at) => new Writer(bucket, at, load)));
  let cutOff = 0;

  for (let count = 0; count < KILLS; count++) {
    const round = { killed: false };
    const idle = new Set(writers);
    const [luck] = bytesOf(`${SEED} ${count}`, 1);
    let left = 1 + (luck % 16);
    // The kill follows a 200 at once, which is when a write that is not yet on disk would be lost.
    function onAcknowledged(writer) {
      idle.delete(writer);
      if (idle.size || --left) return;
      round.killed = true;
      kill();
    }
    await Promise.all(writers.map((writer) => writer.run(round, onAcknowledged)));
    await kill();
    cutOff += writers.filter((writer) => writer.inDoubt).length;

    kill = await startServer();
    const isLast = count === KILLS - 1;
    await Promise.all(writers.map((writer) => writer.check(writer.versions.slice(isLast ? 0 : -2))));
  }

  // Had workerd outlived the signal, it would have answered them all.
  expect(cutOff).toBeGreaterThan(0);
  // This also reads the versions that were committed and never acknowledged.
  for (const bucket of buckets)
    expect((await json(`verify ${bucket}`, { env: { PUTGATE_ENDPOINT: client.url } })).problems).toEqual([]);
  const acknowledged = writers.reduce((all, writer) => all + writer.acknowledged, 0);
  await kill();
  await annotate(`${acknowledged} uploads were acknowledged, and ${cutOff} cut off`);
});

test(`after each of ${KILLS} kills while a pack is being written, every acknowledged small object is there`, {
  timeout: (KILLS + 1) * MINUTE,
}, async () => {
  const FILL_A_PACK = (2 * MiB) / PACKED_BYTES;
  let kill = await startServer();
  const acknowledged = [];
  for (let count = 0; count < KILLS; count++) {
    const bucket = await client.newBucket();
    const [luck] = bytesOf(`${SEED} ${count}`, 1);
    // The upload that fills a pack starts the packing, and the next few are answered while it goes on.
    let left = FILL_A_PACK + (luck % 24);
    async function write(name) {
      for (let at = 0; left > 0; at++) {
        const target = `${bucket}/${name}-${at}`;
        const reply = await put('s3', target, bytesOf(target, PACKED_BYTES)).catch((error) => {
          if (left > 0 || !/^E[A-Z]+$/.test(error.code)) throw error;
        });
        if (reply) acknowledged.push(target);
        if (--left === 0) kill();
      }
    }
    await Promise.all(Array.from({ length: 8 }, (_, name) => write(name)));
    await kill();
    kill = await startServer();
  }
  for (const target of acknowledged)
    expect(await stored(client, target), target).toBe(md5(bytesOf(target, PACKED_BYTES)));
  await kill();
});
