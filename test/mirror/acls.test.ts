// With `acls`, an object is public at the origin only while it is public here.
import { expect, test } from 'vitest';
import { arn, policyOf, sub } from '../support/protocol.ts';
import { drained, eventually, statusOf } from './support.ts';
import { holdBack, useTwoGateways } from './two-gateways.ts';

const { front, relayed, put, atOrigin } = useTwoGateways();
const PUBLIC = { 'x-amz-acl': 'public-read' };
const BLOCK = sub('publicAccessBlock', { PublicAccessBlockConfiguration: { IgnorePublicAcls: true } });
const deny = (bucket, prefix, more) =>
  sub(
    'policy',
    policyOf({
      Effect: 'Deny',
      Principal: '*',
      Action: 's3:GetObject',
      Resource: arn(`${bucket}/${prefix}*`),
      ...more,
    }),
  );

async function publicly({ bucket, remote }, key) {
  await eventually(async () => (await statusOf(front, bucket)).reviewingAcls).toBeUndefined();
  await drained(front, bucket);
  return atOrigin(remote, key, { as: null });
}

const CLOSINGS = {
  'a public access block': () => BLOCK,
  "a policy's Deny": (bucket) => deny(bucket, ''),
  'a Deny with a condition': (bucket) =>
    deny(bucket, '', { Condition: { IpAddress: { 'aws:SourceIp': '203.0.113.0/24' } } }),
  'turning ACLs off': () =>
    sub('ownershipControls', { OwnershipControls: { Rule: { ObjectOwnership: 'BucketOwnerEnforced' } } }),
  'requester pays': () => sub('requestPayment', { RequestPaymentConfiguration: { Payer: 'Requester' } }),
};

test.each(Object.keys(CLOSINGS))(
  '%s makes what was sent private, without sending its bytes again',
  async (name) => {
    const mirrored = await relayed({ acls: true });
    const { relay, bucket, remote } = mirrored;
    await put(bucket, 'open', 'text', PUBLIC);
    await put(bucket, 'shut', 'text');
    expect(await publicly(mirrored, 'open')).toBe('text');
    relay.seen.length = 0;
    await front.ok('s3', 'PUT', bucket, CLOSINGS[name](bucket));
    expect([await publicly(mirrored, 'open'), await atOrigin(remote, 'open')]).toEqual([
      'AccessDenied',
      'text',
    ]);
    expect(relay.seen.map(({ url, size }) => [url.replace(/=$/, ''), size])).toEqual([
      [`/${remote}/open?acl`, 0],
    ]);
  },
);

test.each(['cos', 'oss'])(
  'it does so at an origin that speaks %s, and lifting the block opens it again',
  async (dialect) => {
    const mirrored = await relayed({ acls: true, dialect });
    await put(mirrored.bucket, 'k', 'text', PUBLIC);
    expect(await publicly(mirrored, 'k')).toBe('text');
    await front.ok('s3', 'PUT', mirrored.bucket, BLOCK);
    expect(await publicly(mirrored, 'k')).toBe('AccessDenied');
    await front.ok('s3', 'DELETE', mirrored.bucket, sub('publicAccessBlock'));
    expect(await publicly(mirrored, 'k')).toBe('text');
  },
);

test('an upload under a Deny arrives private, and one beside it public', async () => {
  const mirrored = await relayed({ acls: true });
  await front.ok('s3', 'PUT', mirrored.bucket, deny(mirrored.bucket, 'secret/'));
  for (const key of ['secret/k', 'other']) await put(mirrored.bucket, key, 'text', PUBLIC);
  expect([await publicly(mirrored, 'secret/k'), await publicly(mirrored, 'other')]).toEqual([
    'AccessDenied',
    'text',
  ]);
});

test("an object that follows the bucket's ACL closes with it", async () => {
  const mirrored = await relayed({ acls: true }, await front.newBucket({ headers: PUBLIC }));
  await front.ok('oss', 'PUT', `${mirrored.bucket}/k`, { body: 'text' });
  expect(await publicly(mirrored, 'k')).toBe('text');
  await front.ok(
    's3',
    'PUT',
    mirrored.bucket,
    sub('acl', undefined, { headers: { 'x-amz-acl': 'private' } }),
  );
  expect(await publicly(mirrored, 'k')).toBe('AccessDenied');
});

test('a block that comes while a public object is under way still closes it', async () => {
  const mirrored = await relayed({ acls: true });
  const letThrough = holdBack(mirrored.relay);
  await put(mirrored.bucket, 'k', 'text', PUBLIC);
  await eventually(() => mirrored.relay.seen.length).toBe(1);
  await front.ok('s3', 'PUT', mirrored.bucket, BLOCK);
  await front.runAlarms(mirrored.bucket);
  letThrough();
  expect(await publicly(mirrored, 'k')).toBe('AccessDenied');
});

test('what a deleted bucket still had to close is closed, and not deleted, once the bucket is made again', async () => {
  const mirrored = await relayed({ acls: true });
  const { relay, bucket, remote, add } = mirrored;
  await put(bucket, 'k', 'text', PUBLIC);
  expect(await publicly(mirrored, 'k')).toBe('text');
  const isAcl = ({ url }) => url.includes('?acl');
  const letThrough = holdBack(relay, isAcl);
  await front.ok('s3', 'PUT', bucket, BLOCK);
  await eventually(() => relay.seen.some(isAcl)).toBe(true);
  const old = await front.settings(bucket);
  for (const target of [`${bucket}/k`, bucket]) await front.ok('s3', 'DELETE', target);
  await front.ok('s3', 'PUT', bucket);
  await add({ deletes: true });
  letThrough();
  await eventually(() => front.query(old, 'SELECT 1 FROM outbox')).toEqual([]);
  expect([await publicly(mirrored, 'k'), await atOrigin(remote, 'k')]).toEqual(['AccessDenied', 'text']);
});
