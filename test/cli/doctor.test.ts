import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { workspace } from './support/cli.ts';
import { proxy } from './support/loopback.ts';

const { serve, run, json, start } = workspace({
  PUTGATE_ACCESS_KEY: 'root-key',
  PUTGATE_SECRET_KEY: 'root-secret',
});
let endpoint = '';

beforeAll(async () => {
  ({ endpoint } = await serve());
});

/** What doctor finds behind a meddling proxy, by the name of the check. */
async function findings(meddle) {
  const { code, stdout } = await run(`doctor ${await proxy(endpoint, meddle)} --body-size 2MiB --json`);
  expect(code).toBe(1);
  return Object.fromEntries(
    JSON.parse(stdout).checks.flatMap(({ name, ok, detail }) => (ok ? [] : [[name, detail]])),
  );
}

test('a direct gateway passes in all three dialects, and nothing is left behind', async () => {
  const { checks } = await json('doctor');
  expect(checks.map(({ name }) => name)).toEqual(expect.arrayContaining(['s3', 'cos', 'oss']));
  expect(checks.filter(({ skipped, ms }) => skipped || !(ms >= 0))).toEqual([]);
  expect(await json('bucket list')).toEqual([]);
});

test('each habit of a web proxy is named', async () => {
  const found = await findings(async (request, forward) => {
    if (request.body.length > 1024 * 1024) return { status: 413, body: '<html>Too large</html>' };
    delete request.headers['x-amz-meta-under_score'];
    const reply = await forward({ ...request, path: request.path.replaceAll('//', '/') });
    if (!reply.headers['content-type']?.includes('html')) return reply;
    delete reply.headers['content-length'];
    return {
      ...reply,
      headers: { ...reply.headers, 'content-encoding': 'gzip' },
      body: gzipSync(reply.body),
    };
  });
  expect(found).toEqual({
    headers: expect.stringContaining('x-amz-meta-under_score was removed'),
    paths: expect.stringContaining('rewrites paths'),
    compression: expect.stringContaining('gzip'),
    'body size': expect.stringContaining('2 MiB was refused with 413, and 512 KiB passed'),
  });
});

test('a rewritten Host is told apart from a wrong key', async () => {
  const found = await findings((request, forward) =>
    forward({ ...request, headers: { ...request.headers, host: 'backend' } }),
  );
  expect(found).toEqual({
    proxy: expect.stringContaining('for http://backend'),
    key: expect.stringContaining('host arrived as "backend"'),
  });
  const { stdout } = await run('doctor', { env: { PUTGATE_SECRET_KEY: 'wrong-secret' } });
  expect(stdout).toContain('Check PUTGATE_ACCESS_KEY');
});

test('a weakened ETag is found', async () => {
  const found = await findings(async (request, forward) => {
    const reply = await forward(request);
    if (request.method === 'GET' && reply.headers.etag) reply.headers.etag = `W/${reply.headers.etag}`;
    return reply;
  });
  expect(found).toEqual({ headers: expect.stringContaining('etag came back as W/') });
});

test("an edge's faults are named, with what was sent and what came, and no secret", async () => {
  const meddling = await proxy(endpoint, async (request, forward) => {
    if (request.headers['x-amz-server-side-encryption-customer-key'])
      return { status: 503, headers: { 'cf-ray': '8f1e2d3c4b5a6978-AMS' }, body: 'error code: 1102' };
    if (request.path.includes('append')) return { status: 403 };
    const reply = await forward(request);
    if (request.method === 'HEAD') delete reply.headers['content-length'];
    if (request.path.endsWith('/r2') && request.method === 'GET') reply.body[7] ^= 1;
    // The object is stored, and its reply is lost.
    return request.path.includes('%E7%85%A7') && request.method === 'PUT' ? { status: 502 } : reply;
  });
  const { stdout } = await run(`doctor ${meddling} --body-size 1MiB`);
  expect(Array.from(stdout.matchAll(/^FAILED +(\S+)/gm), ([, name]) => name)).toEqual([
    'r2',
    'unicode',
    'head',
    'encryption',
    'event',
  ]);
  expect(stdout).toMatch(/first differing at 7.*: 200 in \d+ ms, request id \w+/s);
  expect(stdout).toMatch(
    /CPU time.*> PUT \S+customer-key.*-customer-key: \(hidden\).*< 503.*< cf-ray: 8f1e2d3c4b5a6978-AMS/s,
  );
  expect(stdout).toContain('The receiver answered 403');
  expect(stdout).not.toMatch(/signature=/i);
  expect(await json('bucket list')).toEqual([]);
});

test("it leaves nothing in the user's own versioned bucket, even when interrupted", async () => {
  await json('bucket create mine --versioning');
  const interrupting = await proxy(endpoint, (request, forward) => {
    if (request.path.includes('partNumber=2')) child.kill('SIGINT');
    return forward(request);
  });
  const { child, exited } = start(`doctor ${interrupting} --bucket mine`);
  child.stdout.resume();
  expect((await exited)[0]).toBe(130);
  expect(await json('ls mine --recursive --versions')).toEqual([]);
  expect(await json('uploads list mine')).toEqual([]);
  await json('bucket delete mine');
});
