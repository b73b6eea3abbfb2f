// A failure at each step of each kind of write.

import { describe, expect, test } from 'vitest';
import {
  blobNames,
  collect,
  expectCleanAfterCollection,
  expectOnlyLiveBlobs,
  leased,
  OBJECT,
  pausedAt,
  R2,
  slowBody,
  under,
  until,
} from '../support/faults.ts';
import { DIALECTS, HOUR, useGateway } from '../support/gateway.ts';
import {
  append,
  bytesOf,
  completion,
  KiB,
  MiB,
  md5,
  sendParts,
  startUpload,
  stored,
} from '../support/objects.ts';
import { NO_PACKS } from '../support/packs.ts';

const gateway = useGateway({ vars: NO_PACKS });
const OLD = bytesOf('old', 3000);
const SMALL = bytesOf('small', 5000);
const LARGE = bytesOf('large', MiB + 70 * KiB);
const put = (target, body, headers) => gateway.request('s3', 'PUT', target, { body, headers });
const write =
  (body, headers, bytes = body) =>
  async (target) => ({ send: () => put(target, body, headers), bytes });

/** Each prepares a write over OLD. `bytes` is what the key holds once it, and `finish`, have taken effect. */
const WRITES = {
  'a small PUT': { commit: 'commit', blobs: 1, prepare: write(SMALL) },
  'a streamed PUT': { commit: 'commit', blobs: 1, prepare: write(LARGE) },
  'an encrypted PUT': {
    commit: 'commit',
    blobs: 1,
    prepare: write(LARGE, { 'x-amz-server-side-encryption': 'AES256' }),
  },
  'a PUT of unknown length': { commit: 'commit', blobs: 2, prepare: write([LARGE], {}, LARGE) },
  'a copy': {
    commit: 'commit',
    blobs: 1,

    async prepare(target) {
      await put(`${target}-source`, SMALL);
      return { send: () => put(target, '', { 'x-amz-copy-source': `${target}-source` }), bytes: SMALL };
    },
  },
  'an append': {
    commit: 'append',
    blobs: 1,

    prepare: async (target) => ({
      send: () => append(gateway, 'oss', target, OLD.length, SMALL),
      bytes: Buffer.concat([OLD, SMALL]),
    }),
  },
  'a part that is sent again': {
    commit: 'commitPart',
    blobs: 1,

    async prepare(target) {
      const { query } = await sendParts(gateway, 'cos', target, [OLD]);
      return {
        send: () =>
          gateway.request('cos', 'PUT', target, { query: { ...query, partNumber: 1 }, body: SMALL }),
        async finish() {
          const [etag] = (await gateway.ok('cos', 'GET', target, { query })).all('ETag');
          await gateway.ok('cos', 'POST', target, { query, body: completion([etag.slice(1, -1)]) });
        },
        bytes: SMALL,
      };
    },
  },
  'a completion': {
    commit: 'completeUpload',
    async prepare(target) {
      const parts = [bytesOf('part', 100 * KiB), SMALL];
      const options = await sendParts(gateway, 'oss', target, parts);
      return { send: () => gateway.request('oss', 'POST', target, options), bytes: Buffer.concat(parts) };
    },
  },
  'a delete': {
    commit: 'remove',
    prepare: async (target) => ({ send: () => gateway.request('s3', 'DELETE', target), bytes: null }),
  },
};

function failuresOf({ commit, blobs = 0 }) {
  const on = `SHARDS.${commit}`;
  const atCommit = [
    { fault: { on, error: OBJECT.lost }, applied: true, calls: 2 },
    { fault: { on, error: OBJECT.lost, after: true }, applied: true, calls: 2 },
    {
      fault: { on, error: OBJECT.lost, after: true, times: 9 },
      applied: true,
      calls: 3,
      code: 'ServiceUnavailable',
    },
    { fault: { on, error: OBJECT.overloaded }, applied: false, calls: 1, code: 'SlowDown' },
    { fault: { on, error: OBJECT.broken }, applied: false, calls: 1, code: 'ServiceUnavailable' },
    { fault: { on, error: OBJECT.broken, after: true }, applied: true, calls: 1, code: 'ServiceUnavailable' },
  ];
  const last = { on: 'BLOBS.put', skip: blobs - 1 };
  const refused = { applied: false, calls: blobs, code: 'ServiceUnavailable' };
  const atR2 = [
    { fault: { ...last, error: R2.denied }, ...refused },
    { fault: { ...last, error: R2.unspecified, after: true }, ...refused },
    { fault: { ...last, error: R2.internal }, applied: true, calls: blobs + 1 },
    { fault: { ...last, error: R2.internal, times: 9 }, ...refused, calls: blobs + 2 },
  ];
  return [...atCommit, ...(blobs ? atR2 : [])];
}

