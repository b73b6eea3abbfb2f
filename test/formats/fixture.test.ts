// Each archive here is the data folder of a release. None is ever rewritten: a change of format adds another.
import { execFileSync } from 'node:child_process';
import { cpSync, globSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { expect, onTestFinished, test } from 'vitest';
import { verify } from '../events/support.ts';
import { drained, eventually } from '../mirror/support.ts';
import { collect, until } from '../support/faults.ts';
import { send } from '../support/http.ts';
import { md5 } from '../support/objects.ts';
import { journalFiles, recover, writeJournals } from '../support/recovery.ts';
import { awsSigner } from '../support/signers.ts';
import { listedUsage, usageOf } from '../usage/support.ts';
import { gatewayOn, ORIGIN } from './store.ts';
import { writeSample } from './write-sample.ts';

const HERE = import.meta.dirname;
const MANIFEST = 'manifest.json';

function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'putgate-format-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

async function runChecks(gateway, checks) {
  for (const { request, answer } of checks) {
    const reply = await gateway.request(...request);
    const contains = answer.contains?.filter((text) => reply.text.includes(text));
    expect({ ...reply, md5: md5(reply.bytes), contains }, JSON.stringify(request)).toMatchObject(answer);
  }
}

/** The signature shows that the origin's sealed secret opened. */
async function expectSigned({ url, headers }) {
  const names = /SignedHeaders=([^,]+)/.exec(headers.authorization)[1].split(';');
  const { host, pathname } = new URL(url);
  const signed = Object.fromEntries(names.map((name) => [name, name === 'host' ? host : headers[name]]));
  const signingDate = new Date(headers['x-amz-date'].replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:'));
  const request = { method: 'PUT', path: pathname, query: {}, headers: signed };
  const expected = await awsSigner(ORIGIN).sign(request, { signingDate, signableHeaders: new Set(names) });
  expect(headers.authorization).toBe(expected.headers.authorization);
}

/** Since format 2: a deleted object that a mirror is owed, and the event about it. */
async function expectDeletedObjectTold(gateway, origin, { bucket, deleted }) {
  expect(origin.received.map(({ md5 }) => md5)).toContain(deleted.md5);
  await gateway.admin('webhook.retry', { bucket });
  await eventually(() => origin.events.length).toBeGreaterThan(0);
  expect(verify(deleted.secret, origin.events[0], gateway.now()).Records).toMatchObject([
    { eventName: 'ObjectRemoved:Delete', s3: { object: { key: 'deleted' } } },
  ]);
}

/** The number of Durable Objects in a stopped gateway's folder that have records. */
function countObjects(folder) {
  return globSync(join(folder, 'do/*/*.sqlite')).filter((file) => {
    using db = new DatabaseSync(file);
    return db.prepare("SELECT 1 FROM sqlite_master WHERE name = 'state'").get();
  }).length;
}

/** Nothing but the health check reaches the gateway before its Durable Objects are deleted. */
async function loseAndRecover(gateway, folder) {
  const objects = countObjects(folder);
  await gateway.start();
  await send(gateway.url, { method: 'GET', path: '/_putgate/health' });
  const files = () => Promise.all(['BLOBS', 'BLOBS_EU'].map((binding) => journalFiles(gateway, '', binding)));
  await until(async () => (await files()).flat().filter((name) => name.endsWith('/head'))).toHaveLength(
    objects,
  );
  await gateway.stop();
  rmSync(join(folder, 'do'), { recursive: true });
  await gateway.start();
  const { restored } = await recover(gateway).finally(() => gateway.stop());
  expect(restored.map(({ damage }) => damage)).toEqual(Array(objects).fill([]));
}

async function expectWhole(folder, { isLost = false } = {}) {
  const { writtenAt, withGarbage, owed, checks } = JSON.parse(readFileSync(join(folder, MANIFEST), 'utf8'));
  const { gateway, origin } = gatewayOn(folder);
  gateway.clockOffset = writtenAt - Date.now();
  if (isLost) await loseAndRecover(gateway, folder);
  origin.isUp = true;
  await gateway.start();
  try {
    for (const bucket of [withGarbage, 'versioned'])
      expect(await usageOf(gateway, bucket)).toMatchObject(await listedUsage(gateway, bucket));
    await runChecks(gateway, checks);
    await gateway.admin('mirror.retry', { bucket: owed.bucket });
    await drained(gateway, owed.bucket);
    const delivery = origin.received.find(({ url }) => url === owed.url);
    expect(delivery).toMatchObject({ md5: owed.md5 });
    await expectSigned(delivery);
    if (owed.deleted) await expectDeletedObjectTold(gateway, origin, owed);

    const keysOfBlobs = async () => (await gateway.blobs(withGarbage)).map(({ metadata }) => metadata.key);
    const before = await keysOfBlobs();
    await collect(gateway, withGarbage);
    // After a recovery, a blob without a record may be an upload that the journal lacks.
    const kept = before.toSpliced(before.indexOf('replaced'), 1).filter((key) => isLost || key !== 'orphan');
    expect((await keysOfBlobs()).sort()).toEqual(kept.sort());
    expect(before.length - kept.length).toBe(isLost ? 1 : 2);
    await runChecks(
      gateway,
      checks.filter(({ request }) => request[1] !== 'POST'),
    );
  } finally {
    await gateway.stop();
  }
}

// PUTGATE_SAVE_FORMAT=2 keeps this one as format-2.tar.gz, unless that exists.
test('a store written now opens whole, also from its journal', async () => {
  const folder = newFolder();
  const gateway = await gatewayOn(folder).gateway.start();
  const manifest = await writeSample(gateway)
    .then((written) => writeJournals(gateway).then(() => written))
    .finally(() => gateway.stop());
  writeFileSync(join(folder, MANIFEST), JSON.stringify(manifest, null, 1));
  const format = process.env.PUTGATE_SAVE_FORMAT;
  if (format) {
    const archive = execFileSync('tar', ['-cz', '--owner=0', '--group=0', '-C', folder, '.']);
    writeFileSync(join(HERE, `format-${format}.tar.gz`), archive, { flag: 'wx' });
  }
  const copy = newFolder();
  cpSync(folder, copy, { recursive: true });
  await expectWhole(folder);
  await expectWhole(copy, { isLost: true });
});

const archives = readdirSync(HERE).filter((name) => name.endsWith('.tar.gz'));

test.each([...new Set(['format-1.tar.gz', ...archives])])('%s opens whole', async (name) => {
  const folder = newFolder();
  execFileSync('tar', ['-xzf', join(HERE, name), '-C', folder]);
  await expectWhole(folder);
});

test.each(archives)(
  '%s is whole after an upgrade, the loss of every Durable Object, and a recovery',
  async (name) => {
    const folder = newFolder();
    execFileSync('tar', ['-xzf', join(HERE, name), '-C', folder]);
    await expectWhole(folder, { isLost: true });
  },
);
