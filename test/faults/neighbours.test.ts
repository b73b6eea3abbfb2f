// One client against the others: what it can hold of the isolate's memory, and who is refused when that is spent.
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { leased, until } from '../support/faults.ts';
import { useGateway } from '../support/gateway.ts';
import { bytesOf, KiB, MiB, md5, policyOf, stored } from '../support/objects.ts';
import { formRequest, SlowClient, times } from '../support/slow-client.ts';

const gateway = useGateway({ vars: { PUTGATE_STALL_SECONDS: '120' } });
const BODY = bytesOf('body', MiB);
const ENCRYPTED = { 'x-amz-server-side-encryption': 'AES256' };
const TWICE_ENCRYPTED = { 'x-amz-server-side-encryption': 'aws:kms:dsse' };
const clients = [];
let heavy;
let neighbour;

async function newAccount(limits) {
  const as = await gateway.newKey(limits);
  return { as, bucket: await gateway.newBucket({ as }) };
}

function open(request) {
  clients.push(new SlowClient(gateway.url, request));
  return clients.at(-1);
}

const start = async ({ as, bucket }, method, key, options) =>
  open(await gateway.sign('s3', method, `${bucket}/${key}`, { as, ...options }));
const countOf = (group, status) => group.filter((client) => client.status === status).length;
const callsTo =
  (name, seen = []) =>
  async () => {
    seen.push(...(await gateway.control('calls')));
    return seen.filter((call) => call === name).length;
  };

async function expectServed({ as, bucket }) {
  for (const body of [BODY.subarray(0, 5), BODY]) await gateway.ok('s3', 'PUT', `${bucket}/k`, { as, body });
  expect(
    (
      await open(formRequest(bucket, 'form', BODY, as))
        .send()
        .reply()
    ).status,
  ).toBe(204);
  expect(await stored(gateway, `${bucket}/form`, { as })).toBe(md5(BODY));
  await gateway.admin('key.list');
}

/** The leases of requests that the runtime dropped lapse with time, and the others are released. */
const expectNothingLeased = () =>
  until(async () => {
    await gateway.advance(30_000);
    return leased(gateway);
  }).toBe(0);

beforeAll(async () => {
  [heavy, neighbour] = [await newAccount(), await newAccount()];
});
afterEach(async () => {
  for (const client of clients.splice(0)) client.reset();
  await expectNothingLeased();
  await gateway.control('calls');
});

describe('forms without credentials', () => {
  const form = () =>
    formRequest(neighbour.bucket, 'k', BODY, undefined, { before: { note: 'n'.repeat(60_000) } });

  test('that send their fields slowly hold up nobody, and have 20 s', async () => {
    const forms = await times(192, () => open(form()).send(50));
    await until(() => leased(gateway)).toBeGreaterThan(192 * 24 * KiB);
    await expectServed(neighbour);
    await gateway.advance(21_000);
    const replies = await Promise.all(forms.map((client) => client.send(50).reply()));
    expect(new Set(replies.map(({ code }) => code))).toEqual(new Set(['RequestTimeout']));
  });

  test('get SlowDown past their small share, while a signed form still gets in', async () => {
    const forms = await times(200, () => open(form()).send(59_000));
    await until(() => countOf(forms, 503)).toBeGreaterThan(0);
    expect(await leased(gateway)).toBeLessThanOrEqual(12 * MiB);
    expect(await forms.find(({ status }) => status === 503).reply()).toMatchObject({
      code: 'SlowDown',
      headers: { 'retry-after': '1' },
    });
    await expectServed(neighbour);
  });
});

test("a limited key's PUTs hold little while they are paced, and nothing once it hangs up", async () => {
  const limited = await newAccount({ bytesPerSecond: 1024 });
  const puts = await times(20, async (at) => (await start(limited, 'PUT', at, { body: BODY })).send());
  await until(callsTo('KEYS.leaseBytes')).toBeGreaterThanOrEqual(20);
  expect(await leased(gateway)).toBeLessThan(2 * MiB);
  await expectServed(neighbour);
  for (const put of puts) put.reset();
  await until(
    () =>
      gateway.logs.filter((line) => line.includes(limited.bucket) && line.includes('RequestTimeout')).length,
  ).toBe(20);
  expect(await leased(gateway)).toBe(0);
});