test.each(Object.entries(WRITES))(
  '%s that fails at any step leaves the old object or the whole new one',
  async (_, kind) => {
    const bucket = await gateway.newBucket();
    const expected = new Map();
    for (const { fault, applied, calls, code } of failuresOf(kind)) {
      const target = `${bucket}/${expected.size}`;
      await append(gateway, 'oss', target, 0, OLD);
      const { send, finish, bytes } = await kind.prepare(target);
      const reply = await under(gateway, fault, send);
      const seen = { code: reply.code, failed: reply.status >= 300, calls: reply.count(fault.on) };
      expect(seen, JSON.stringify(fault)).toEqual({ code, failed: code !== undefined, calls });
      await finish?.();
      expected.set(target, applied ? bytes && md5(bytes) : md5(OLD));
    }
    await expectCleanAfterCollection(gateway, bucket);
    for (const [target, digest] of expected) expect(await stored(gateway, target), target).toBe(digest);
    expect(await leased(gateway)).toBe(0);
  },
);

describe('retries', () => {
  test.each(['internal', 'unavailable', 'disconnected', 'throttled'])(
    'R2 is asked again after %s',
    async (name) => {
      const target = `${await gateway.newBucket()}/k`;
      const reply = await under(gateway, { on: 'BLOBS.put', error: R2[name] }, () => put(target, SMALL));
      expect([reply.status, reply.count('BLOBS.put')]).toEqual([200, 2]);
      expect(await stored(gateway, target)).toBe(md5(SMALL));
    },
  );

  test('R2 is asked three times at most, and a read is retried like a write', async () => {
    const target = `${await gateway.newBucket()}/k`;
    await put(target, SMALL);
    const get = (fault) =>
      under(gateway, { on: 'BLOBS.get', ...fault }, () => gateway.request('s3', 'GET', target));
    expect((await get({ error: R2.internal })).bytes).toEqual(SMALL);
    const spent = await get({ error: R2.internal, times: 9 });
    expect([spent.status, spent.count('BLOBS.get')]).toEqual([503, 3]);
    const final = await get({ error: R2.denied });
    expect([final.status, final.count('BLOBS.get')]).toEqual([503, 1]);
  });

  test('a commit whose reply was lost makes one version, and does not fail its own condition', async () => {
    const bucket = await gateway.newBucket({ versioning: 'Enabled' });
    const lost = (name) => ({ on: `SHARDS.${name}`, error: OBJECT.lost, after: true });
    const made = await under(gateway, lost('commit'), () =>
      put(`${bucket}/k`, SMALL, { 'if-none-match': '*' }),
    );
    const marker = await under(gateway, lost('remove'), () => gateway.ok('s3', 'DELETE', `${bucket}/k`));
    const listing = await gateway.ok('s3', 'GET', bucket, { query: { versions: '' } });
    expect(listing.all('VersionId').sort()).toEqual(
      [made, marker].map(({ headers }) => headers['x-amz-version-id']),
    );
  });

  test('a retried commit does not undo a later write, even after its own receipt has been collected', async () => {
    for (const wait of [0, HOUR]) {
      const bucket = await gateway.newBucket();
      const fault = { on: 'SHARDS.commit', error: OBJECT.lost, after: true };
      const finish = await pausedAt(gateway, fault, () => put(`${bucket}/k`, OLD));
      await put(`${bucket}/k`, SMALL);
      await collect(gateway, bucket, wait);
      expect((await finish()).status).toBe(wait ? 503 : 200);
      expect(await stored(gateway, `${bucket}/k`)).toBe(md5(SMALL));
    }
  });

  test('a shard that crashes between the R2 write and the commit loses nothing', async () => {
    const bucket = await gateway.newBucket();
    await put(`${bucket}/old`, OLD);
    const finish = await pausedAt(gateway, { on: 'BLOBS.put', after: true }, () =>
      put(`${bucket}/new`, SMALL),
    );
    await gateway.control('crashShards', await gateway.settings(bucket));
    expect((await finish()).status).toBe(200);
    expect([await stored(gateway, `${bucket}/old`), await stored(gateway, `${bucket}/new`)]).toEqual([
      md5(OLD),
      md5(SMALL),
    ]);
  });
});

