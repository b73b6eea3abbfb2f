// Buckets and their settings, as each vendor's clients make and read them.
import { describe, expect, test } from 'vitest';
import { DAY, DIALECTS, uniqueName, useGateway } from '../support/gateway.ts';
import { KiB } from '../support/objects.ts';
import { arn, outcome, policyOf, sub } from '../support/protocol.ts';

const gateway = useGateway();
const tags = (...pairs) => ({ Tag: pairs.map(([Key, Value]) => ({ Key, Value })) });
const rule = (Rule) => ({ LifecycleConfiguration: { Rule: { ID: 'r', Status: 'Enabled', ...Rule } } });
const cors = (more) => ({
  CORSConfiguration: { CORSRule: { AllowedOrigin: '*', AllowedMethod: 'GET' }, ...more },
});
const byDefault = (name, SSEAlgorithm = 'AES256') => ({
  ServerSideEncryptionConfiguration: { Rule: { [name]: { SSEAlgorithm } } },
});

/** A sub-resource, a document to put first, and text that its GET must then have. */
const SHARED = [
  ['acl', undefined, '<Owner>'],
  ['versioning', undefined, 'VersioningConfiguration'],
  ['versioning', { VersioningConfiguration: { Status: 'Suspended' } }, 'Suspended'],
  ['tagging', { Tagging: { TagSet: tags(['team@home', 'a b']) } }, 'team@home'],
  [
    'lifecycle',
    rule({ Prefix: '', Expiration: { Date: '2030-01-02T00:00:00+08:00' } }),
    '2030-01-02T00:00:00+08:00',
  ],
  [
    'lifecycle',
    rule({ Prefix: '', Expiration: { Date: '2030-01-02T00:00:00-03:30' } }),
    '2030-01-02T00:00:00-03:30',
  ],
  [
    'lifecycle',
    rule({ Prefix: '', AbortMultipartUpload: { CreatedBeforeDate: '2030-01-02T00:00:00.000Z' } }),
    '2030-01-02',
  ],
  [
    'lifecycle',
    rule({
      Filter: { And: { Prefix: 'a/', ObjectSizeLessThan: 5, ...tags(['a', 'b']) } },
      Expiration: { Days: 1 },
    }),
    '>5<',
  ],
];
const OWN = {
  s3: [
    ['cors', cors(), 'AllowedOrigin'],
    ['encryption', byDefault('ApplyServerSideEncryptionByDefault'), 'AES256'],
    ['requestPayment', undefined, 'BucketOwner'],
    [
      'publicAccessBlock',
      { PublicAccessBlockConfiguration: { BlockPublicAcls: true } },
      '<BlockPublicAcls>true',
    ],
    [
      'ownershipControls',
      { OwnershipControls: { Rule: { ObjectOwnership: 'ObjectWriter' } } },
      'ObjectWriter',
    ],
  ],
  cos: [
    ['cors', cors({ ResponseVary: true }), '<ResponseVary>true'],
    ['encryption', byDefault('ApplySideEncryptionConfiguration'), 'ApplyServerSideEncryptionByDefault'],
    ['lifecycle', rule({ Filter: '', Transition: { Days: 30, StorageClass: 'Standard_IA' } }), 'STANDARD_IA'],
    [
      'object-lock',
      { ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled', Rule: { DefaultRetention: { Days: 1 } } } },
      'COMPLIANCE',
    ],
  ],
  oss: [
    ['cors', cors(), '<ResponseVary>false'],
    ['tagging', undefined, 'TagSet'],
    ['tagging', { Tagging: { TagSet: tags(['%@abc', '+1%']) } }, '%@abc'],
    [
      'encryption',
      { ServerSideEncryptionRule: { ApplyServerSideEncryptionByDefault: { SSEAlgorithm: 'AES256' } } },
      'AES256',
    ],
    ['publicAccessBlock', undefined, '<BlockPublicAccess>false'],
    [
      'lifecycle',
      rule({
        Prefix: 'a/',
        Filter: { ObjectSizeGreaterThan: 5, Not: { Prefix: 'a/keep' } },
        Expiration: { Days: 1 },
      }),
      'a/keep',
    ],
  ],
};

describe.each(DIALECTS)('in %s', (dialect) => {
  test.each([...SHARED, ...OWN[dialect]])(
    'PUT ?%s takes back what GET gives after %j',
    async (name, document, shown) => {
      const bucket = await gateway.newBucket();
      const read = async () => (await gateway.ok(dialect, 'GET', bucket, sub(name))).bytes.toString();
      if (document) await gateway.ok(dialect, 'PUT', bucket, sub(name, document));
      const first = await read();
      expect(first).toContain(shown);
      await gateway.ok(dialect, 'PUT', bucket, sub(name, first));
      expect(await read()).toBe(first);
    },
  );

  test('a policy that is not UTF-8 is a malformed policy', async () => {
    const reply = gateway.request(dialect, 'PUT', await gateway.newBucket(), {
      query: { policy: '' },
      body: Buffer.from('{"Id":"é"}', 'latin1'),
    });
    expect(await reply).toMatchObject({ code: 'MalformedPolicy', message: expect.stringContaining('UTF-8') });
  });
});

test('a versioning document without a status changes nothing', async () => {
  const bucket = await gateway.newBucket({ versioning: 'Enabled' });
  await gateway.ok('s3', 'PUT', bucket, sub('versioning', '<VersioningConfiguration/>'));
  expect((await gateway.ok('s3', 'GET', bucket, sub('versioning'))).all('Status')).toEqual(['Enabled']);
});

test("Terraform's bucket: tags at creation, a region, and the least size of a transition", async () => {
  const bucket = uniqueName();
  await gateway.ok('s3', 'PUT', bucket, {
    body: '<CreateBucketConfiguration><Tags><Tag><Key>a</Key><Value>b</Value></Tag></Tags></CreateBucketConfiguration>',
  });
  expect((await gateway.ok('s3', 'GET', bucket, sub('tagging'))).all('Value')).toEqual(['b']);
  expect((await gateway.ok('s3', 'HEAD', bucket)).headers['x-amz-bucket-region']).toBe('us-east-1');
  const headers = { 'x-amz-transition-default-minimum-object-size': 'all_storage_classes_128K' };
  await gateway.ok(
    's3',
    'PUT',
    bucket,
    sub('lifecycle', rule({ Filter: '', Transition: { Days: 1, StorageClass: 'GLACIER' } }), { headers }),
  );
  expect((await gateway.ok('s3', 'GET', bucket, sub('lifecycle'))).headers).toMatchObject(headers);
  for (const size of [128 * KiB, 128 * KiB - 1])
    await gateway.ok('s3', 'PUT', `${bucket}/${size}`, { body: Buffer.alloc(size) });
  await gateway.advance(3 * DAY);
  await gateway.runAlarms(bucket);
  expect((await gateway.ok('s3', 'GET', bucket)).all('StorageClass')).toEqual(['STANDARD', 'GLACIER']);
});

test("tags at a bucket's creation take the right to set them", async () => {
  const as = await gateway.newKey({
    policy: policyOf({ Effect: 'Allow', Action: 's3:CreateBucket', Resource: '*' }),
  });
  const create = (headers) => outcome(gateway.request('cos', 'PUT', uniqueName(), { as, headers }));
  expect([await create({ 'x-cos-tagging': 'a=b' }), await create({})]).toEqual(['403 AccessDenied', '200']);
});

describe('a list of buckets', () => {
  async function accountWithBuckets() {
    const as = await gateway.newKey();
    const names = ['a', 'b', 'c'].map(uniqueName);
    for (const [at, name] of names.entries()) {
      const host = `${name}.cos.${at ? 'ap-beijing' : 'ap-guangzhou'}.myqcloud.com`;
      await gateway.ok('cos', 'PUT', name, { as, host, headers: { 'x-cos-tagging': `team=${at % 2}` } });
      await gateway.advance(2000);
    }
    return { as, names, list: (dialect, query) => gateway.ok(dialect, 'GET', '', { as, query }) };
  }

  test("has Tencent's elements and filters", async () => {
    const {
      as,
      names: [a, b, c],
      list,
    } = await accountWithBuckets();
    const all = await list('cos');
    expect(['Marker', 'IsTruncated', 'Location'].flatMap(all.all)).toEqual([
      '',
      'false',
      'ap-guangzhou',
      'ap-beijing',
      'ap-beijing',
    ]);
    const [, second] = all.all('CreationDate');
    expect(second).toMatch(/:\d\dZ$/);
    const time = Date.parse(second) / 1000;
    for (const [query, expected] of [
      [{ tagkey: 'team', tagvalue: '0' }, [a, c]],
      [{ region: 'ap-beijing' }, [b, c]],
      [{ 'create-time': time, range: 'gt' }, [c]],
      [{ 'create-time': time, range: 'lte' }, [a, b]],
      [{ tagkey: 'team', tagvalue: '0', marker: a, 'max-keys': 1 }, [c]],
    ])
      expect((await list('cos', query)).all('Name'), JSON.stringify(query)).toEqual(expected);
    expect((await list('cos', { 'max-keys': 2 })).all('NextMarker')).toEqual([b]);
    expect((await gateway.ok('cos', 'GET', a, sub('location', undefined, { as }))).text).toContain(
      '>ap-guangzhou<',
    );
  });

  test("has Aliyun's elements and filters, and Amazon's filter", async () => {
    const {
      names: [a, b, c],
      list,
    } = await accountWithBuckets();
    const page = await list('oss', { 'tag-key': 'team', 'tag-value': '1' });
    const { host } = new URL(gateway.url);
    expect(['Name', 'ExtranetEndpoint', 'IntranetEndpoint', 'StorageClass'].flatMap(page.all)).toEqual([
      b,
      host,
      host,
      'Standard',
    ]);
    expect(page.all('CreationDate')[0]).toMatch(/\.000Z$/);
    expect((await list('oss', { tagging: '"team":"0"' })).all('Name')).toEqual([a, c]);
    expect((await list('s3', { 'bucket-region': 'eu-west-1' })).all('Name')).toEqual([]);
    expect((await list('s3', { 'bucket-region': 'us-east-1' })).all('Name')).toEqual([a, b, c]);
  });
});

describe('OSS', () => {
  const info = async (bucket) =>
    ['Grant', 'SSEAlgorithm'].flatMap((await gateway.ok('oss', 'GET', bucket, sub('bucketInfo'))).all);

  test('creating a bucket again sets the ACL and encryption that are given', async () => {
    const bucket = await gateway.newBucket();
    expect(await info(bucket)).toEqual(['private', 'None']);
    await gateway.ok('oss', 'PUT', bucket, {
      headers: { 'x-oss-acl': 'public-read', 'x-oss-server-side-encryption': 'AES256' },
    });
    await gateway.ok('oss', 'PUT', bucket);
    expect(await info(bucket)).toEqual(['public-read', 'AES256']);
  });

  test("creating it again does not get round the bucket's policy", async () => {
    const as = await gateway.newKey();
    const bucket = await gateway.newBucket({ as });
    const policy = policyOf({
      Effect: 'Deny',
      Principal: '*',
      Action: 's3:PutBucketAcl',
      Resource: arn(bucket),
    });
    await gateway.ok('s3', 'PUT', bucket, sub('policy', policy, { as }));
    expect(
      await outcome(gateway.request('oss', 'PUT', bucket, { as, headers: { 'x-oss-acl': 'public-read' } })),
    ).toBe('403 AccessDenied');
  });

  test('?publicAccessBlock closes a public bucket until it is deleted', async () => {
    const bucket = await gateway.newBucket({ headers: { 'x-amz-acl': 'public-read' } });
    await gateway.ok('oss', 'PUT', `${bucket}/k`, { body: 'x' });
    const read = () => outcome(gateway.request('oss', 'GET', `${bucket}/k`, { as: null }));
    await gateway.ok(
      'oss',
      'PUT',
      bucket,
      sub('publicAccessBlock', { PublicAccessBlockConfiguration: { BlockPublicAccess: 'True' } }),
    );
    expect(await read()).toBe('403 AccessDenied');
    await gateway.ok('oss', 'DELETE', bucket, sub('publicAccessBlock'));
    expect(await read()).toBe('200');
  });

  test('a delete of tags can name some of them', async () => {
    const bucket = await gateway.newBucket();
    await gateway.ok(
      'oss',
      'PUT',
      bucket,
      sub('tagging', { Tagging: { TagSet: tags(['a', '1'], ['b', '2'], ['c', '3']) } }),
    );
    await gateway.ok('oss', 'DELETE', bucket, { query: { tagging: 'a,c' } });
    expect((await gateway.ok('oss', 'GET', bucket, sub('tagging'))).all('Key')).toEqual(['b']);
  });

  test('a lifecycle rule spares what its Not names', async () => {
    const bucket = await gateway.newBucket();
    await gateway.ok(
      'oss',
      'PUT',
      bucket,
      sub(
        'lifecycle',
        rule({ Prefix: 'a/', Filter: { Not: { Prefix: 'a/keep' } }, Expiration: { Days: 1 } }),
      ),
    );
    for (const key of ['a/keep', 'a/go']) await gateway.ok('oss', 'PUT', `${bucket}/${key}`, { body: 'x' });
    await gateway.advance(3 * DAY);
    await gateway.runAlarms(bucket);
    expect((await gateway.ok('oss', 'GET', bucket)).all('Key')).toEqual(['a/keep']);
  });
});
