import { randomBytes } from 'node:crypto';
import { afterEach, expect, onTestFinished, test } from 'vitest';
import { startUpload } from '../operations/multipart/support.ts';
import { DAY, DIALECTS, Gateway, HOUR, MINUTE, uniqueName, useGateway } from '../support/gateway.ts';
import { NO_PACKS } from '../support/packs.ts';

const REGIONS = [
  { name: 'america', binding: 'BLOBS', location: 'enam' },
  { name: 'europe', binding: 'BLOBS_EU', location: 'weur', jurisdiction: 'eu', aliases: ['eu-west-1'] },
  { name: 'asia', binding: 'BLOBS_ASIA', location: 'apac' },
];
const gateway = useGateway({ vars: { ...NO_PACKS, PUTGATE_REGIONS: JSON.stringify(REGIONS) } });
afterEach(() => gateway.control('heal'));

const PLACES = {
  paris: { latitude: '48.85', longitude: '2.35' },
  tokyo: { latitude: '35.68', longitude: '139.69' },
  chicago: { latitude: '41.88', longitude: '-87.63' },
  // Across the date line from the nearest region.
  samoa: { latitude: '-13.83', longitude: '-171.76' },
  somewhereInEurope: { continent: 'EU' },
  unknown: {},
};
const from = (place, isolate = '') => ({
  'x-test-cf': JSON.stringify(PLACES[place]),
  'x-test-isolate': isolate,
});
const constraint = (name) =>
  `<CreateBucketConfiguration><LocationConstraint>${name}</LocationConstraint></CreateBucketConfiguration>`;
const outage = (binding) =>
  gateway.inject({
    on: `${binding}.put`,
    times: 1000,
    error: { message: 'put: We encountered an internal error. (10001)' },
  });

async function keysByRegion(bucket) {
  const held = await Promise.all(REGIONS.map(({ binding }) => gateway.blobs(bucket, binding)));
  return Object.fromEntries(
    REGIONS.map(({ name }, at) => [name, held[at].map((blob) => blob.metadata.key).sort()]),
  );
}

test('a roaming bucket stores each upload in the nearest region, and it reads from anywhere', async () => {
  const bucket = await gateway.newBucket();
  const nearest = {
    paris: 'europe',
    tokyo: 'asia',
    chicago: 'america',
    samoa: 'asia',
    somewhereInEurope: 'europe',
    unknown: 'america',
  };
  for (const [at, [place, region]] of Object.entries(nearest).entries()) {
    const written = await gateway.ok(DIALECTS[at % 3], 'PUT', `${bucket}/${place}`, {
      body: place,
      unsigned: from(place),
    });
    const read = await gateway.ok('s3', 'GET', `${bucket}/${place}`, { unsigned: from('chicago', 'far') });
    expect([written.headers['x-putgate-region'], read.headers['x-putgate-region'], read.text]).toEqual([
      region,
      region,
      place,
    ]);
  }
  expect(await keysByRegion(bucket)).toEqual({
    america: ['chicago', 'unknown'],
    europe: ['paris', 'somewhereInEurope'],
    asia: ['samoa', 'tokyo'],
  });
});

test('parts from two continents make one object, and garbage is collected in each region', async () => {
  const bucket = await gateway.newBucket();
  const upload = await startUpload(gateway, 'oss', `${bucket}/k`);
  const parts = [randomBytes(102_400), randomBytes(10)];
  const sent = await Promise.all(
    ['paris', 'tokyo'].map((place, at) =>
      upload.call('PUT', { query: { partNumber: at + 1 }, body: parts[at], unsigned: from(place) }),
    ),
  );
  await upload.complete({ parts: sent.map((reply, at) => ({ number: at + 1, etag: reply.headers.etag })) });
  expect((await gateway.ok('s3', 'GET', `${bucket}/k`)).bytes.equals(Buffer.concat(parts))).toBe(true);
  expect(await keysByRegion(bucket)).toEqual({ america: [], europe: ['k'], asia: ['k'] });
  await gateway.ok('s3', 'DELETE', `${bucket}/k`);
  await gateway.advance(HOUR);
  await gateway.runAlarms(bucket);
  expect(await keysByRegion(bucket)).toEqual({ america: [], europe: [], asia: [] });
});

