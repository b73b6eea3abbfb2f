// Protection that is accepted holds: to the commit, in every way of writing, and without telling more than it must.
import { beforeAll, describe, expect, test } from 'vitest';
import { Presigner } from '../../src/portable/presign/index.ts';
import { DAY, DIALECTS, PREFIX, ROOT, uniqueName, useGateway } from '../support/gateway.ts';
import { append, completion, encryptionsOf, etagOf, md5, startUpload, stored } from '../support/objects.ts';
import { arn, outcome, policyOf, sub, vendor } from '../support/protocol.ts';
import { crc64Of } from '../support/reference-crc.ts';

const gateway = useGateway();
const DENIED = '403 AccessDenied';
const call = (...request) => outcome(gateway.request(...request));

/** A new bucket whose policy has these statements, each about everyone and all of its objects. */
async function bucketWith(statements, options) {
  const bucket = await gateway.newBucket(options);
  const whole = statements.map((more) => ({
    Effect: 'Deny',
    Principal: '*',
    Resource: arn(`${bucket}/*`),
    ...more,
  }));
  await gateway.ok('s3', 'PUT', bucket, sub('policy', policyOf(...whole)));
  return bucket;
}

async function inParts(target, { onStart, onComplete, as } = {}) {
  const uploadId = await startUpload(gateway, 's3', target, { headers: onStart, as });
  await gateway.ok('s3', 'PUT', target, { query: { uploadId, partNumber: 1 }, body: 'parts', as });
  return () =>
    call('s3', 'POST', target, {
      query: { uploadId },
      headers: onComplete,
      body: completion([md5('parts')]),
      as,
    });
}

describe("a Deny on an object's existing tags", () => {
  const KEEP = { Tagging: { TagSet: { Tag: { Key: 'keep', Value: 'yes' } } } };
  const kept = { body: 'kept', headers: { 'x-amz-tagging': 'keep=yes' } };
  let bucket;
  beforeAll(async () => {
    const Condition = { StringEquals: { 's3:ExistingObjectTag/keep': 'yes' } };
    bucket = await bucketWith([
      { Action: ['s3:PutObject', 's3:DeleteObject', 's3:DeleteObjectVersion'], Condition },
    ]);
  });

  test.each(DIALECTS)('holds for every write and delete in %s', async (dialect) => {
    const [key, free] = [uniqueName(), uniqueName()];
    const target = `${bucket}/${key}`;
    const complete = await inParts(target);
    await gateway.ok('s3', 'PUT', target, kept);
    await gateway.ok(dialect, 'PUT', `${bucket}/${free}`, { body: 'free' });
    expect([
      await call(dialect, 'PUT', target, { body: 'x' }),
      await call(dialect, 'PUT', target, {
        headers: vendor(dialect, { 'copy-source': `/${bucket}/${free}` }),
      }),
      await outcome(append(gateway, dialect, target, 4, 'x')),
      await complete(),
      await call(dialect, 'DELETE', target),
      await call(dialect, 'DELETE', target, { query: { versionId: 'null' } }),
    ]).toEqual(Array(6).fill(DENIED));
    const batch = await gateway.ok(
      dialect,
      'POST',
      bucket,
      sub('delete', { Delete: { Object: [{ Key: key }, { Key: free }] } }),
    );
    expect(batch.all('Code')).toEqual(['AccessDenied']);
    expect([await stored(gateway, target), await stored(gateway, `${bucket}/${free}`)]).toEqual([
      md5('kept'),
      null,
    ]);
  });

  test.each([
    ['PUT', 'SHARDS.commit'],
    ['DELETE', 'SHARDS.remove'],
  ])('holds when the tag is set while a %s is under way', async (method, on) => {
    const target = `${bucket}/${uniqueName()}`;
    await gateway.ok('s3', 'PUT', target, { body: 'kept' });
    await gateway.inject({ on, hold: on, times: 1 });
    const pending = call('s3', method, target, { body: method === 'PUT' ? 'x' : undefined });
    await gateway.held(on);
    await gateway.ok('s3', 'PUT', target, sub('tagging', KEEP));
    await gateway.release(on);
    expect([await pending, await stored(gateway, target)]).toEqual([DENIED, md5('kept')]);
  });
});

