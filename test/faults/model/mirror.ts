// A mirrored bucket beside a model of what its origin must end with. Every upload's bytes start with its number.
import fc from 'fast-check';
import { expect } from 'vitest';
import { drained, eventually, mirrorInput } from '../../mirror/support.ts';
import { expiry } from '../../mirror/two-gateways.ts';
import { expectOnlyLiveBlobs } from '../../support/faults.ts';
import { DAY, DIALECTS, MINUTE, uniqueName } from '../../support/gateway.ts';
import { xmlValues } from '../../support/http.ts';
import { bytesOf } from '../../support/objects.ts';
import { sub } from '../../support/protocol.ts';

const KEYS = ['a', 'b', 'c'];
const numberIn = (bytes) => (bytes ? Number(bytes.subarray(0, 6)) : 0);

export class MirrorTrial {
  /** By key, the number of the upload that the origin is owed, or 0 for a delete. */
  owed = new Map();
  /** Each upload's bytes. */
  uploads = [undefined];
  isMirrored = false;
  /** The settings of the bucket's deleted namesakes. */
  predecessors = [];
  remote = uniqueName();

  constructor(gateway, origin, bucket, { deletes, versioning }) {
    Object.assign(this, { gateway, origin, bucket, deletes, versioning });
    origin.mode = 'up';
  }

  ok(method, key, options, dialect = 's3') {
    return this.gateway.ok(dialect, method, key ? `${this.bucket}/${key}` : this.bucket, options);
  }

  /** The number of the upload that the key has here, or 0. */
  async live(key) {
    const reply = await this.gateway.request('s3', 'GET', `${this.bucket}/${key}`);
    expect([200, 404]).toContain(reply.status);
    return reply.status === 200 ? numberIn(reply.bytes) : 0;
  }

  /** With deletes the origin follows every change. Without them it only ever moves forward. */
  owe(key, number) {
    if (this.isMirrored)
      this.owed.set(key, this.deletes ? number : Math.max(number, this.owed.get(key) ?? 0));
  }

  async versions() {
    const { text } = await this.ok('GET', '', sub('versions'));
    return Array.from(text.matchAll(/<(Version|DeleteMarker)>.*?<\/\1>/gs), ([xml]) => {
      const [key, versionId, isLatest] = ['Key', 'VersionId', 'IsLatest'].map(
        (name) => xmlValues(xml, name)[0],
      );
      return { key, versionId, isLatest: isLatest === 'true' };
    });
  }

  async purge({ key, versionId, isLatest }) {
    await this.ok('DELETE', key, { query: { versionId } });
    if (isLatest && this.deletes) this.owe(key, await this.live(key));
  }

  async mirror(backfill) {
    const { gateway, bucket, origin, remote, deletes } = this;
    // Read first: a backfill owes what is there when it is asked for.
    const live = backfill ? await Promise.all(KEYS.map((key) => this.live(key))) : [];
    if (!this.isMirrored)
      await gateway.admin('mirror.add', mirrorInput(bucket, origin.url, remote, { deletes, backfill }));
    else if (backfill) await gateway.admin('mirror.backfill', { bucket, name: 'copy' });
    this.isMirrored = true;
    for (const [at, number] of live.entries()) if (number) this.owe(KEYS[at], number);
  }

  async wait(ms) {
    await this.gateway.advance(ms);
    for (const bucket of [...this.predecessors, this.bucket]) await this.gateway.runAlarms(bucket);
  }

  async backlog(bucket) {
    // A deleted bucket's only shard drops its tables in the end.
    const tables = await this.gateway.query(bucket, "SELECT 1 FROM sqlite_master WHERE name = 'outbox'");
    return tables.length ? this.gateway.query(bucket, 'SELECT subject, state, error FROM outbox') : [];
  }

  /** Ends the outage, lets every retry and recheck happen, and compares. */
  async settle() {
    const { origin, remote, deletes } = this;
    origin.mode = 'up';
    await eventually(async () => {
      await this.wait(3 * MINUTE);
      const backlogs = [];
      for (const bucket of [...this.predecessors, this.bucket])
        backlogs.push(...(await this.backlog(bucket)));
      return backlogs;
    }).toEqual([]);
    if (this.isMirrored) await drained(this.gateway, this.bucket);
    for (const key of KEYS) {
      const name = `${remote}/${key}`;
      const [bytes, owed] = [origin.objects.get(name), this.owed.get(key) ?? 0];
      expect(bytes?.equals(this.uploads[numberIn(bytes)]) ?? true, key).toBe(true);
      if (deletes) {
        if (this.owed.has(key)) expect(numberIn(bytes), key).toBe(owed);
        continue;
      }
      expect(numberIn(bytes), key).toBeGreaterThanOrEqual(owed);
      const requests = origin.log.filter((request) => request.name === name);
      expect(requests.filter(({ method }) => method !== 'PUT')).toEqual([]);
      const numbers = requests.map(({ body }) => numberIn(body));
      expect(numbers, key).toEqual(numbers.toSorted((a, b) => a - b));
    }
  }

