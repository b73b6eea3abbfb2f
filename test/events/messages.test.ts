// Which changes are events, and what the messages say.
import { expect, test } from 'vitest';
import { decodeEventKey } from '../../src/portable/model/event.ts';
import { Presigner } from '../../src/portable/presign/index.ts';
import { FORM_SCHEMES, postForm } from '../dialects/support/forms.ts';
import { eventually } from '../mirror/support.ts';
import { expiry, ONE_SHARD } from '../mirror/two-gateways.ts';
import { collect, OBJECT, under } from '../support/faults.ts';
import { DAY, DIALECTS, PREFIX, ROOT, useGateway } from '../support/gateway.ts';
import { append, md5, putParts, sendParts } from '../support/objects.ts';
import { digest, sub } from '../support/protocol.ts';
import { crc64Of } from '../support/reference-crc.ts';
import { hooked, verify } from './support.ts';

const gateway = useGateway({
  vars: { PUTGATE_SHARDS: '1' },
  worker: { queueProducers: { JOBS: 'jobs' }, queueConsumers: { jobs: { maxBatchTimeout: 0 } } },
});
const put = (target, options) => gateway.ok('s3', 'PUT', target, { body: 'text', ...options });

test("an upload's event is S3's record, signed, with its type, metadata and checksums", async () => {
  const as = await gateway.newKey();
  const { receiver, bucket, secret, status } = await hooked(
    gateway,
    {},
    await gateway.newBucket({ as, versioning: 'Enabled' }),
  );
  const key = 'in/a b+c 文%.txt';
  const sha256 = digest('sha256', 'text', 'base64');
  const headers = {
    'content-type': 'text/plain',
    'x-amz-meta-Album': 'Summer "24"',
    'x-amz-checksum-sha256': sha256,
  };
  const reply = await put(`${bucket}/${key}`, {
    as,
    headers,
    unsigned: { 'cf-connecting-ip': '203.0.113.7' },
  });
  await eventually(async () => (await status()).backlog).toBe(0);
  const [request, ...others] = receiver.attempts;
  expect([request.method, request.url, request.headers['content-type'], others]).toEqual([
    'POST',
    '/hook?app=1',
    'application/json',
    [],
  ]);
  const message = verify(secret, request);
  expect(message).toEqual({
    Records: [
      {
        eventVersion: '2.1',
        eventSource: 'aws:s3',
        awsRegion: 'us-east-1',
        eventTime: expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/),
        eventName: 'ObjectCreated:Put',
        userIdentity: { principalId: as.account },
        requestParameters: { sourceIPAddress: '203.0.113.7' },
        responseElements: {
          'x-amz-request-id': reply.headers['x-amz-request-id'],
          'x-amz-id-2': reply.headers['x-amz-id-2'],
        },
        s3: {
          s3SchemaVersion: '1.0',
          configurationId: 'app',
          bucket: { name: bucket, ownerIdentity: { principalId: as.account }, arn: `arn:aws:s3:::${bucket}` },
          object: {
            key: 'in/a+b%2Bc+%E6%96%87%25.txt',
            size: 4,
            eTag: md5('text'),
            versionId: reply.headers['x-amz-version-id'],
            sequencer: expect.stringMatching(/^[0-9A-F]{16}$/),
            contentType: 'text/plain',
            userMetadata: { album: 'Summer "24"' },
            checksums: { crc64ecma: crc64Of(Buffer.from('text')), sha256 },
          },
        },
        putgate: { eventId: request.headers['webhook-id'], accessKeyId: as.accessKeyId },
      },
    ],
  });
  expect(decodeEventKey(message.Records[0].s3.object.key)).toBe(key);
  expect(() => verify(secret, { ...request, body: request.body.replace('"size":4', '"size":5') })).toThrow(
    'signature',
  );
});

