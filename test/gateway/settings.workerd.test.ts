import { createExecutionContext } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { beforeEach, expect, test, vi } from 'vitest';
import worker from '../../src/worker/index.ts';

const SECRETS = {
  PUTGATE_ACCESS_KEY: 'ROOTKEY',
  PUTGATE_SECRET_KEY: 'root-secret',
  PUTGATE_MASTER_KEY: btoa('m'.repeat(32)),
};
const ask = (settings, path, init) =>
  worker.fetch(
    new Request(`http://localhost${path}`, init),
    { ...env, ...SECRETS, ...settings },
    createExecutionContext(),
  );

let log;
beforeEach(() => {
  log = vi.spyOn(console, 'log').mockImplementation(() => {});
  return () => log.mockRestore();
});

test.each(Object.keys(SECRETS))('a deployment without %s serves nothing', async (name) => {
  for (const [method, path] of [
    ['GET', '/_putgate/health'],
    ['GET', '/'],
    ['PUT', '/bucket/key'],
    ['OPTIONS', '/bucket'],
    ['POST', '/_putgate/admin/key.list'],
  ]) {
    const response = await ask({ [name]: undefined }, path, { method });
    expect([response.status, await response.text()]).toEqual([503, expect.stringContaining(name)]);
  }
  expect((await ask({}, '/_putgate/health')).status).toBe(200);
});

test.each([
  ['PUTGATE_SECRET_KEY', 'tiny'],
  ['PUTGATE_MASTER_KEY', 'a-password-and-not-a-key'],
  ['PUTGATE_PREVIOUS_MASTER_KEYS', 'an-old-password'],
  ['PUTGATE_DOMAINS', 'https://files.example.org/'],
  ['PUTGATE_REGIONS', '[{"name": "x"'],
  ['PUTGATE_SHARDS', '999'],
  ['PUTGATE_STALL_SECONDS', '20s'],
  ['PUTGATE_COS_UNSIGNED_BUCKET', 'yes'],
  ['PUTGATE_REQUEST_LOG', 'off'],
])('a wrong %s is named, and its value is not shown', async (name, value) => {
  const response = await ask({ [name]: value }, '/_putgate/health');
  const text = await response.text();
  expect([response.status, text.includes(name), text.includes(value)]).toEqual([503, true, false]);
});

test('each request is a data point, also with the log off', async () => {
  const writeDataPoint = vi.fn();
  await ask({ METRICS: { writeDataPoint }, PUTGATE_REQUEST_LOG: 'false' }, '/absent/key');
  expect(writeDataPoint.mock.calls).toEqual([
    [
      {
        indexes: ['absent'],
        blobs: ['s3', 'GetObject', 'NoSuchBucket', '', ''],
        doubles: [404, 0, expect.any(Number), expect.any(Number)],
      },
    ],
  ]);
  expect(log).not.toHaveBeenCalled();
});

test('metrics that fail do not change the reply', async () => {
  const error = vi.spyOn(console, 'error').mockImplementation(() => {});
  const writeDataPoint = () => {
    throw new Error('over quota');
  };
  expect((await ask({ METRICS: { writeDataPoint } }, '/absent/key')).status).toBe(404);
  expect(error).toHaveBeenCalledWith(expect.stringContaining('over quota'));
  error.mockRestore();
});
