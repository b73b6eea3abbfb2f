// The checksums that are not CRCs or the first two SHAs. Those are in signing/ and operations/multipart/.
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { beforeAll, describe, expect, test } from 'vitest';
import { MIN_PART, startUpload } from '../operations/multipart/support.ts';
import { ROOT, uniqueName, useGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { stored } from '../support/objects.ts';
import { digest, outcome, sub } from '../support/protocol.ts';
import { awsChunked } from '../support/schemes.ts';
import { s3Client } from '../support/sdks.ts';

const gateway = useGateway();
let bucket;
beforeAll(async () => {
  bucket = await gateway.newBucket();
});

const BODIES = { empty: '', small: 'hello', large: Buffer.alloc(MIN_PART.s3, '0123456789abc') };
const byNode = (name) => ({
  ...Object.fromEntries(Object.entries(BODIES).map(([size, body]) => [size, digest(name, body, 'base64')])),
  parts: digest(name, Buffer.from(digest(name, BODIES.large) + digest(name, BODIES.small), 'hex'), 'base64'),
});
/** `parts` is the digest of the large body's digest and the small one's. The xxHashes are from libxxhash 0.8. */
const EXPECTED = {
  MD5: byNode('md5'),
  SHA512: byNode('sha512'),
  XXHASH64: { empty: '70bbN1HY6Zk=', small: 'JseCfYifbaM=', large: 'Vm2iyMmwVWs=', parts: 'bDi9bvyxw4w=' },
  XXHASH3: { empty: 'LQaABTjTlMI=', small: 'lVXoVVxi3P0=', large: '9l0vjPalYyw=', parts: 'jescMUA2QcM=' },
  XXHASH128: {
    empty: 'maoG0wFHmNhgAcMkRo1Jfw==',
    small: 'tenBrQcbPn/Hec+qXlI4GA==',
    large: 'VDSOFjKV6y/2XS+M9qVjLA==',
    parts: 'jYGmLrw8gV35vw8NQ0c0lw==',
  },
};

describe.each(Object.entries(EXPECTED))('%s', (algorithm, sums) => {
  const header = `x-amz-checksum-${algorithm.toLowerCase()}`;
  const kept = async (target) =>
    (await gateway.ok('s3', 'HEAD', target, { headers: { 'x-amz-checksum-mode': 'ENABLED' } })).headers[
      header
    ];

  test('in a header is checked, kept and listed', async () => {
    const target = `${bucket}/${algorithm}`;
    const put = (size, sum) =>
      gateway.request('s3', 'PUT', target, { body: BODIES[size], headers: { [header]: sum } });
    expect(await outcome(put('small', sums.empty))).toBe('400 BadDigest');
    expect(await stored(gateway, target)).toBeNull();
    for (const size of Object.keys(BODIES))
      expect([(await put(size, sums[size])).headers[header], await kept(target)]).toEqual([
        sums[size],
        sums[size],
      ]);
    const listing = await gateway.ok('s3', 'GET', bucket, { query: { prefix: algorithm, 'list-type': 2 } });
    expect([...listing.all('ChecksumAlgorithm'), ...listing.all('ChecksumType')]).toEqual([
      algorithm,
      'FULL_OBJECT',
    ]);
  });

  test('in a trailer is checked', async () => {
    const target = `${bucket}/${uniqueName()}`;
    const put = async (sum) =>
      outcome(
        send(gateway.url, await awsChunked(gateway, target, ['hello'], { trailer: `${header}:${sum}` })),
      );
    expect([await put(sums.empty), await put(sums.small), await kept(target)]).toEqual([
      '400 BadDigest',
      '200',
      sums.small,
    ]);
  });

  test("of a multipart upload is that of its parts' checksums, and cannot be of the whole", async () => {
    const target = `${bucket}/${uniqueName()}`;
    const headers = { 'x-amz-checksum-algorithm': algorithm };
    const whole = sub('uploads', undefined, {
      headers: { ...headers, 'x-amz-checksum-type': 'FULL_OBJECT' },
    });
    expect(await outcome(gateway.request('s3', 'POST', target, whole))).toBe('400 InvalidRequest');
    const upload = await startUpload(gateway, 's3', target, { headers });
    await upload.part(1, BODIES.large, { [header]: sums.large });
    await upload.part(2, BODIES.small);
    expect((await upload.complete()).all(`Checksum${algorithm}`)).toEqual([`${sums.parts}-2`]);
  });

  test("in a presigned URL is the empty body's, and only picks the algorithm", async () => {
    const target = `${bucket}/${uniqueName()}`;
    await gateway.ok('s3', 'PUT', target, { query: { [header]: sums.empty }, body: BODIES.small });
    expect(await kept(target)).toBe(sums.small);
  });
});

test.each([
  ['cos', 'x-cos-content-sha1', 'BadDigest'],
  ['oss', 'x-oss-hash-sha1', 'InvalidDigest'],
])('in %s, %s is checked', async (dialect, header, code) => {
  const target = `${bucket}/${header}`;
  const put = (sum) =>
    outcome(gateway.request(dialect, 'PUT', target, { headers: { [header]: sum }, body: 'hello' }));
  expect([await put(digest('sha1', 'other')), await put('abc')]).toEqual([
    `400 ${code}`,
    '400 InvalidDigest',
  ]);
  expect(await stored(gateway, target)).toBeNull();
  expect(await put(digest('sha1', 'hello'))).toBe('200');
});

test('a presigned PUT of the wrong size is told so', async () => {
  const command = new PutObjectCommand({ Bucket: bucket, Key: 'sized', ContentLength: 5 });
  const { pathname, search } = new URL(await getSignedUrl(s3Client(gateway.url, ROOT), command));
  const put = (body) => send(gateway.url, { method: 'PUT', path: pathname + search, body });
  expect(await put('too long')).toMatchObject({
    code: 'SignatureDoesNotMatch',
    message: expect.stringMatching(/Content-Length.*has 8 bytes/),
  });
  expect(await outcome(put('hello'))).toBe('200');
});
