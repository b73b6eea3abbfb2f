// How many far round trips a request waits for, and that starting on remembered records loses no guarantee.
import { describe, expect, test } from 'vitest';
import { pausedAt, slowBody, until } from '../support/faults.ts';
import { DIALECTS, Gateway, HOUR, uniqueName, useGateway } from '../support/gateway.ts';
import { bytesOf, MiB, md5, stored } from '../support/objects.ts';
import { arn, outcome, policyOf, sub } from '../support/protocol.ts';
import { measureTrips, TRIP_CASES } from '../support/trips.ts';

const gateway = useGateway();
const LARGE = bytesOf('large', 2 * MiB);
const elsewhere = (isolate) => ({ unsigned: { 'x-test-isolate': isolate } });
const revoke = ({ accessKeyId }) => gateway.admin('key.revoke', { accessKeyId });

/** A key and its bucket, which another isolate than the administrator's has seen. */
async function seenElsewhere(input) {
  const as = await gateway.newKey(input);
  const bucket = await gateway.newBucket({ as });
  const far = { as, ...elsewhere(uniqueName()) };
  await gateway.ok('s3', 'PUT', `${bucket}/seen`, { ...far, body: 'x' });
  return { as, bucket, far };
}

async function callsDuring(work) {
  await gateway.control('calls');
  await work();
  return gateway.control('calls');
}

test.each(TRIP_CASES)('$name waits for $most trips when the isolate is $isolate', async (tripCase) => {
  expect((await measureTrips(gateway, tripCase, 40)).trips).toBe(tripCase.most);
});

test('a long upload does not wait for the check that runs beside its body', async () => {
  const { bucket, far } = await seenElsewhere();
  const hold = uniqueName();
  await gateway.inject({ on: 'SHARDS.precheck', hold });
  const { body, finish } = slowBody(LARGE.subarray(0, MiB));
  const reply = gateway.ok('s3', 'PUT', `${bucket}/k`, {
    ...far,
    body,
    headers: { 'content-length': LARGE.length },
  });
  await gateway.held(hold);
  finish(LARGE.subarray(MiB));
  await reply;
  await gateway.release(hold);
});

describe('a revoked key', () => {
  test.each(DIALECTS)('does nothing in %s through an isolate that remembers it', async (dialect) => {
    const requests = [
      ['PUT', '/k', { body: 'x' }],
      ['PUT', '/k', { body: LARGE }],
      ['GET', '/seen'],
      ['GET', '/absent'],
      ['DELETE', '/seen'],
      ['POST', '/k', sub('uploads')],
      ['GET', ''],
      ['GET', '', sub('acl')],
      ['PUT', '-new'],
    ];
    for (const [method, path, options] of requests) {
      const { as, bucket, far } = await seenElsewhere();
      await revoke(as);
      await gateway.advance(5000);
      const reply = gateway.request(dialect, method, bucket + path, { ...far, ...options });
      expect(await outcome(reply), `${method} ${path}`).toBe('403 InvalidAccessKeyId');
      expect((await gateway.query(bucket, 'SELECT key FROM versions')).map(({ key }) => key)).toEqual([
        'seen',
      ]);
    }
  });

  const publicPolicy = (bucket) =>
    policyOf({ Effect: 'Allow', Principal: '*', Action: 's3:GetObject', Resource: arn(`${bucket}/*`) });

  test.each([
    ['a small PUT', '/k', () => 'small body', {}],
    ['a long PUT', '/k', () => LARGE, {}],
    ['a policy', '', publicPolicy, { policy: '' }],
    ['a batch of deletes', '', () => '<Delete><Object><Key>seen</Key></Object></Delete>', { delete: '' }],
  ])('cannot finish %s that it began before', async (_, path, bodyFor, query) => {
    const { as, bucket, far } = await seenElsewhere();
    const bytes = Buffer.from(bodyFor(bucket));
    const { body, finish } = slowBody(bytes.subarray(0, -1));
    const headers = { 'content-length': bytes.length, 'content-md5': md5(bytes, 'base64') };
    const reply = gateway.request('s3', 'delete' in query ? 'POST' : 'PUT', bucket + path, {
      ...far,
      query,
      headers,
      body,
    });
    await expect
      .poll(async () => (await gateway.control('observations')).budget.used, { timeout: 60_000 })
      .toBeGreaterThan(0);
    await revoke(as);
    await gateway.advance(5000);
    finish(bytes.subarray(-1));
    expect(await outcome(reply)).toBe('403 InvalidAccessKeyId');
    expect((await gateway.query(bucket, 'SELECT key FROM versions')).map(({ key }) => key)).toEqual(['seen']);
    expect((await gateway.settings(bucket)).policy).toBeUndefined();
  });

  test('cannot land a commit that was slow on its way', async () => {
    const { as, bucket, far } = await seenElsewhere();
    const resume = await pausedAt(gateway, { on: 'SHARDS.commit' }, () =>
      gateway.request('s3', 'PUT', `${bucket}/k`, { ...far, body: 'x' }),
    );
    await revoke(as);
    await gateway.advance(5000);
    expect(await outcome(resume())).toBe('403 InvalidAccessKeyId');
  });

  test('works again at once when it is made anew with another secret', async () => {
    const { as, bucket, far } = await seenElsewhere();
    await revoke(as);
    const again = await gateway.newKey({ ...as, secretAccessKey: 'another-secret' });
    await gateway.ok('s3', 'PUT', `${bucket}/k`, { ...far, as: again, body: 'x' });
  });
});