test('write-once: only a condition that prevents an overwrite satisfies s3:if-none-match', async () => {
  const Condition = { Null: { 's3:if-none-match': true }, Bool: { 's3:ObjectCreationOperation': true } };
  const bucket = await bucketWith([{ Action: 's3:PutObject', Condition }]);
  const target = `${bucket}/k`;
  const unless = (etags) => ({ 'if-none-match': etags });
  const put = (headers, dialect = 's3') => call(dialect, 'PUT', target, { body: 'once', headers });
  const forbidding = () => put({ 'x-oss-forbid-overwrite': 'true' }, 'oss');
  const evading = await inParts(target, { onStart: unless('*'), onComplete: unless('"0"') });
  expect([await put(), await put(unless('*')), await put(unless('*'))]).toEqual([
    DENIED,
    '200',
    '412 PreconditionFailed',
  ]);
  expect([await put(unless('"0"')), await put(unless('"0", "1"')), await evading()]).toEqual([
    DENIED,
    DENIED,
    DENIED,
  ]);
  expect([await (await inParts(target))(), await forbidding()]).toEqual([DENIED, '409 FileAlreadyExists']);
  expect(await (await inParts(`${bucket}/new`, { onComplete: unless('*') }))()).toBe('200');
  // With versioning, that header forbids nothing.
  await gateway.setVersioning(bucket, 'Enabled');
  expect([await forbidding(), await stored(gateway, target)]).toEqual([DENIED, md5('once')]);
});

test('a condition on the days of retention holds for each request of a multipart upload', async () => {
  const Condition = { NumericLessThanEquals: { 's3:object-lock-remaining-retention-days': 10 } };
  const as = await gateway.newKey({
    account: 'root',
    policy: policyOf({ Effect: 'Allow', Action: 's3:PutObject*', Resource: '*', Condition }),
  });
  const bucket = await gateway.newBucket({ headers: { 'x-amz-bucket-object-lock-enabled': 'true' } });
  const until = new Date(Date.now() + DAY).toISOString();
  const onStart = vendor('s3', { 'object-lock-mode': 'GOVERNANCE', 'object-lock-retain-until-date': until });
  expect(await (await inParts(`${bucket}/k`, { onStart, as }))()).toBe('200');
});