describe.each(DIALECTS)('in %s', (dialect) => {
  test.each([
    ['a small body', 100 * KiB, 200 * KiB],
    ['a streamed body', 1.5 * MiB, 3 * MiB],
    ['a body of unknown length', 1.5 * MiB, undefined],
  ])('a client that hangs up in %s stores nothing', async (_, sent, length) => {
    const bucket = await gateway.newBucket();
    await put(`${bucket}/k`, OLD);
    const uploadId = await startUpload(gateway, dialect, `${bucket}/k`);
    for (const query of [{}, { uploadId, partNumber: 1 }]) {
      const { body, breakOff } = slowBody(bytesOf('cut', sent));
      const headers = length ? { 'content-length': length } : {};
      await gateway.control('calls');
      const reply = gateway.request(dialect, 'PUT', `${bucket}/k`, { body, headers, query });
      await until(() => leased(gateway)).toBeGreaterThan(0);
      if (sent > MiB) await until(() => gateway.control('calls')).toContain('BLOBS.put');
      breakOff();
      await expect(reply).rejects.toThrow('hung up');
      await until(() => leased(gateway)).toBe(0);
    }
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5(OLD));
    expect((await gateway.ok(dialect, 'GET', `${bucket}/k`, { query: { uploadId } })).all('Part')).toEqual(
      [],
    );
    await expectCleanAfterCollection(gateway, bucket);
    expect(await blobNames(gateway, bucket)).toHaveLength(1);
  });

  test('a wrong digest leaves no blob, or if R2 will not delete it, none after the sweep', async () => {
    const bucket = await gateway.newBucket();
    const options = { body: LARGE, headers: { 'content-md5': md5(SMALL, 'base64') } };
    const send = () => gateway.request(dialect, 'PUT', `${bucket}/k`, options);
    expect((await send()).status).toBe(400);
    await expectOnlyLiveBlobs(gateway, bucket);
    expect((await under(gateway, { on: 'BLOBS.delete', error: R2.denied }, send)).status).toBe(400);
    expect(await blobNames(gateway, bucket)).toHaveLength(1);
    await collect(gateway, bucket);
    expect(await blobNames(gateway, bucket)).toEqual([]);
  });
});

describe('races', () => {
  test.each([
    ['conditional PUTs', 412, (target, body) => put(target, body, { 'if-none-match': '*' })],
    ['first appends', 409, (target, body) => append(gateway, 'oss', target, 0, body)],
  ])('of two %s, the one that commits first wins', async (_, status, send) => {
    const bucket = await gateway.newBucket();
    const finish = await pausedAt(gateway, { on: 'SHARDS.commit' }, () => send(`${bucket}/k`, OLD));
    expect((await send(`${bucket}/k`, SMALL)).status).toBe(200);
    expect((await finish()).status).toBe(status);
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5(SMALL));
    await expectOnlyLiveBlobs(gateway, bucket);
  });

  test('an append does not land on another object of the same size', async () => {
    const target = `${await gateway.newBucket()}/k`;
    const other = bytesOf('other', OLD.length);
    await append(gateway, 'cos', target, 0, OLD);
    const finish = await pausedAt(gateway, { on: 'SHARDS.append' }, () =>
      append(gateway, 'cos', target, OLD.length, SMALL),
    );
    await put(target, other);
    expect((await finish()).status).toBe(409);
    expect(await stored(gateway, target)).toBe(md5(other));
  });

  test('a part that is replaced, or an upload that is aborted, under a completion fails it', async () => {
    const bucket = await gateway.newBucket();
    const target = `${bucket}/k`;
    for (const [method, part, code] of [
      ['PUT', { partNumber: 1 }, 'InvalidPart'],
      ['DELETE', {}, 'NoSuchUpload'],
    ]) {
      const options = await sendParts(gateway, 's3', target, [OLD]);
      const finish = await pausedAt(gateway, { on: 'SHARDS.completeUpload' }, () =>
        gateway.request('s3', 'POST', target, options),
      );
      await gateway.ok('s3', method, target, {
        query: { ...options.query, ...part },
        body: part.partNumber && SMALL,
      });
      expect((await finish()).code).toBe(code);
      expect(await stored(gateway, target)).toBe(null);
    }
    await expectCleanAfterCollection(gateway, bucket);
  });

  test('a part that arrives after the completion does not change the object', async () => {
    const bucket = await gateway.newBucket();
    const options = await sendParts(gateway, 's3', `${bucket}/k`, [OLD]);
    const late = { query: { ...options.query, partNumber: 1 }, body: SMALL };
    const finish = await pausedAt(gateway, { on: 'SHARDS.commitPart' }, () =>
      gateway.request('s3', 'PUT', `${bucket}/k`, late),
    );
    await gateway.ok('s3', 'POST', `${bucket}/k`, options);
    expect((await finish()).code).toBe('NoSuchUpload');
    await expectCleanAfterCollection(gateway, bucket);
    expect(await stored(gateway, `${bucket}/k`)).toBe(md5(OLD));
  });
});

test('a delete cannot leave a marker under a key that is too long to be written', async () => {
  const bucket = await gateway.newBucket({ versioning: 'Enabled' });
  const body = `<Delete><Object><Key>${'k'.repeat(1025)}</Key></Object></Delete>`;
  const headers = { 'content-md5': md5(body, 'base64') };
  await gateway.request('s3', 'POST', bucket, { query: { delete: '' }, body, headers });
  expect((await gateway.request('s3', 'DELETE', `${bucket}/${'k'.repeat(1025)}`)).status).toBe(400);
  expect(await gateway.query(bucket, 'SELECT key FROM versions')).toEqual([]);
});
