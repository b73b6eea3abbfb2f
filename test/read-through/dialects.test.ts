// A second gateway as the origin, in each dialect.
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { until } from '../support/faults.ts';
import { DIALECTS, PREFIX, ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, etagOf, MiB, md5, putParts } from '../support/objects.ts';
import { crc64Of } from '../support/reference-crc.ts';
import { byBytes, importAll, listAll, removeMirror, storedKeys, useOrigin } from './support.ts';

const [front, origin] = [useGateway(), useGateway()];
const link = useOrigin(front, origin);

const CONTENT = {
  'content-type': 'text/plain; charset=utf-8',
  'content-encoding': 'gzip',
  'content-language': 'de',
  'content-disposition': 'attachment; filename="a.txt"',
  'cache-control': 'max-age=60',
  expires: 'Thu, 01 Jan 2037 00:00:00 GMT',
};
const ODD_KEYS = ['a b+c%20d', 'ü/日本/😀', 'q?x=1&y#z', '<&>"\'', 'folder/', 'two//slashes', '\uffe5'];

describe.for(DIALECTS)('an origin that speaks %s', (dialect) => {
  const mirror = { dialect };

  test('is described and read with all that it says of an object, before and after the copy', async () => {
    const { bucket, remote } = await link.bucketOver({}, { mirror });
    const body = gzipSync('hello '.repeat(1000));
    const headers = { ...CONTENT, 'x-amz-meta-author': 'Zoë', 'x-amz-tagging': 'a=1&b=two%20words' };
    await origin.ok('s3', 'PUT', `${remote}/k`, {
      body,
      headers: { ...headers, 'x-amz-storage-class': 'STANDARD_IA' },
    });
    const { etag, 'last-modified': date } = (await origin.ok('s3', 'HEAD', `${remote}/k`)).headers;
    await front.advance(5000);
    const expectKept = async (method) => {
      const reply = await front.ok('s3', method, `${bucket}/k`);
      expect(reply.headers).toMatchObject({
        ...CONTENT,
        etag,
        'last-modified': date,
        'content-length': String(body.length),
        'x-amz-meta-author': 'Zoë',
        'x-amz-storage-class': 'STANDARD_IA',
      });
      if (method === 'GET') expect(md5(reply.bytes)).toBe(md5(body));
      const tags = await front.ok('s3', 'GET', `${bucket}/k`, { query: { tagging: '' } });
      expect(tags.all('Value')).toEqual(['1', 'two words']);
    };
    await expectKept('HEAD');
    expect(await storedKeys(front, bucket)).toEqual([]);
    await expectKept('GET');
    await removeMirror(front, bucket);
    await expectKept('GET');
    expect((await front.ok('oss', 'HEAD', `${bucket}/k`)).headers['x-oss-hash-crc64ecma']).toBe(
      crc64Of(body),
    );
    expect(link.relay.seen.filter(({ method }) => !['GET', 'HEAD'].includes(method))).toEqual([]);
  });

  test('lists, serves and imports odd keys, and answers 404 for a key that it does not have', async () => {
    const { bucket } = await link.bucketOver(Object.fromEntries(ODD_KEYS.map((key) => [key, key])), {
      mirror,
    });
    expect(await listAll(front, bucket, { 'max-keys': 2 }, dialect)).toEqual(ODD_KEYS.toSorted(byBytes));
    expect((await front.ok(dialect, 'GET', `${bucket}/${ODD_KEYS[0]}`)).text).toBe(ODD_KEYS[0]);
    expect((await front.request(dialect, 'GET', `${bucket}/absent`)).code).toBe('NoSuchKey');
    expect((await front.request('s3', 'GET', `${bucket}/${'k'.repeat(1024)}`)).code).toBe('NoSuchKey');
    expect(await importAll(front, bucket)).toMatchObject({
      failed: 0,
      comparison: { same: ODD_KEYS.length },
    });
    await removeMirror(front, bucket);
    for (const key of ODD_KEYS) expect((await front.ok('s3', 'GET', `${bucket}/${key}`)).text).toBe(key);
  });

  test('passes ranges of a multipart object through, while it is copied and checked in the background', async () => {
    const { bucket, remote } = await link.bucketOver({}, { mirror });
    const parts = [bytesOf(1, 6 * MiB), bytesOf(2, 5 * MiB), bytesOf(3, 77)];
    const whole = Buffer.concat(parts);
    await putParts(origin, dialect, `${remote}/big`, parts, { write: { [`${PREFIX[dialect]}meta-a`]: 'b' } });
    const etag = etagOf(await origin.ok('s3', 'HEAD', `${remote}/big`));
    const tail = await front.ok(dialect, 'GET', `${bucket}/big`, { headers: { range: 'bytes=-100' } });
    expect([tail.status, md5(tail.bytes), etagOf(tail)]).toEqual([206, md5(whole.subarray(-100)), etag]);
    await until(() => storedKeys(front, bucket)).toEqual(['big']);
    expect(
      await front.query(bucket, "SELECT value ->> 'unchecked' AS n FROM state WHERE name = 'copied'"),
    ).toEqual([{ n: 0 }]);
    await removeMirror(front, bucket);
    const copy = await front.ok('s3', 'GET', `${bucket}/big`);
    expect([md5(copy.bytes), etagOf(copy), copy.headers['x-amz-meta-a']]).toEqual([md5(whole), etag, 'b']);
    const verdict = await front.admin('verify.check', { bucket, key: 'big', versionId: 'null' });
    expect(verdict).toMatchObject({ outcome: 'intact', bytes: whole.length });
  });
});

test("an S3 origin's parts keep their numbers", async () => {
  const { bucket, remote } = await link.bucketOver();
  const parts = [bytesOf(1, 5 * MiB), bytesOf(2, 99)];
  await putParts(origin, 's3', `${remote}/k`, parts);
  const expectSecondPart = async () => {
    const reply = await front.ok('s3', 'GET', `${bucket}/k`, { query: { partNumber: 2 } });
    expect([md5(reply.bytes), reply.headers['x-amz-mp-parts-count']]).toEqual([md5(parts[1]), '2']);
  };
  await expectSecondPart();
  await until(() => storedKeys(front, bucket)).toEqual(['k']);
  await expectSecondPart();
});

test('two gateways that read through and write to each other do not loop', async () => {
  const { bucket, remote } = await link.bucketOver({ theirs: '1' }, { mirror: { readOnly: false } });
  const back = {
    ...(await front.admin('mirror.list', { bucket }))[0],
    endpoint: front.url,
    remoteBucket: bucket,
  };
  await origin.admin('mirror.add', { ...back, bucket: remote, secretAccessKey: ROOT.secretAccessKey });
  for (const [gateway, name] of [
    [front, bucket],
    [origin, remote],
  ]) {
    expect((await gateway.request('s3', 'GET', `${name}/nowhere`)).code).toBe('NoSuchKey');
    expect(await listAll(gateway, name)).toEqual(['theirs']);
  }
  expect(link.relay.seen.length).toBeLessThan(15);
  await front.ok('s3', 'PUT', `${bucket}/ours`, { body: '2', headers: { 'if-none-match': '*' } });
  expect((await origin.ok('s3', 'GET', `${remote}/ours`)).text).toBe('2');
  expect((await front.ok('s3', 'GET', `${bucket}/theirs`)).text).toBe('1');
});