describe.each(DIALECTS)('%s', (dialect) => {
  const SECRET = 's'.repeat(7919);
  const appendAs = (as, target, position, body, headers) =>
    dialect === 's3'
      ? gateway.request('s3', 'PUT', target, {
          as,
          body,
          headers: { 'x-amz-write-offset-bytes': position, ...headers },
        })
      : gateway.request(dialect, 'POST', target, { as, body, headers, query: { append: '', position } });

  test.each([
    ['token', (bucket) => new Presigner({ endpoint: gateway.url, ...ROOT }).token({ bucket, prefix: '' })],
    [
      'key',
      () =>
        gateway.newKey({
          account: 'root',
          policy: policyOf({ Effect: 'Allow', Action: ['s3:PutObject', 's3:DeleteObject'], Resource: '*' }),
        }),
    ],
  ])("a write-only %s learns neither an object's size nor its digests", async (_, credentialsFor) => {
    const bucket = await gateway.newBucket();
    const [as, target] = [await credentialsFor(bucket), `${bucket}/log`];
    await append(gateway, dialect, target, 0, SECRET);
    const told = (reply) => [
      reply.status,
      reply.code,
      reply.message?.replace(/\d+/, 'N'),
      reply.headers[`${PREFIX[dialect]}next-append-position`],
    ];
    const badMd5 = { 'content-md5': md5('other', 'base64') };
    for (const [body, headers] of [[''], ['x', badMd5]]) {
      const [right, wrong] = await Promise.all(
        [7919, 5].map((at) => appendAs(as, target, at, body, headers)),
      );
      expect([right.status >= 400, told(right)]).toEqual([true, told(wrong)]);
    }
    for (const position of [0, 5]) {
      const wrong = await appendAs(as, target, position, 'x');
      expect(told(wrong).slice(1)).toEqual([
        expect.stringMatching(/Position|Offset/),
        "The position N is not the object's size.",
        undefined,
      ]);
    }
    for (const name of ['if-match', 'if-none-match']) {
      const guessing = { as, headers: { [name]: `"${md5(SECRET)}"` } };
      expect(await call(dialect, 'PUT', target, { ...guessing, body: 'x' })).toBe(DENIED);
    }
    expect(await call('s3', 'DELETE', target, { as, headers: { 'if-match': '"0"' } })).toBe(DENIED);
    const added = await appendAs(as, target, 7919, 'x');
    expect([added.status, etagOf(added)]).toEqual([200, md5('x')]);
    expect(JSON.stringify(added.headers)).not.toContain(crc64Of(Buffer.from(`${SECRET}x`)));
    expect(await stored(gateway, target)).toBe(md5(`${SECRET}x`));
  });

  test('an append is never stored in the clear once the bucket encrypts by default', async () => {
    const bucket = await gateway.newBucket();
    await append(gateway, dialect, `${bucket}/plain`, 0, 'a');
    const Rule = { ApplyServerSideEncryptionByDefault: { SSEAlgorithm: 'AES256' } };
    await gateway.ok('s3', 'PUT', bucket, sub('encryption', { ServerSideEncryptionConfiguration: { Rule } }));
    const appends = [
      ['plain', 1],
      ['new', 0],
      ['new', 1],
    ];
    const outcomes = [];
    for (const [key, position] of appends)
      outcomes.push(await outcome(append(gateway, dialect, `${bucket}/${key}`, position, 'b')));
    expect(outcomes).toEqual(['400 InvalidRequest', '200', '200']);
  });

  test("a later append cannot name another KMS key, and a part keeps its upload's", async () => {
    const as = await gateway.newKey();
    const [first] = await Promise.all(
      ['first', 'second'].map((name) => gateway.admin('kms.create', { account: as.account, name })),
    );
    const target = `${await gateway.newBucket({ as })}/k`;
    const keyHeader = `${PREFIX[dialect]}server-side-encryption-${{ s3: 'aws-kms-', cos: 'cos-kms-', oss: '' }[dialect]}key-id`;
    const naming = (name) => ({ ...encryptionsOf(dialect)[1].write, [keyHeader]: name });
    await appendAs(as, target, 0, 'a', naming('first'));
    const query = {
      uploadId: await startUpload(gateway, dialect, target, { as, headers: naming('first') }),
      partNumber: 1,
    };
    const statuses = [];
    for (const headers of ['unknown', 'second', first.id].map(naming)) {
      const replies = [
        await appendAs(as, target, 1, 'b', headers),
        await gateway.request(dialect, 'PUT', target, { as, query, headers, body: 'b' }),
      ];
      statuses.push(...replies.map(({ status }) => status));
      expect(replies[1].headers[keyHeader]).toBe('first');
    }
    expect(statuses).toEqual([400, 200, 400, 200, 200, 200]);
  });
});

test('a key that is created again does not revive its dated URLs, and warns of the others', async () => {
  const [key, bucket] = [await gateway.newKey({ account: 'root' }), await gateway.newBucket()];
  const presigner = new Presigner({
    endpoint: gateway.url,
    accessKeyId: key.accessKeyId,
    secretAccessKey: key.secretAccessKey,
  });
  const presign = () => presigner.url({ bucket, key: 'k' });
  const use = async (url) => (await fetch(url, { method: 'PUT', body: 'x' })).status;
  const old = await presign();
  expect(await use(old)).toBe(200);
  await gateway.admin('key.revoke', { accessKeyId: key.accessKeyId });
  expect((await gateway.admin('key.create', key)).warning).toContain('SigV2');
  expect([await use(old), await use(await presign())]).toEqual([403, 200]);
});
