// Host names that stand for a dialect, or for a dialect and a bucket.
import { beforeAll, expect, test } from 'vitest';
import { parseSettings } from '../../src/portable/model/settings.ts';
import { DIALECTS, MASTER_KEY, useGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { etagIn, outcome } from '../support/protocol.ts';

const gateway = useGateway({
  vars: {
    PUTGATE_DOMAINS: 'example.test, cos.example.test',
    PUTGATE_HOSTS: 'Files.example.test=oss:photos, oss.example.test=oss, cos.example.test=cos',
  },
});
beforeAll(() => gateway.ok('oss', 'PUT', 'photos', { headers: { 'x-oss-acl': 'public-read-write' } }));
const anonymous = (host, method, path, body) => send(gateway.url, { method, path, headers: { host }, body });

test("an anonymous client gets its host's bucket and dialect", async () => {
  const put = await anonymous('files.example.test:8787', 'PUT', '/a/b.txt', 'text');
  expect([put.status, put.headers.etag]).toEqual([200, etagIn('oss', 'text')]);
  // An OSS object follows its bucket's ACL, where an S3 one would be private.
  expect((await anonymous('files.example.test', 'GET', '/a/b.txt')).text).toBe('text');
  expect((await anonymous('files.example.test', 'HEAD', '/a/b.txt?objectMeta')).status).toBe(200);
  expect((await anonymous('files.example.test', 'GET', '/_putgate/health')).code).toBe('NoSuchKey');
});

test('a host without a bucket takes it from the path, and a domain from the first label', async () => {
  await gateway.ok('oss', 'PUT', 'photos/k', { body: 'x' });
  expect((await anonymous('oss.example.test', 'GET', '/photos/k')).headers).toHaveProperty(
    'x-oss-hash-crc64ecma',
  );
  expect((await anonymous('photos.cos.example.test', 'GET', '/k')).headers).toHaveProperty(
    'x-cos-hash-crc64ecma',
  );
  expect((await anonymous('photos.example.test', 'GET', '/k')).headers).toHaveProperty('x-amz-request-id');
});

test.each(DIALECTS)('a request that is signed in %s keeps that dialect there', async (dialect) => {
  const reply = await gateway.request(dialect, 'PUT', `photos/${dialect}`, {
    host: 'files.example.test',
    body: 'x',
  });
  expect([await outcome(reply), reply.headers.etag]).toEqual(['200', etagIn(dialect, 'x')]);
  expect((await gateway.ok('s3', 'GET', `photos/${dialect}`)).text).toBe('x');
});

test.each(['a.test', 'a.test=azure', 'https://a.test=oss', 'a.test=photos:oss', 'a.test=oss,a.test=cos'])(
  'the setting %s is refused by name',
  (PUTGATE_HOSTS) => {
    const secrets = {
      PUTGATE_ACCESS_KEY: 'ROOT',
      PUTGATE_SECRET_KEY: 'a-long-secret',
      PUTGATE_MASTER_KEY: MASTER_KEY,
    };
    expect(() => parseSettings({ ...secrets, PUTGATE_HOSTS })).toThrow(/wrong: PUTGATE_HOSTS/);
  },
);