describe('an isolate that has been idle', () => {
  test('cannot write under a KMS key that was disabled meanwhile', async () => {
    const { as, bucket, far } = await seenElsewhere();
    const name = { account: as.account, name: 'main' };
    await gateway.admin('kms.create', name);
    const options = { ...far, body: 'x', headers: { 'x-amz-server-side-encryption': 'aws:kms' } };
    await gateway.ok('s3', 'PUT', `${bucket}/k`, options);
    await gateway.admin('kms.disable', name);
    await gateway.advance(5000);
    expect(await outcome(gateway.request('s3', 'PUT', `${bucket}/k`, options))).toBe(
      '400 KMS.DisabledException',
    );
  });

  test("goes over to a KMS key's new version", async () => {
    const { as, bucket, far } = await seenElsewhere();
    const name = { account: as.account, name: 'main' };
    await gateway.admin('kms.create', name);
    async function versionOfNextWrite() {
      await gateway.ok('s3', 'PUT', `${bucket}/k`, {
        ...far,
        body: 'x',
        headers: { 'x-amz-server-side-encryption': 'aws:kms' },
      });
      const sql =
        "SELECT object ->> '$.content.envelope.kms.version' AS version FROM versions WHERE key = 'k'";
      return (await gateway.query(bucket, sql))[0].version;
    }
    expect(await versionOfNextWrite()).toBe(1);
    await gateway.admin('kms.rotate', name);
    await gateway.advance(5000);
    await until(versionOfNextWrite).toBe(2);
  });

  test('encrypts a long upload under a default that it had not heard of', async () => {
    const { as, bucket, far } = await seenElsewhere();
    const Rule = { ApplyServerSideEncryptionByDefault: { SSEAlgorithm: 'AES256' } };
    await gateway.ok(
      's3',
      'PUT',
      bucket,
      sub('encryption', { ServerSideEncryptionConfiguration: { Rule } }, { as }),
    );
    await gateway.advance(HOUR);
    const reply = await gateway.ok('s3', 'PUT', `${bucket}/k`, { ...far, body: LARGE });
    expect(reply.headers['x-amz-server-side-encryption']).toBe('AES256');
    expect(await stored(gateway, `${bucket}/k`, { as })).toBe(md5(LARGE));
    const blobs = (await gateway.blobs(bucket)).filter(({ metadata }) => metadata.key === 'k');
    expect(blobs.map(({ metadata }) => metadata.layers)).toEqual(['1']);
  });

  test('stores a long upload in the bucket that has since been made again', async () => {
    const { as, bucket, far } = await seenElsewhere();
    await gateway.ok('s3', 'DELETE', `${bucket}/seen`, { as });
    await gateway.ok('s3', 'DELETE', bucket, { as });
    await gateway.ok('s3', 'PUT', bucket, { as });
    await gateway.ok('s3', 'PUT', `${bucket}/k`, { ...far, body: LARGE });
    expect(await stored(gateway, `${bucket}/k`, { as })).toBe(md5(LARGE));
  });
});