test.each(['europe', 'eu-west-1'])(
  'a bucket pinned to %s keeps its bytes and its shards there, even in an outage',
  async (name) => {
    const bucket = await gateway.newBucket({ body: constraint(name) });
    expect(
      (await gateway.ok('s3', 'GET', bucket, { query: { location: '' } })).all('LocationConstraint'),
    ).toEqual([name]);
    const put = (key) =>
      gateway.request('cos', 'PUT', `${bucket}/${key}`, { body: key, unsigned: from('tokyo', name) });
    expect((await put('kept')).headers['x-putgate-region']).toBe('europe');
    await outage('BLOBS_EU');
    expect(await put('refused')).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    await gateway.control('heal');
    expect((await put('later')).status).toBe(200);
    expect(await keysByRegion(bucket)).toEqual({ america: [], europe: ['kept', 'later'], asia: [] });

    const { placements } = await gateway.control('observations');
    const { id } = await gateway.settings(bucket);
    const pinned = { locationHint: 'weur', jurisdiction: 'eu' };
    expect([placements[`SHARDS ${id}/0`], placements[`SHARDS ${id}/1`]]).toEqual([pinned, pinned]);
    expect(placements[`BUCKETS ${bucket}`]).toEqual({ locationHint: 'weur' });
  },
);

test('an unknown location is refused, with the known ones', async () => {
  const refused = await gateway.request('s3', 'PUT', uniqueName(), { body: constraint('mars') });
  expect([refused.code, refused.message]).toEqual([
    'InvalidLocationConstraint',
    expect.stringContaining('america, europe, asia'),
  ]);
});

test.each([
  ['a small body', () => randomBytes(500_000), (bytes) => bytes],
  ['a chunked body', () => randomBytes(3_000_000), (bytes) => [bytes]],
])('%s, which can be replayed, goes to the next nearest region', async (name, make, framed) => {
  const bucket = await gateway.newBucket();
  const bytes = make();
  await outage('BLOBS_EU');
  const written = await gateway.ok('s3', 'PUT', `${bucket}/k`, {
    body: framed(bytes),
    unsigned: from('paris', name),
  });
  expect(written.headers['x-putgate-region']).toBe('america');
  expect((await gateway.ok('s3', 'GET', `${bucket}/k`)).bytes.equals(bytes)).toBe(true);
});

test('a streamed body gets a 503, and uploads then avoid the region until a probe finds it well', async () => {
  const bucket = await gateway.newBucket();
  const put = (body) =>
    gateway.request('s3', 'PUT', `${bucket}/k`, { body, unsigned: from('paris', 'streamed') });
  const regionOf = async (body) => (await put(body)).headers['x-putgate-region'];
  const large = randomBytes(1_100_000);
  await outage('BLOBS_EU');
  expect(await put(large)).toMatchObject({
    status: 503,
    code: 'ServiceUnavailable',
    headers: { 'retry-after': '1' },
  });
  expect(await regionOf(large)).toBe('america');
  await gateway.advance(MINUTE);
  expect([await regionOf(large), await regionOf(large)]).toEqual(['america', 'america']);
  await gateway.control('heal');
  await gateway.advance(MINUTE);
  await expect.poll(() => regionOf('small'), { timeout: 60_000 }).toBe('europe');
});

test('a blob left in a failed region, whose reply was lost, is swept', async () => {
  const bucket = await gateway.newBucket();
  await gateway.inject({ on: 'BLOBS_EU.put', after: true, error: { message: 'put: Unspecified error (0)' } });
  await gateway.ok('s3', 'PUT', `${bucket}/k`, { body: 'bytes', unsigned: from('paris', 'lost') });
  expect(await keysByRegion(bucket)).toEqual({ america: ['k'], europe: ['k'], asia: [] });
  await gateway.advance(2 * DAY);
  await gateway.runAlarms(bucket);
  expect(await keysByRegion(bucket)).toEqual({ america: ['k'], europe: [], asia: [] });
});

test('where the only region has a jurisdiction, every bucket keeps its records there', async () => {
  const only = [{ name: 'europe', binding: 'BLOBS', jurisdiction: 'eu' }];
  const european = await new Gateway({ vars: { PUTGATE_REGIONS: JSON.stringify(only) } }).start();
  onTestFinished(() => european.stop());
  await european.ok('s3', 'PUT', `${await european.newBucket()}/k`, { body: 'x' });
  const { placements } = await european.control('observations');
  const shards = Object.entries(placements).filter(([name]) => name.startsWith('SHARDS'));
  expect(new Set(shards.map(([, { jurisdiction }]) => jurisdiction))).toEqual(new Set(['eu']));
});
