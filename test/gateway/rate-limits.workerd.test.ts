// The whole Worker on a clock that moves only when the Worker sleeps, so no result depends on the machine.
import { createExecutionContext } from 'cloudflare:test';
import { env as bindings } from 'cloudflare:workers';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { hashHex } from '../../src/portable/lib/hash.ts';
import { signCos } from '../../src/portable/signing/cos.ts';
import { signOssV4 } from '../../src/portable/signing/oss-v4.ts';
import { signS3V4 } from '../../src/portable/signing/s3-v4.ts';
import { addressOf, messageOf } from '../../src/worker/gateway/address.ts';
import worker from '../../src/worker/index.ts';

const ROOT = { accessKeyId: 'ROOTKEY', secretAccessKey: 'root-secret' };
const STALL_MS = 3000;
/** Pacing sleeps for less than this. */
const SHORTEST_DEADLINE_MS = 500;
const SIGNERS = { s3: signS3V4, cos: signCos, oss: signOssV4 };
/** The gateway keeps its caches and grants by `env`, so each of these is an isolate. */
const ISOLATES = Array.from({ length: 3 }, () => ({
  ...bindings,
  PUTGATE_ACCESS_KEY: ROOT.accessKeyId,
  PUTGATE_SECRET_KEY: ROOT.secretAccessKey,
  PUTGATE_MASTER_KEY: btoa('m'.repeat(32)),
  PUTGATE_SHARDS: '1',
  PUTGATE_STALL_SECONDS: String(STALL_MS / 1000),
  PUTGATE_REQUEST_LOG: 'false',
}));

let now = Date.now();
const deadlines = new Map();

beforeAll(async () => {
  const { setTimeout: realTimeout, clearTimeout: realClear } = globalThis;
  vi.spyOn(console, 'log').mockImplementation(() => {});
  vi.spyOn(Date, 'now').mockImplementation(() => now);
  // A sleep ends at once and moves the clock. A deadline fires only if sleeps carry the clock past it.
  vi.stubGlobal('setTimeout', (callback, ms) => {
    const dueAt = now + ms;
    if (ms >= SHORTEST_DEADLINE_MS) {
      const id = Symbol();
      deadlines.set(id, { dueAt, callback });
      return id;
    }
    return realTimeout(() => {
      now = Math.max(now, Math.ceil(dueAt));
      for (const [id, deadline] of deadlines)
        if (deadline.dueAt <= now && deadlines.delete(id)) deadline.callback();
      callback();
    }, 0);
  });
  vi.stubGlobal('clearTimeout', (id) => (typeof id === 'symbol' ? deadlines.delete(id) : realClear(id)));
  expect((await ask('s3', 'PUT', 'paced')).status).toBe(200);
});
afterAll(() => {
  vi.unstubAllGlobals();
  vi.restoreAllMocks();
});

async function ask(
  dialect,
  method,
  target,
  { headers, unsigned, body, length = body?.length, as = ROOT, isolate = 0 } = {},
) {
  const url = `http://localhost/${target}`;
  const message = messageOf(new Request(url, { method, headers }), addressOf(url));
  const signature = await SIGNERS[dialect](message, { credentials: as, region: 'any', now });
  const all = { ...headers, ...signature.headers, ...unsigned, 'content-length': String(length ?? 0) };
  const response = await worker.fetch(
    new Request(url, { method, headers: all, body }),
    ISOLATES[isolate],
    createExecutionContext(),
  );
  return {
    status: response.status,
    headers: response.headers,
    bytes: new Uint8Array(await response.arrayBuffer()),
  };
}
const textOf = ({ bytes }) => new TextDecoder().decode(bytes);

async function newKey(limits) {
  const body = JSON.stringify({ account: 'root', ...limits });
  const headers = { 'x-amz-content-sha256': await hashHex('SHA-256', body) };
  return JSON.parse(textOf(await ask('s3', 'POST', '_putgate/admin/key.create', { headers, body })));
}

/** Expects the replies to succeed, in that many seconds on the fake clock, within 5%. */
async function expectSeconds(seconds, work) {
  const startedAt = now;
  const replies = [await work()].flat();
  expect(replies.map(({ status }) => status)).toEqual(replies.map(() => 200));
  expect(Math.abs((now - startedAt) / 1000 - seconds)).toBeLessThanOrEqual(Math.max(0.01, seconds / 20));
  return replies;
}