test('a change to CORS rules holds from its reply on, also where preflights were answered from memory', async () => {
  const bucket = await gateway.newBucket();
  const allow = (AllowedOrigin) =>
    gateway.ok(
      's3',
      'PUT',
      bucket,
      sub('cors', { CORSConfiguration: { CORSRule: { AllowedOrigin, AllowedMethod: 'PUT' } } }),
    );
  const ask = (origin) => {
    const headers = { origin, 'access-control-request-method': 'PUT' };
    return outcome(
      gateway.request('s3', 'OPTIONS', `${bucket}/k`, { as: null, headers, ...elsewhere('browser') }),
    );
  };
  await allow('https://old.example');
  expect(await ask('https://old.example')).toBe('200');
  await allow('https://new.example');
  expect(await ask('https://old.example')).toBe('403 AccessForbidden');
  expect(await ask('https://new.example')).toBe('200');
});

describe('50 requests that reach a cold isolate together share their lookups', () => {
  async function lookupsOf(target, as, wanted) {
    const options = { as, body: 'x', ...elsewhere(uniqueName()) };
    await gateway.control('network', { farMs: 500 });
    const calls = await callsDuring(async () => {
      const replies = Array.from({ length: 50 }, () =>
        outcome(gateway.request('s3', 'PUT', target, options)),
      );
      expect(new Set(await Promise.all(replies))).toEqual(new Set([wanted]));
    });
    await gateway.control('network', {});
    return calls.filter((call) => /^(KEYS|BUCKETS)\./.test(call)).length;
  }

  // Unmerged, there are 100. How few depends on how closely the requests arrive.
  test('of a key and a bucket that exist', async () => {
    const { as, bucket } = await seenElsewhere();
    expect(await lookupsOf(`${bucket}/k`, as, '200')).toBeLessThan(25);
  });

  test('of a key and a bucket that do not', async () => {
    const as = { accessKeyId: 'NOSUCHKEY', secretAccessKey: 'none' };
    expect(await lookupsOf('no-such-bucket/k', as, '403 InvalidAccessKeyId')).toBeLessThan(25);
  });

  test('and do not hang when the request that asked is dropped', async () => {
    const { as, bucket } = await seenElsewhere();
    const put = () => gateway.request('s3', 'PUT', `${bucket}/k`, { as, body: 'x', ...elsewhere(bucket) });
    const resume = await pausedAt(gateway, { on: 'BUCKETS.read' }, put);
    expect(await outcome(put())).toBe('200');
    await resume();
  });
});

test("every Durable Object is hinted to the deployment's first region, unless its bucket has another", async () => {
  const regions = [
    { name: 'sydney', binding: 'BLOBS', location: 'oc' },
    { name: 'europe', binding: 'BLOBS_EUROPE', location: 'weur' },
  ];
  const placed = await new Gateway({ vars: { PUTGATE_REGIONS: JSON.stringify(regions) } }).start();
  try {
    const as = await placed.newKey();
    const body =
      '<CreateBucketConfiguration><LocationConstraint>europe</LocationConstraint></CreateBucketConfiguration>';
    const [roaming, pinned] = [await placed.newBucket({ as }), await placed.newBucket({ as, body })];
    const { placements } = await placed.control('observations');
    const names = async (bucket) => [`BUCKETS ${bucket}`, `SHARDS ${(await placed.settings(bucket)).id}/0`];
    for (const name of ['REGISTRY registry', `KEYS ${as.accessKeyId}`, ...(await names(roaming))])
      expect(placements[name], name).toEqual({ locationHint: 'oc' });
    for (const name of await names(pinned)) expect(placements[name], name).toEqual({ locationHint: 'weur' });
  } finally {
    await placed.stop();
  }
});