  async finish() {
    await this.settle();
    await this.ok('DELETE', '', sub('lifecycle'));
    for (const ms of [2 * DAY, DAY, 20 * MINUTE]) await this.wait(ms);
    await expectOnlyLiveBlobs(this.gateway, this.bucket);
    for (const { key, versionId } of await this.versions()) {
      const { status } = await this.gateway.request('s3', 'GET', `${this.bucket}/${key}`, {
        query: { versionId },
      });
      expect([200, 405]).toContain(status);
    }
  }
}

const key = fc.constantFrom(...KEYS);
const dialect = fc.constantFrom(...DIALECTS);

export const MIRROR_STEPS = {
  put: {
    weight: 8,
    inputs: { key, dialect, size: fc.constantFrom(10, 40_000) },
    async run(trial, { key, dialect, size }) {
      const number = trial.uploads.length;
      const body = Buffer.concat([Buffer.from(String(number).padStart(6)), bytesOf(number, size)]);
      trial.uploads.push(body);
      await trial.ok('PUT', key, { body }, dialect);
      trial.owe(key, number);
    },
  },
  remove: {
    weight: 4,
    inputs: { key, dialect },
    async run(trial, { key, dialect }) {
      await trial.ok('DELETE', key, {}, dialect);
      trial.owe(key, 0);
    },
  },
  purge: {
    weight: 4,
    inputs: { pick: fc.nat(), latest: fc.boolean() },
    async run(trial, { pick, latest }) {
      const versions = (await trial.versions()).filter(({ isLatest }) => isLatest || !latest);
      if (versions.length) await trial.purge(versions[pick % versions.length]);
    },
  },
  tag: {
    weight: 2,
    inputs: { key },
    async run(trial, { key }) {
      const number = await trial.live(key);
      if (!number) return;
      await trial.ok('DELETE', key, sub('tagging'));
      trial.owe(key, number);
    },
  },
  mirror: {
    weight: 3,
    inputs: { backfill: fc.boolean() },
    run: (trial, { backfill }) => trial.mirror(backfill),
  },
  weather: {
    weight: 4,
    inputs: { mode: fc.constantFrom('up', 'down', 'cut', 'deaf') },
    run: (trial, { mode }) => Object.assign(trial.origin, { mode }),
  },
  expire: {
    weight: 1,
    inputs: {},
    async run(trial) {
      // A bucket with lifecycle rules drops the deletes that it takes over, and a delete is taken over within seconds.
      for (const predecessor of trial.deletes ? trial.predecessors : [])
        await eventually(async () => {
          await trial.wait(MINUTE);
          return trial.backlog(predecessor);
        }).toEqual([]);
      await trial.ok(
        'PUT',
        '',
        expiry({ Expiration: { Days: 1 }, NoncurrentVersionExpiration: { NoncurrentDays: 1 } }),
      );
      await trial.wait(0);
    },
  },
  wait: {
    weight: 2,
    inputs: { days: fc.constantFrom(0.02, 2) },
    run: (trial, { days }) => trial.wait(days * DAY),
  },
  crash: {
    weight: 1,
    inputs: {},
    async run({ gateway, bucket }) {
      await gateway.control('crashShards', await gateway.settings(bucket));
    },
  },
  recreate: {
    weight: 1,
    inputs: {},
    async run(trial) {
      const { gateway, bucket, origin, versioning, isMirrored } = trial;
      for (let version = (await trial.versions())[0]; version; version = (await trial.versions())[0])
        await trial.purge(version);
      const settings = await gateway.settings(bucket);
      if ((await gateway.request('s3', 'DELETE', bucket)).status === 409) {
        const { mode } = origin;
        await trial.settle();
        await trial.ok('DELETE', '');
        origin.mode = mode;
      }
      trial.predecessors.push(settings);
      await trial.ok('PUT', '');
      if (versioning) await gateway.setVersioning(bucket, versioning);
      trial.isMirrored = false;
      if (isMirrored) await trial.mirror(false);
    },
  },
  settle: { weight: 1, inputs: {}, run: (trial) => trial.settle() },
};