describe.each(['cos', 'oss'])('the traffic limit in %s', (dialect) => {
  const name = `x-${dialect}-traffic-limit`;

  test.each([
    ['header', 819_200, 5],
    ['header', 4_000_000, 6],
    ['parameter', 819_200, 5],
  ])(
    'as a %s of %i bit/s paces an upload and a download of %i s, past the stall limit',
    async (place, bits, seconds) => {
      const body = new Uint8Array((bits / 8) * seconds).fill(7);
      const [target, headers] =
        place === 'header' ? ['paced/k', { [name]: String(bits) }] : [`paced/k?${name}=${bits}`];
      await expectSeconds(seconds, () => ask(dialect, 'PUT', target, { headers, body }));
      const [{ bytes }] = await expectSeconds(seconds, () => ask(dialect, 'GET', target, { headers }));
      expect(await hashHex('MD5', bytes)).toBe(await hashHex('MD5', body));
      await expectSeconds(0, () => ask(dialect, 'GET', 'paced/k'));
    },
  );

  test('cannot be lifted by a header once it is signed into the URL', async () => {
    const options = { headers: { [name]: '838860800' }, body: new Uint8Array(512_000) };
    await expectSeconds(5, () => ask(dialect, 'PUT', `paced/k?${name}=819200`, options));
  });

  test('is checked on a download too', async () => {
    const statusAt = async (bits) => (await ask(dialect, 'GET', `paced/k?${name}=${bits}`)).status;
    expect([await statusAt(819_199), await statusAt(838_860_800), await statusAt(838_860_801)]).toEqual([
      400, 200, 400,
    ]);
  });
});

test('a paced upload is held back, not buffered', async () => {
  const [rate, length] = [1_000_000, 6_000_000];
  const { readable, writable } = new FixedLengthStream(length);
  const startedAt = now;
  let mostAhead = 0;
  const send = async (writer) => {
    for (let sent = 50_000; sent <= length; sent += 50_000) {
      await writer.write(new Uint8Array(50_000));
      mostAhead = Math.max(mostAhead, sent - ((now - startedAt) / 1000) * rate);
    }
    await writer.close();
  };
  const headers = { 'x-cos-traffic-limit': String(rate * 8) };
  await Promise.all([
    send(writable.getWriter()),
    expectSeconds(6, () => ask('cos', 'PUT', 'paced/big', { headers, body: readable, length })),
  ]);
  expect(mostAhead).toBeLessThan(600_000);
});

test("a key's bytes a second are shared by its uploads and downloads in every isolate", async () => {
  const as = await newKey({ bytesPerSecond: 100_000 });
  const body = new Uint8Array(300_000);
  await expectSeconds(0, () => ask('s3', 'PUT', 'paced/source', { body }));
  await expectSeconds(9, () =>
    Promise.all([
      ask('s3', 'GET', 'paced/source', { as }),
      ask('cos', 'GET', 'paced/source', { as, isolate: 1 }),
      ask('oss', 'GET', 'paced/source', { as, isolate: 2 }),
    ]),
  );
  await expectSeconds(6, async () => [
    await ask('s3', 'PUT', 'paced/a', { as, body }),
    await ask('cos', 'PUT', 'paced/b', { as, body, isolate: 1 }),
  ]);
});

test("a key's requests a second are shared by every isolate and dialect, and come back with time", async () => {
  const as = await newKey({ requestsPerSecond: 20 });
  async function burst() {
    const replies = [];
    for (let at = 0; at < 30; at++)
      replies.push(await ask(Object.keys(SIGNERS)[at % 3], 'GET', 'paced?location', { as, isolate: at % 3 }));
    for (const refused of replies.filter(({ status }) => status !== 200)) {
      expect([refused.status, refused.headers.get('retry-after'), textOf(refused)]).toEqual([
        503,
        '1',
        expect.stringContaining('<Code>SlowDown<'),
      ]);
    }
    return replies.filter(({ status }) => status === 200).length;
  }
  expect(await burst()).toBe(20);
  expect((await ask('s3', 'GET', 'paced?location')).status).toBe(200);
  now += 500;
  expect(await burst()).toBe(10);
  // An idle key saves up no more than a second's worth.
  now += 60_000;
  expect(await burst()).toBe(20);
});

test("a wrong signature does not use up a key's requests", async () => {
  const as = await newKey({ requestsPerSecond: 1 });
  expect((await ask('s3', 'GET', 'paced', { as: { ...as, secretAccessKey: 'wrong' } })).status).toBe(403);
  expect((await ask('s3', 'GET', 'paced', { as })).status).toBe(200);
});
