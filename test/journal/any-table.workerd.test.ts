// The journal knows no table. This holds it to a schema that it has never seen, on real SQLite and R2.
import { runInDurableObject } from 'cloudflare:test';
import { env as bindings } from 'cloudflare:workers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Database } from '../../src/worker/catalog/database.ts';
import { Journal } from '../../src/worker/catalog/journal/journal.ts';

const SCHEMA = `
  CREATE TABLE named (name TEXT PRIMARY KEY, tag INTEGER UNIQUE, count INTEGER NOT NULL, filler TEXT);
  CREATE TABLE "odd ""pairs""" (a INTEGER, b TEXT, value REAL, filler TEXT, PRIMARY KEY (b, a DESC)) WITHOUT ROWID;
  CREATE TABLE queue (id INTEGER PRIMARY KEY AUTOINCREMENT, note TEXT);
  CREATE TRIGGER queued AFTER INSERT ON named BEGIN INSERT INTO queue (note) VALUES (NEW.name); END;
  INSERT INTO queue (note) VALUES ('from the migration');`;
const LATER =
  'ALTER TABLE named ADD COLUMN twice INTEGER; UPDATE named SET twice = count * 2; ALTER TABLE queue RENAME TO line';
const PAIRS = '"odd ""pairs"""';
const FILLER = 'é😀"\n'.repeat(4000);

const CHANGES = [
  (a, b) => [
    'INSERT OR REPLACE INTO named (name, tag, count, filler) VALUES (?, ?, 0, ?)',
    `n${a}`,
    b,
    FILLER,
  ],
  (a) => ['UPDATE named SET count = count + 1 WHERE tag % 7 = ?', a % 7],
  (a) => ['DELETE FROM named WHERE name = ?', `n${a}`],
  (a, b) => [
    `INSERT INTO ${PAIRS} VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET value = value / 3`,
    a,
    `b${b % 3}`,
    a % 5 ? 0.1 : Number.POSITIVE_INFINITY,
    FILLER,
  ],
  (a, b) => [`UPDATE OR REPLACE ${PAIRS} SET a = ? WHERE a = ?`, a, b],
  (a) => [`DELETE FROM ${PAIRS} WHERE a = ? RETURNING b`, a],
];

/** A journal over the object's storage. `onPut` runs before each write to R2. */
function open(ctx, name, migrations, onPut = () => {}) {
  const r2 = bindings.BLOBS;
  const BLOBS = Object.fromEntries(
    ['get', 'list', 'delete', 'createMultipartUpload'].map((call) => [call, r2[call].bind(r2)]),
  );
  BLOBS.put = (...values) => {
    onPut(values[0]);
    return r2.put(...values);
  };
  const env = {
    BLOBS,
    PUTGATE_ACCESS_KEY: 'root',
    PUTGATE_SECRET_KEY: 'root-secret',
    PUTGATE_MASTER_KEY: btoa('m'.repeat(32)),
  };
  const db = new Database(ctx.storage, migrations);
  const address = { kind: 'key', name, binding: 'BLOBS' };
  const { api } = new Journal(ctx, env, db, { address: () => address, wake() {} });
  return { db, address, api, write: () => scheduler.wait(0).then(() => api['journal.write']({ address })) };
}

const inObject = (name, work) => runInDurableObject(bindings.KEYS.getByName(name), (_, ctx) => work(ctx));

function contentsOf(db) {
  const tables = db.all("SELECT name, sql FROM sqlite_master WHERE type = 'table' ORDER BY name");
  const rows = tables
    .filter(({ name }) => !/^(_|journal_)/.test(name))
    .map(({ name, sql }) => [
      name,
      db.all(
        `SELECT ${/WITHOUT|sequence/.test(sql) ? '' : 'rowid AS row,'} * FROM "${name.replaceAll('"', '""')}"`,
      ),
    ]);
  return Object.fromEntries(
    rows.map(([name, all]) => [name, all.map((row) => ({ ...row, filler: row.filler === FILLER }))]),
  );
}

function restored(name, migrations) {
  return inObject(`${name} again`, async (ctx) => {
    const { db, address, api } = open(ctx, name, migrations);
    let progress;
    while (!progress?.done) progress = await api['journal.load']({ address });
    expect(progress.damage).toEqual([]);
    return contentsOf(db);
  });
}

function changer(db, seed) {
  const numbers = fc.sample(fc.noBias(fc.tuple(fc.nat(CHANGES.length - 1), fc.nat(400), fc.nat(400))), {
    seed,
    numRuns: 5000,
  });
  return (count, only) => {
    for (const [kind, a, b] of numbers.splice(0, count)) db.all(...CHANGES[only ?? kind](a, b));
  };
}

test.each([1, 2])(
  'a snapshot of many parts, taken while every kind of change goes on, equals the database (seed %i)',
  async (seed) => {
    const name = `busy ${seed}`;
    const expected = await inObject(name, async (ctx) => {
      const parts = [];
      const { db, write } = open(ctx, name, [SCHEMA], (file) => {
        // The writes after the last part go into the next batch.
        if (file.includes('/snapshot-') && parts.push(file) < 9) change(8);
      });
      const change = changer(db, seed);
      db.create();
      change(400, 0);
      change(400, 3);
      db.run('DELETE FROM queue WHERE id = 1 OR id > 300');
      while ((await write()).lagMs);
      await write();
      expect(parts.length).toBeGreaterThan(4);
      expect(
        db.all(
          "SELECT name FROM sqlite_master WHERE type = 'trigger' AND name != 'queued' UNION SELECT key FROM journal_notes",
        ),
      ).toEqual([]);
      return contentsOf(db);
    });
    expect(await restored(name, [SCHEMA])).toEqual(expected);
  },
);

test('batches have what was committed, however long, and nothing that was rolled back', async () => {
  const expected = await inObject('batches', async (ctx) => {
    const { db, write } = open(ctx, 'batches', [SCHEMA]);
    const change = changer(db, 3);
    const failing = () =>
      db.transaction(() => {
        change(5, 0);
        throw new Error('rolled back');
      });
    db.create();
    db.set('kept', 1);
    await write();
    expect(failing).toThrow('rolled back');
    db.transaction(() => {
      change(300);
      expect(failing).toThrow('rolled back');
      change(300);
    });
    await scheduler.wait(0);
    change(20);
    await write();
    return contentsOf(db);
  });
  const { objects } = await bindings.BLOBS.list({ prefix: 'journal/key/batches/batch-' });
  expect(objects).toHaveLength(2);
  expect(await restored('batches', [SCHEMA])).toEqual(expected);
});

test.each(['within the journal', 'after it'])(
  'a migration %s is made at the same point again',
  async (when) => {
    const expected = await inObject(when, async (ctx) => {
      const before = open(ctx, when, [SCHEMA]);
      before.db.create();
      changer(before.db, 4)(10, 0);
      await before.write();
      changer(before.db, 5)(30);
      await (when === 'after it' ? before.write() : scheduler.wait(0));
      const { db, write } = open(ctx, when, [SCHEMA, LATER]);
      if (when === 'after it') return contentsOf(db);
      changer(db, 6)(30);
      db.run("INSERT INTO line (note) VALUES ('only in the later schema')");
      await write();
      return contentsOf(db);
    });
    if (when !== 'after it') await expect(restored(when, [SCHEMA])).rejects.toThrow('from a newer putgate');
    expect(await restored(when, [SCHEMA, LATER])).toEqual(expected);
  },
);