test.each([
  ['PUTs', (at, body) => start(heavy, 'PUT', at, { body })],
  ['forms', (at, body) => open(formRequest(heavy.bucket, `${at}`, body, heavy.as))],
])('slow %s stream through small blocks, and are stored whole', async (_, begin) => {
  const body = BODY.subarray(0, 500_000);
  const uploads = await times(60, async (at) => (await begin(at, body)).send(2000));
  await until(() => leased(gateway)).toBeGreaterThan(60 * 24 * KiB);
  const puts = callsTo('BLOBS.put');
  // Whichever of them has not yet been found slow is found so at its next bytes.
  await until(async () => {
    await gateway.advance(3000);
    for (const upload of uploads) upload.send(100);
    return puts();
  }).toBeGreaterThanOrEqual(60);
  expect(await leased(gateway)).toBeLessThan(60 * 100 * KiB);
  await expectServed(neighbour);
  const replies = await Promise.all(uploads.map((upload) => upload.send().reply()));
  expect(new Set(replies.map(({ headers }) => headers.etag))).toEqual(new Set([`"${md5(body)}"`]));
  expect(await stored(gateway, `${heavy.bucket}/59`, heavy)).toBe(md5(body));
});

describe('past its share', () => {
  /** Each holds 152 KiB, so about 300 fit. */
  async function overfill(account, owner = account.as.account) {
    await gateway.admin('kms.create', { account: owner, name: 'main' });
    const options = { body: Buffer.concat([BODY, BODY]), headers: TWICE_ENCRYPTED };
    const uploads = await times(330, async (at) => (await start(account, 'PUT', at, options)).send(10));
    await until(() => countOf(uploads, 503)).toBeGreaterThanOrEqual(20);
    return uploads;
  }

  test("a key gets SlowDown, while other accounts and its own account's other keys are served", async () => {
    const uploads = await overfill(heavy);
    expect(await uploads.find(({ status }) => status === 503).reply()).toMatchObject({
      code: 'SlowDown',
      headers: { 'retry-after': '1' },
    });
    await expectServed(neighbour);
    await expectServed({ ...heavy, as: await gateway.newKey({ account: heavy.as.account }) });
    const admitted = uploads.find(({ status }) => status === undefined);
    expect((await admitted.send().reply()).status).toBe(200);
    expect((await gateway.control('observations')).budget.peak).toBeLessThanOrEqual(64 * MiB);
  });

  test("the public of a bucket gets SlowDown, while the bucket's owner is served", async () => {
    const owner = await newAccount();
    const body = policyOf(owner.bucket, 'Allow', 's3:PutObject');
    await gateway.ok('s3', 'PUT', owner.bucket, { as: owner.as, query: { policy: '' }, body });
    await overfill({ ...owner, as: null }, owner.as.account);
    await expectServed(owner);
    await expectServed(neighbour);
  });
});

test('downloads that pause hold up nobody, and can go on', async () => {
  const body = bytesOf('long', 8 * MiB);
  await gateway.ok('s3', 'PUT', `${heavy.bucket}/long`, { as: heavy.as, body, headers: ENCRYPTED });
  const downloads = await times(90, () => start(heavy, 'GET', 'long'));
  await until(() => countOf(downloads, 200)).toBe(90);
  await expectServed(neighbour);
  expect(md5((await downloads[0].reply()).bytes)).toBe(md5(body));
});

describe('a request that the runtime drops', () => {
  test('while R2 opens leaves nothing leased', async () => {
    await gateway.ok('s3', 'PUT', `${heavy.bucket}/k`, { as: heavy.as, body: BODY, headers: ENCRYPTED });
    await gateway.inject({ on: 'BLOBS.get', hold: 'never released', times: 89 });
    const downloads = await times(89, () => start(heavy, 'GET', 'k'));
    await until(callsTo('BLOBS.get')).toBe(89);
    for (const download of downloads) download.reset();
    await expectServed(neighbour);
    // No `finally` has run.
    expect(await leased(gateway)).toBeGreaterThan(0);
    await gateway.advance(30_000);
    expect(await leased(gateway)).toBe(0);
  });

  test("does not end a limited key's batching of its calls for tokens", async () => {
    const { as, bucket } = await newAccount({ requestsPerSecond: 1000 });
    await gateway.advance(2000);
    await gateway.inject({ on: 'KEYS.leaseRequests', hold: 'tokens' });
    const dropped = await start({ as, bucket }, 'GET', 'k');
    await gateway.held('tokens');
    dropped.reset();
    await gateway.advance(2000);
    await gateway.control('calls');
    for (let count = 0; count < 30; count++) await gateway.request('s3', 'HEAD', `${bucket}/k`, { as });
    expect(await callsTo('KEYS.leaseRequests')()).toBeLessThan(15);
  });
});
