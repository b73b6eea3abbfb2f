// The vendors' SDKs, which check what they download, against objects that are still at an S3 origin.
import { GetObjectCommand, PutObjectCommand, paginateListObjectsV2 } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, KiB, MiB, md5 } from '../support/objects.ts';
import { COS_REGION, cosClient, ossClient, s3Client } from '../support/sdks.ts';
import { useOrigin } from './support.ts';

const gateway = useGateway();
const link = useOrigin(gateway);

const CLIENTS = {
  s3: {
    async get(Bucket, Key) {
      const { Body } = await s3Client(gateway.url, ROOT).send(new GetObjectCommand({ Bucket, Key }));
      return Body.transformToByteArray();
    },
    async list(Bucket) {
      const pages = paginateListObjectsV2({ client: s3Client(gateway.url, ROOT), pageSize: 1 }, { Bucket });
      return (await Array.fromAsync(pages)).flatMap(({ Contents = [] }) => Contents.map(({ Key }) => Key));
    },
  },
  cos: {
    get: async (Bucket, Key) =>
      (await cosClient(gateway.url, ROOT).getObject({ Bucket, Key, Region: COS_REGION })).Body,
    list: async (Bucket) =>
      (await cosClient(gateway.url, ROOT).getBucket({ Bucket, Region: COS_REGION })).Contents.map(
        ({ Key }) => Key,
      ),
  },
  oss: {
    get: async (bucket, key) => (await ossClient(gateway.url, ROOT, bucket).get(key)).content,
    list: async (bucket) =>
      (await ossClient(gateway.url, ROOT, bucket).listV2({})).objects.map(({ name }) => name),
  },
};

test.for(Object.entries(CLIENTS))('the %s SDK lists and downloads', async ([, { get, list }]) => {
  const { bucket, remote } = await link.bucketOver();
  const objects = { large: bytesOf('large', 9 * MiB), small: bytesOf('small', KiB) };
  for (const [Key, Body] of Object.entries(objects))
    await s3Client(gateway.url, ROOT).send(new PutObjectCommand({ Bucket: remote, Key, Body }));
  expect(await list(bucket)).toEqual(['large', 'small']);
  for (const [key, body] of Object.entries(objects)) expect(md5(await get(bucket, key))).toBe(md5(body));
});