test.each(DIALECTS)(
  'each way to write and delete in %s is one event of its own name, in order',
  async (dialect) => {
    const { bucket, heard } = await hooked(gateway);
    const ok = (method, key, options) => gateway.ok(dialect, method, `${bucket}/${key}`, options);
    await ok('PUT', 'k', { body: 'text' });
    await ok('PUT', 'copy', { headers: { [`${PREFIX[dialect]}copy-source`]: `/${bucket}/k` } });
    const completion = await sendParts(gateway, dialect, `${bucket}/parts`, ['part']);
    for (let times = 0; times < 2; times++)
      await gateway.request(dialect, 'POST', `${bucket}/parts`, completion);
    await append(gateway, dialect, `${bucket}/log`, 0, 'ab');
    await append(gateway, dialect, `${bucket}/log`, 2, 'cd');
    const scheme = FORM_SCHEMES.find((one) => one.dialect === dialect);
    expect(
      (await postForm(gateway, bucket, await scheme.sign(gateway, bucket, { key: 'form' }))).status,
    ).toBe(204);
    for (const key of ['k', 'absent']) await ok('DELETE', key);
    const batch = sub('delete', { Delete: { Object: [{ Key: 'copy' }, { Key: 'log' }] } });
    await gateway.ok(dialect, 'POST', bucket, {
      ...batch,
      headers: { 'content-md5': md5(batch.body, 'base64') },
    });
    expect(await heard()).toEqual([
      'ObjectCreated:Put k',
      'ObjectCreated:Copy copy',
      'ObjectCreated:CompleteMultipartUpload parts',
      'ObjectCreated:Append log',
      'ObjectCreated:Append log',
      'ObjectCreated:Post form',
      'ObjectRemoved:Delete k',
      'ObjectRemoved:Delete copy',
      'ObjectRemoved:Delete log',
    ]);
  },
);

test('a delete marker and the removal of a version each name their version', async () => {
  const { bucket, records } = await hooked(
    gateway,
    { events: ['s3:ObjectRemoved:*'] },
    await gateway.newBucket({ versioning: 'Enabled' }),
  );
  const idOf = (reply) => reply.headers['x-amz-version-id'];
  const versionId = idOf(await put(`${bucket}/k`));
  const marker = idOf(await gateway.ok('s3', 'DELETE', `${bucket}/k`));
  await gateway.ok('s3', 'DELETE', `${bucket}/k`, { query: { versionId } });
  const sequencer = expect.any(String);
  expect((await records()).map(({ eventName, s3 }) => [eventName, s3.object])).toEqual([
    ['ObjectRemoved:DeleteMarkerCreated', { key: 'k', versionId: marker, sequencer }],
    ['ObjectRemoved:Delete', { key: 'k', versionId, sequencer }],
  ]);
});

test('a refused or unfinished upload is no event, and a commit that is repeated is one', async () => {
  const { bucket, heard } = await hooked(gateway);
  await under(gateway, { on: 'SHARDS.commit', after: true, error: OBJECT.lost }, () => put(`${bucket}/k`));
  const refusals = [
    { headers: { 'if-none-match': '*' } },
    { headers: { 'content-md5': md5('other', 'base64') } },
    { as: null },
  ];
  for (const options of refusals)
    expect(
      (await gateway.request('s3', 'PUT', `${bucket}/k`, { body: 'text', ...options })).status,
    ).toBeGreaterThan(399);
  const { query } = await sendParts(gateway, 's3', `${bucket}/parts`, ['part']);
  await gateway.ok('s3', 'DELETE', `${bucket}/parts`, { query });
  expect(await heard()).toEqual(['ObjectCreated:Put k']);
});

test("a token's app data and id come back, also for an upload in parts", async () => {
  const { bucket, records } = await hooked(gateway);
  const appData = '{"user":"Zoë <7>"}';
  const as = await new Presigner({ endpoint: gateway.url, ...ROOT }).token({ bucket, appData });
  await put(`${bucket}/k`, { as });
  const asToken = {
    ok: (dialect, method, target, options) => gateway.ok(dialect, method, target, { ...options, as }),
  };
  await putParts(asToken, 'oss', `${bucket}/parts`, ['part']);
  const expected = {
    eventId: expect.any(String),
    accessKeyId: ROOT.accessKeyId,
    linkId: as.accessKeyId,
    appData,
  };
  expect((await records()).map(({ putgate }) => putgate)).toEqual([expected, expected]);
});

