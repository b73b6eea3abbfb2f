// A gateway that began with one region and no place, and was then given others.
import { expect, test } from 'vitest';
import { useGateway } from '../support/gateway.ts';

const REGIONS = [
  { name: 'oceania', binding: 'OCEANIA', location: 'oc' },
  { name: 'europe', binding: 'EUROPE', jurisdiction: 'eu' },
];
const gateway = useGateway({ vars: { PUTGATE_REGIONS: JSON.stringify(REGIONS) } });

test.each([
  ['Auckland', { latitude: '-36.8', longitude: '174.8' }, 'oceania'],
  ['Lisbon', { latitude: '38.7', longitude: '-9.1' }, 'europe'],
  ['Chicago', { latitude: '41.9', longitude: '-87.6' }, 'default'],
  ['Tokyo', { latitude: '35.7', longitude: '139.7' }, 'default'],
  ['nowhere known', {}, 'default'],
])('a roaming upload from %s', async (_, place, region) => {
  const unsigned = { 'x-test-cf': JSON.stringify(place) };
  const { headers } = await gateway.ok('s3', 'PUT', `${await gateway.newBucket()}/k`, {
    unsigned,
    body: 'x',
  });
  expect(headers['x-putgate-region']).toBe(region);
});

test('the log holds no object name of a bucket with a jurisdiction', async () => {
  const body =
    '<CreateBucketConfiguration><LocationConstraint>europe</LocationConstraint></CreateBucketConfiguration>';
  const [inside, outside] = [await gateway.newBucket({ body }), await gateway.newBucket()];
  const stranger = { accessKeyId: 'NOSUCHKEY', secretAccessKey: 'no-such-secret' };
  await gateway.ok('s3', 'PUT', `${inside}/patient-1`, { body: 'x' });
  expect((await gateway.request('cos', 'GET', `${inside}/patient-2`)).status).toBe(404);
  expect((await gateway.request('oss', 'GET', `${inside}/patient-3`, { as: stranger })).status).toBe(403);
  await gateway.ok('s3', 'PUT', `${outside}/holiday`, { body: 'x' });
  await expect.poll(() => gateway.logs.join(), { timeout: 60_000 }).toContain('"key":"holiday"');
  expect(gateway.logs.filter((line) => line.includes(inside))).toHaveLength(4);
  expect(gateway.logs.join()).not.toContain('patient');
});
