// Listings that take several of the origin's pages. The origin is a stand-in that only lists, in short pages.
import { expect, test } from 'vitest';
import { useGateway } from '../support/gateway.ts';
import { sub, xml } from '../support/protocol.ts';
import { expectedListing, listAll, useOrigin } from './support.ts';

const gateway = useGateway();
const link = useOrigin(gateway);

const numbered = (start, count) =>
  Array.from({ length: count }, (_, at) => start + String(at).padStart(4, '0'));

async function bucketListing(keys, pageSize) {
  const { bucket } = await link.bucketOver();
  link.relay.intercept = ({ url }, response) => {
    const {
      marker = '',
      'max-keys': most,
      ...query
    } = Object.fromEntries(new URL(url, link.relay.url).searchParams);
    const rest = expectedListing(keys, query).filter((name) => name > marker);
    const names = rest.slice(0, Math.min(pageSize, most));
    const ListBucketResult = {
      IsTruncated: rest.length > names.length,
      Contents: names.filter((name) => !name.endsWith('/')).map((Key) => ({ Key, Size: 1, ETag: '"e"' })),
      CommonPrefixes: names.filter((name) => name.endsWith('/')).map((Prefix) => ({ Prefix })),
    };
    response.end(xml({ ListBucketResult }));
  };
  return bucket;
}

const removeAll = (bucket, keys) =>
  gateway.ok('s3', 'POST', bucket, sub('delete', { Delete: { Object: keys.map((Key) => ({ Key })) } }));

test('thousands of keys are each listed and counted once', async () => {
  const keys = numbered('k', 2300);
  const bucket = await bucketListing(keys, 1000);
  await removeAll(bucket, keys.slice(990, 1010));
  const ours = ['k0500', 'k0999', 'k1999x', 'z'];
  for (const key of ours) await gateway.ok('s3', 'PUT', `${bucket}/${key}`);
  expect(await listAll(gateway, bucket)).toEqual(expectedListing([...keys.toSpliced(990, 20), ...ours], {}));
  let [objects, cursor] = [0, ''];
  while (cursor !== undefined) {
    const page = await gateway.admin('import.count', { bucket, name: 'old', cursor });
    [objects, cursor] = [objects + page.objects, page.cursor];
  }
  expect(objects).toBe(2300 - 20 - 1);
});

test('a long run of deleted keys gives an empty page that leads on, and no empty folder', async () => {
  const [run, folder] = [numbered('b', 230), numbered('c/', 50)];
  const bucket = await bucketListing([...run, ...folder, 'd/last'], 10);
  await removeAll(bucket, [...run, ...folder]);
  const first = await gateway.ok('s3', 'GET', bucket);
  expect([first.all('Key'), first.all('IsTruncated'), link.relay.seen.length]).toEqual([[], ['true'], 20]);
  expect(await listAll(gateway, bucket)).toEqual(['d/last']);
  expect(await listAll(gateway, bucket, { delimiter: '/' })).toEqual(['d/']);
});
