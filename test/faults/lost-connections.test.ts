// R2's "Network connection lost", before a call, after it, and in the middle of a body.
import { beforeAll, describe, expect, test } from 'vitest';
import { leased, R2, under, until } from '../support/faults.ts';
import { useGateway } from '../support/gateway.ts';
import { bytesOf, encryptionsOf, KiB, MiB, md5, putParts, stored } from '../support/objects.ts';
import { NO_PACKS } from '../support/packs.ts';

const gateway = useGateway({ vars: NO_PACKS });
const error = { message: 'Network connection lost.' };
let bucket;
beforeAll(async () => {
  bucket = await gateway.newBucket();
  await gateway.admin('kms.create', { account: 'root', name: 'main' });
});

describe('a put', () => {
  const put = (body) => () => gateway.request('s3', 'PUT', `${bucket}/put`, { body });

  test.each([
    ['small', 4 * KiB, false],
    ['small', 4 * KiB, true],
    ['streamed', 2 * MiB, false],
    ['streamed', 2 * MiB, true],
  ])(
    'that is %s, of %i bytes, succeeds when its connection is lost (after the call: %s)',
    async (_, size, after) => {
      const body = bytesOf(after, size);
      expect((await under(gateway, { on: 'BLOBS.put', error, after }, put(body))).status).toBe(200);
      expect(await stored(gateway, `${bucket}/put`)).toBe(md5(body));
    },
  );

  test('that R2 keeps throttling gets SlowDown', async () => {
    const reply = await under(
      gateway,
      { on: 'BLOBS.put', error: R2.throttled, times: 9 },
      put(bytesOf(1, 2 * MiB)),
    );
    expect([reply.code, reply.count('BLOBS.put')]).toEqual(['SlowDown', 3]);
  });
});

const KINDS = [
  { kind: 'no encryption', write: {}, read: {} },
  ...encryptionsOf('s3').filter(({ kind }) => kind !== 'aws:kms'),
];

describe.each(KINDS)('a read under $kind', (encryption) => {
  const parts = [bytesOf(1, 5 * MiB), bytesOf(2, 300 * KiB)];
  const whole = Buffer.concat(parts);
  const get = (headers) => () =>
    gateway.request('s3', 'GET', `${bucket}/k`, { headers: { ...encryption.read, ...headers } });
  beforeAll(() => putParts(gateway, 's3', `${bucket}/k`, parts, encryption));

  test.each([
    ['when a later part does not open', { on: 'BLOBS.get', skip: 1, error }],
    ['when a body breaks before its first byte', { on: 'BLOBS.body', afterBytes: 0, error }],
    ['when bodies break again and again', { on: 'BLOBS.body', afterBytes: 100_001, error, times: 8 }],
    ['when a body ends early', { on: 'BLOBS.body', afterBytes: 70_000 }],
  ])('goes on %s', async (_, fault) => {
    expect(md5((await under(gateway, fault, get())).bytes)).toBe(md5(whole));
  });

  test('of a range goes on at the right byte', async () => {
    const fault = { on: 'BLOBS.body', afterBytes: 66_000, error, times: 3 };
    const reply = await under(gateway, fault, get({ range: 'bytes=5000003-5400000' }));
    expect(md5(reply.bytes)).toBe(md5(whole.subarray(5_000_003, 5_400_001)));
  });

  test('gives up when no connection brings a byte, and holds nothing', async () => {
    const reply = await under(
      gateway,
      { on: 'BLOBS.body', afterBytes: 0, error, times: 99 },
      get({ range: 'bytes=0-9' }),
    );
    expect([reply.code, reply.count('BLOBS.get')]).toEqual(['ServiceUnavailable', 4]);
    await until(() => leased(gateway)).toBe(0);
  });
});

test('a copy goes on when its source breaks off', async () => {
  const body = bytesOf('source', 2 * MiB);
  await gateway.ok('s3', 'PUT', `${bucket}/source`, { body });
  await under(gateway, { on: 'BLOBS.body', afterBytes: 700_000, error, times: 2 }, () =>
    gateway.ok('s3', 'PUT', `${bucket}/copy`, { headers: { 'x-amz-copy-source': `${bucket}/source` } }),
  );
  expect(await stored(gateway, `${bucket}/copy`)).toBe(md5(body));
});
