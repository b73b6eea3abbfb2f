import { writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { Gateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { ROOT_KEYS } from '../support/killable.ts';
import { workspace } from './support/cli.ts';
import { tlsProxy } from './support/tls-proxy.ts';

const FORWARDED = {
  'x-forwarded-proto': 'https',
  'x-forwarded-host': 'up.example.com',
  'x-forwarded-for': '203.0.113.9',
};
const OTHERS = {
  'cf-connecting-ip': '203.0.113.9',
  'x-real-ip': '203.0.113.9',
  forwarded: 'for=203.0.113.9;proto=https',
  'mf-cf-blob': '{"clientIp":"203.0.113.9:1"}',
};
const ALLOWED = { IpAddress: { 'aws:SourceIp': '203.0.113.0/24' }, Bool: { 'aws:SecureTransport': 'true' } };

/** A server whose bucket anyone may write to, over HTTPS from one network. */
function served(flags) {
  const { serve, run, path } = workspace({ ...ROOT_KEYS, PUTGATE_DOMAINS: 'up.example.com' });
  const gateway = new Gateway();
  beforeAll(async () => {
    gateway.url = (await serve(`serve --port 0 ${flags}`)).endpoint;
    await gateway.ok('s3', 'PUT', 'photos');
    const rule = {
      Effect: 'Allow',
      Principal: '*',
      Action: 's3:PutObject',
      Resource: 'arn:aws:s3:::photos/*',
    };
    const body = JSON.stringify({ Version: '2012-10-17', Statement: [{ ...rule, Condition: ALLOWED }] });
    await gateway.ok('s3', 'PUT', 'photos', { query: { policy: '' }, body });
  });
  return {
    gateway,
    upload: async (unsigned) =>
      (await gateway.request('s3', 'PUT', 'photos/a', { as: null, unsigned, body: 'a' })).status,
    view: async (headers) =>
      JSON.parse((await send(gateway.url, { method: 'GET', path: '/_putgate/client', headers })).text),
    /** What doctor says of a TLS proxy that sets these headers. */
    async verdict(headersFor) {
      const proxy = await tlsProxy(headersFor);
      proxy.target = gateway.url;
      writeFileSync(path('ca.pem'), proxy.certificate);
      // With a wrong key, it stops after the check that matters here.
      const env = { NODE_EXTRA_CA_CERTS: path('ca.pem'), PUTGATE_SECRET_KEY: 'a-wrong-secret' };
      const { checks } = JSON.parse((await run(`doctor ${proxy.url} --json`, { env })).stdout);
      return checks.find(({ name }) => name === 'proxy');
    },
  };
}

describe('a server that trusts a proxy elsewhere', () => {
  const { gateway, upload, view, verdict } = served('--trust-proxy 203.0.113.0/24');

  test('believes no header from this machine', async () => {
    expect(await view({ ...FORWARDED, ...OTHERS })).toMatchObject({
      baseUrl: gateway.url,
      sourceIp: '127.0.0.1',
    });
    expect(await upload({ ...FORWARDED, ...OTHERS })).toBe(403);
  });

  test('doctor says which address to trust', async () => {
    expect(await verdict(() => ({ 'x-forwarded-proto': 'https' }))).toMatchObject({
      ok: false,
      detail: expect.stringMatching(/takes https:\S+ for http:/),
      hint: expect.stringContaining('--trust-proxy 127.0.0.1'),
    });
  });
});

describe('a server that trusts this machine', () => {
  const { gateway, upload, view, verdict } = served('--trust-proxy');

  test.each([
    [{}, 200],
    [{ 'x-forwarded-for': '198.51.100.1, 203.0.113.9:4711' }, 200],
    [{ 'x-forwarded-for': '::ffff:203.0.113.9', 'x-forwarded-proto': 'HTTPS' }, 200],
    [{ 'x-forwarded-for': '203.0.113.9, 198.51.100.1', ...OTHERS }, 403],
    [{ 'x-forwarded-for': '203.0.113.0/24' }, 403],
    [{ 'x-forwarded-proto': 'https, http' }, 403],
  ])('gives a policy the last forwarded values: %o', async (headers, status) => {
    expect(await upload({ ...FORWARDED, ...headers })).toBe(status);
  });

  test('takes no address or host that is not one', async () => {
    const seen = await view({ 'x-forwarded-for': 'unknown', 'x-forwarded-host': 'a/other-bucket' });
    expect([seen.sourceIp, seen.baseUrl]).toEqual([undefined, gateway.url]);
  });

  test.each(['s3', 'cos', 'oss'])('%s signs for the public host, and Location names it', async (dialect) => {
    const host = 'photos.up.example.com';
    const unsigned = { ...FORWARDED, 'x-forwarded-host': host, host: 'backend:8787' };
    const call = (method, query, body) =>
      gateway.ok(dialect, method, 'photos/big', { host, unsigned, query, body });
    const [uploadId] = (await call('POST', { uploads: '' })).all('UploadId');
    const { etag } = (await call('PUT', { uploadId, partNumber: 1 }, 'part')).headers;
    const parts = `<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>${etag}</ETag></Part></CompleteMultipartUpload>`;
    const [location] = (await call('POST', { uploadId }, parts)).all('Location');
    // COS gives it without a scheme.
    expect(location).toMatch(
      dialect === 'cos' ? /^(https:\/\/)?photos\.up\.example\.com\/big$/ : `https://${host}/big`,
    );
  });

  test("doctor finds a proxy that passes on a client's own headers", async () => {
    expect(await verdict(() => ({ 'x-forwarded-proto': 'https' }))).toMatchObject({
      ok: false,
      detail: "The gateway believes a client's own X-Forwarded-For, X-Forwarded-Host.",
    });
  });
});
