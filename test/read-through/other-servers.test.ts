// S3 origins that we did not write, filled by the AWS SDK.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { HeadObjectCommand, PutObjectCommand, PutObjectTaggingCommand } from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import S3rver from 's3rver';
import { expect, onTestFinished, test } from 'vitest';
import { S3RVER_KEY } from '../bench/s3rver.ts';
import { mirrorInput } from '../mirror/support.ts';
import { ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, MiB, md5 } from '../support/objects.ts';
import { startS3Peer } from '../support/s3-peer.ts';
import { s3Client } from '../support/sdks.ts';
import { expectedListing, importAll, listAll, READ_ONLY, removeMirror } from './support.ts';

const gateway = useGateway();

async function startS3rver() {
  const directory = mkdtempSync(join(tmpdir(), 'putgate-s3rver-'));
  const server = new S3rver({
    address: '127.0.0.1',
    port: 0,
    silent: true,
    directory,
    configureBuckets: [{ name: 'peer' }],
  });
  const { port } = await server.run();
  return {
    endpoint: `http://127.0.0.1:${port}`,
    async stop() {
      server.httpServer.closeAllConnections();
      await server.close();
      rmSync(directory, { recursive: true, force: true });
    },
  };
}

// Miniflare's endpoint has no tags, and compresses an object with a Content-Encoding a second time.
test.for([
  { name: "Miniflare's R2", start: () => startS3Peer(ROOT), key: ROOT, region: 'auto' },
  {
    name: 's3rver',
    start: startS3rver,
    key: S3RVER_KEY,
    region: 'us-east-1',
    hasTags: true,
    encoding: 'gzip',
  },
])('$name is read through, listed and imported', async ({ start, key, region, hasTags, encoding }) => {
  const peer = await start();
  onTestFinished(peer.stop);
  const client = s3Client(peer.endpoint, key, {
    forcePathStyle: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
  });
  const objects = {
    'a b+ü.txt': Buffer.from('text '.repeat(500)),
    'dir/1': bytesOf(1, 2 * MiB),
    'dir/sub/2': Buffer.alloc(0),
    'gone/1': Buffer.from('x'),
    zipped: gzipSync('hello'),
  };
  for (const [Key, Body] of Object.entries(objects)) {
    const ContentEncoding = Key === 'zipped' ? encoding : undefined;
    const described = { ContentType: 'text/plain', ContentEncoding, Metadata: { a: 'b' } };
    await client.send(new PutObjectCommand({ Bucket: 'peer', Key, Body, ...described }));
  }
  objects.parts = bytesOf('parts', 11 * MiB);
  await new Upload({
    client,
    params: { Bucket: 'peer', Key: 'parts', Body: objects.parts, Metadata: { a: 'b' } },
  }).done();
  const Tagging = { TagSet: [{ Key: 'kind', Value: 'noise' }] };
  if (hasTags) await client.send(new PutObjectTaggingCommand({ Bucket: 'peer', Key: 'dir/1', Tagging }));

  const bucket = await gateway.newBucket();
  await gateway.admin(
    'mirror.add',
    mirrorInput(bucket, peer.endpoint, 'peer', { ...READ_ONLY, ...key, region }),
  );
  await gateway.ok('s3', 'DELETE', `${bucket}/gone/1`);
  delete objects['gone/1'];
  for (const query of [
    { 'max-keys': 2 },
    { delimiter: '/', 'max-keys': 1 },
    { prefix: 'dir/', delimiter: '/' },
  ])
    expect(await listAll(gateway, bucket, query)).toEqual(expectedListing(Object.keys(objects), query));
  expect((await gateway.request('s3', 'GET', `${bucket}/absent`)).code).toBe('NoSuchKey');
  expect((await gateway.ok('oss', 'GET', `${bucket}/a b+ü.txt`)).bytes).toEqual(objects['a b+ü.txt']);
  const range = await gateway.ok('cos', 'GET', `${bucket}/parts`, { headers: { range: 'bytes=7-70' } });
  expect(range.bytes).toEqual(objects.parts.subarray(7, 71));

  expect(await importAll(gateway, bucket)).toMatchObject({
    problems: [],
    comparison: { same: 5, deletedHere: 1 },
  });
  await removeMirror(gateway, bucket);
  for (const [Key, body] of Object.entries(objects)) {
    const theirs = await client.send(new HeadObjectCommand({ Bucket: 'peer', Key }));
    const { bytes, headers } = await gateway.ok('s3', 'GET', `${bucket}/${Key}`);
    expect([md5(bytes), headers.etag, new Date(headers['last-modified']), headers['x-amz-meta-a']]).toEqual([
      md5(body),
      theirs.ETag,
      theirs.LastModified,
      'b',
    ]);
    expect(headers['content-encoding']).toBe(Key === 'zipped' ? encoding : undefined);
    expect(headers['x-amz-tagging-count']).toBe(hasTags && Key === 'dir/1' ? '1' : undefined);
  }
});