test('each webhook gets what its own filter matches', async () => {
  const photos = await hooked(gateway, {
    name: 'photos',
    events: ['ObjectCreated:Put'],
    prefix: 'in/',
    suffix: '.jpg',
  });
  const { bucket, heard } = await hooked(gateway, { events: ['ObjectRemoved:*'] }, photos.bucket);
  for (const key of ['in/a.jpg', 'in/a.png', 'out/a.jpg']) await put(`${bucket}/${key}`);
  await gateway.ok('s3', 'DELETE', `${bucket}/in/a.jpg`);
  expect([await photos.heard(), await heard()]).toEqual([
    ['ObjectCreated:Put in/a.jpg'],
    ['ObjectRemoved:Delete in/a.jpg'],
  ]);
});

test('a Queue binding gets the same message', async () => {
  const bucket = await gateway.newBucket();
  const added = await gateway.admin('webhook.add', { bucket, name: 'jobs', queue: 'JOBS' });
  expect([added.queue, added.secret]).toEqual(['JOBS', undefined]);
  await put(`${bucket}/k`);
  const queued = () =>
    gateway.logs.filter((line) => line.startsWith('{"queued"')).map((line) => JSON.parse(line).queued);
  await eventually(queued).toMatchObject([
    { Records: [{ s3: { bucket: { name: bucket }, object: { key: 'k', size: 4 } } }] },
  ]);
  for (const queue of ['ABSENT', 'BLOBS', 'PUTGATE_MASTER_KEY', 'constructor'])
    expect((await gateway.tryAdmin('webhook.add', { bucket, name: 'other', queue })).value.message).toContain(
      'no Queue binding',
    );
});

test("a key's sequencers rise through deletes, a restart and a clock that falls", async () => {
  const { bucket, records } = await hooked(gateway, {}, await gateway.newBucket({ headers: ONE_SHARD }));
  await put(`${bucket}/k`, { body: '1' });
  await gateway.ok('s3', 'DELETE', `${bucket}/k`);
  const before = await records();
  await gateway.control('crashShards', await gateway.settings(bucket));
  await gateway.advance(-60_000);
  await put(`${bucket}/k`, { body: '22' });
  const sequencers = [...before, ...(await records())].map(({ s3 }) => s3.object.sequencer);
  await gateway.advance(60_000);
  expect([before.map(({ s3 }) => s3.object.size), sequencers]).toEqual([
    [1, undefined],
    [...new Set(sequencers)].sort(),
  ]);
});

test.each([
  [undefined, ['LifecycleExpiration:Delete']],
  [
    'Enabled',
    ['LifecycleExpiration:DeleteMarkerCreated', 'LifecycleExpiration:Delete', 'LifecycleExpiration:Delete'],
  ],
])('with versioning %s, what a lifecycle rule removes is an event', async (versioning, names) => {
  const { bucket, records } = await hooked(
    gateway,
    { events: ['LifecycleExpiration:*'] },
    await gateway.newBucket({ versioning }),
  );
  await put(`${bucket}/k`);
  await gateway.ok(
    's3',
    'PUT',
    bucket,
    expiry({ Expiration: { Days: 1 }, NoncurrentVersionExpiration: { NoncurrentDays: 1 } }),
  );
  const all = [];
  for (let pass = 0; pass < 3; pass++) {
    await collect(gateway, bucket, 2 * DAY);
    all.push(...(await records()));
  }
  const fromRule = { eventVersion: '2.3', userIdentity: { principalId: 's3.amazonaws.com' } };
  expect(all).toMatchObject(names.map((eventName) => ({ ...fromRule, eventName })));
});
