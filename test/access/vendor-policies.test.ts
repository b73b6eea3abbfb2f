// Policies in Tencent's (CAM) and Aliyun's (RAM) words, in the shapes of the vendors' own examples.
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { FORM_SCHEMES, postForm } from '../dialects/support/forms.ts';
import { DIALECTS, ROOT, useGateway } from '../support/gateway.ts';
import { append, completion, md5, startUpload } from '../support/objects.ts';
import { arn, outcome, policyOf, sub } from '../support/protocol.ts';
import { COS_REGION, cosClient, ossClient } from '../support/sdks.ts';

const gateway = useGateway();
const DENIED = '403 AccessDenied';
const bucket = 'shop-1250000000';
const SUB = '100000000002';
let user;
beforeAll(async () => {
  user = await gateway.newKey({ account: SUB });
  await gateway.ok('s3', 'PUT', bucket);
  await gateway.ok('s3', 'PUT', `${bucket}/in/held`, { body: 'held' });
});

const qcs = (path) => `qcs::cos:ap-guangzhou:uid/1250000000:${path}`;
const cam = (...statements) => ({
  version: '2.0',
  statement: statements.map((more) => ({
    effect: 'allow',
    action: 'name/cos:PutObject',
    resource: qcs(`${bucket}/in/*`),
    ...more,
  })),
});
const ram = (...statements) => ({
  Version: '1',
  Statement: statements.map((more) => ({
    Effect: 'Allow',
    Action: 'oss:PutObject',
    Resource: `acs:oss:*:*:${bucket}/in/*`,
    ...more,
  })),
});
const keyWith = (policy) => gateway.newKey({ account: 'root', policy: JSON.stringify(policy) });
const setPolicy = (policy) => gateway.request('cos', 'PUT', bucket, sub('policy', JSON.stringify(policy)));
const call = (as, method, key, options, dialect = 'cos') =>
  outcome(gateway.request(dialect, method, key ? `${bucket}/${key}` : bucket, { as, ...options }));
const put = (as, key = 'in/k', headers = {}, dialect = 'cos') =>
  call(as, 'PUT', key, { body: 'x', headers }, dialect);

describe("a bucket's policy", () => {
  const principal = { qcs: [`qcs::cam::uin/100000000001:uin/${SUB}`] };
  const place = { Bucket: bucket, Region: COS_REGION };

  async function expectOpensToUser() {
    for (const dialect of DIALECTS) {
      const attempts = [
        [user, 'in/k'],
        [user, 'out/k'],
        [null, 'in/k'],
        [user, 'in/k.exe'],
        [ROOT, 'in/k.exe'],
      ];
      expect(await Promise.all(attempts.map(([as, key]) => put(as, key, {}, dialect)))).toEqual([
        '200',
        ...Array(4).fill(DENIED),
      ]);
    }
    await gateway.ok('s3', 'DELETE', bucket, sub('policy'));
  }

  test('from the COS SDK reads back as written, and holds in every dialect', async () => {
    const everyone = { qcs: ['qcs::cam::anyone:anyone'] };
    const Policy = {
      ...cam({}, { effect: 'deny', principal: everyone, action: '*', resource: qcs(`${bucket}/*.exe`) }),
      principal,
    };
    await cosClient(gateway.url, ROOT).putBucketPolicy({ ...place, Policy });
    expect((await cosClient(gateway.url, ROOT).getBucketPolicy(place)).Policy).toEqual(Policy);
    await expectOpensToUser();
  });

  test('from ali-oss reads back as written, and holds in every dialect', async () => {
    const policy = ram(
      { Principal: [SUB] },
      { Effect: 'Deny', Principal: ['*'], Action: 'oss:*', Resource: `acs:oss:*:1234:${bucket}/*.exe` },
    );
    const client = ossClient(gateway.url, ROOT, bucket);
    await client.putBucketPolicy(bucket, policy);
    expect((await client.getBucketPolicy(bucket)).policy).toEqual(policy);
    await expectOpensToUser();
  });

  test("may be capitalized as COS's console writes it, and an OSS Allow without a principal opens nothing", async () => {
    const Statement = [
      {
        Principal: { qcs: ['qcs::cam::anyone:anyone'] },
        Effect: 'Allow',
        Action: ['name/cos:GetObject', 'name/cos:OptionsObject'],
        Resource: [qcs(`${bucket}/*`)],
      },
    ];
    expect(await outcome(setPolicy({ Statement, version: '2.0' }))).toBe('204');
    expect([await call(null, 'GET', 'in/held'), await call(null, 'GET', 'absent')]).toEqual([
      '200',
      '404 NoSuchKey',
    ]);
    expect((await gateway.ok('s3', 'GET', bucket, sub('policyStatus'))).all('IsPublic')).toEqual(['true']);
    expect(await outcome(setPolicy(ram({})))).toBe('204');
    expect([await put(null), await put(user)]).toEqual([DENIED, DENIED]);
    await gateway.ok('s3', 'DELETE', bucket, sub('policy'));
  });

  test.each([
    [cam({ principal, action: 'name/ci:CreateMediaJobs' }), 'name/ci:CreateMediaJobs'],
    [cam({ principal, action: 'name/cos:PutBucketWebsite' }), 'PutBucketWebsite'],
    [cam({ principal, effect: 'deny', action: 'name/cos:OptionsObject' }), 'OptionsObject'],
    [cam({ principal, effect: 'deny', action: 'name/cos:DeleteBucket' }), 'does not apply'],
    [cam({ principal, effect: 'deny', resource: qcs(bucket) }), 'does not apply'],
    [cam({ principal, resource: qcs('other-1250000000/*') }), 'other-1250000000'],
    [cam({ principal, resource: arn(`${bucket}/*`) }), 'qcs::cos:'],
    [cam({ principal, condition: { string_equal: { 'qcs:vpc': 'a' } } }), 'qcs:vpc'],
    [cam({ principal, condition: { binary_equal: { 'qcs:ip': 'a' } } }), 'binary_equal'],
    [cam({ principal, condition: { string_equal: { 'cos:prefix': 'a' } } }), 'cos:prefix'],
    [cam({ principal, condition: { string_like: { 'cos:content-length': '1*' } } }), 'numeric'],
    [cam({ principal, Effect: 'deny' }), 'twice'],
    [cam({ principal: { service: 'cls.cloud.tencent.com' } }), 'service'],
    [cam({}), 'Principal'],
    [cam({ principal, conditions: {} }), '"conditions"'],
    [ram({ Principal: '*', Action: 'oss:PutBucketWorm' }), 'PutBucketWorm'],
    [ram({ Principal: '*', Condition: { StringEquals: { 'acs:SourceVpc': 'a' } } }), 'acs:SourceVpc'],
    [ram({ Principal: 'arn:sts::1:assumed-role/a/b' }), 'assumed-role'],
    [ram({ Effect: 'Deny' }), 'Principal'],
    [ram({ Principal: '*', Effect: 'Deny', Action: 'oss:PutBucket', Resource: '*' }), 'oss:PutBucket'],
    [{ ...ram({ Principal: '*' }), Version: '3' }, 'Version'],
  ])('is refused by name, case %#', async (policy, cause) => {
    expect(await setPolicy(policy)).toMatchObject({
      status: 400,
      code: 'MalformedPolicy',
      message: expect.stringContaining(cause),
    });
  });
});

test('CAM names each call apart', async () => {
  const target = `${bucket}/in/call`;
  const uploadId = await startUpload(gateway, 'cos', target);
  await gateway.ok('cos', 'PUT', target, { query: { uploadId, partNumber: 1 }, body: 'x' });
  const calls = {
    PutObject: (as) => put(as),
    PostObject: async (as) =>
      outcome(
        postForm(gateway, bucket, await FORM_SCHEMES[0].sign(gateway, bucket, { key: 'in/k' }, { as })),
      ),
    AppendObject: (as) => call(as, 'POST', 'in/log', { query: { append: '', position: 0 }, body: 'x' }),
    InitiateMultipartUpload: (as) => call(as, 'POST', 'in/k', sub('uploads')),
    UploadPart: (as) => call(as, 'PUT', 'in/call', { query: { uploadId, partNumber: 1 }, body: 'x' }),
    ListParts: (as) => call(as, 'GET', 'in/call', { query: { uploadId } }),
    CompleteMultipartUpload: (as) =>
      call(as, 'POST', 'in/call', { query: { uploadId }, body: completion([md5('x')]) }),
    ListMultipartUploads: (as) => call(as, 'GET', '', { query: { uploads: '', prefix: 'in/' } }),
    GetObject: (as) => call(as, 'GET', 'in/held'),
    HeadObject: (as) => call(as, 'HEAD', 'in/held'),
    GetBucket: (as) => call(as, 'GET', ''),
    HeadBucket: (as) => call(as, 'HEAD', ''),
    DeleteBucketCORS: (as) => call(as, 'DELETE', '', sub('cors')),
  };
  for (const name of Object.keys(calls)) {
    const as = await keyWith(cam({ action: `name/cos:${name}`, resource: qcs(`${bucket}/*`) }));
    const allowed = await Promise.all(
      Object.entries(calls).map(async ([other, send]) => ((await send(as)).startsWith('403') ? [] : other)),
    );
    expect(allowed.flat()).toEqual([name]);
  }
});

test.each([
  ['CAM, by resource', cam({ action: 'cos:GetBucket', resource: qcs('prefix//1250000000/shop/in/*') })],
  [
    'CAM, by condition',
    cam({
      action: 'cos:GetBucket',
      resource: qcs(`${bucket}/*`),
      condition: { string_like: { 'cos:prefix': 'in%2F*' } },
    }),
  ],
  [
    'RAM',
    ram({
      Action: 'oss:ListObjects',
      Resource: `acs:oss:*:*:${bucket}`,
      Condition: { StringLike: { 'oss:Prefix': 'in/*' } },
    }),
  ],
])('a listing is held to a prefix in %s', async (_, policy) => {
  const as = await keyWith(policy);
  const list = (prefix) => call(as, 'GET', '', { query: { prefix } });
  expect([await list('in/a'), await list('i'), await call(as, 'GET', '')]).toEqual(['200', DENIED, DENIED]);
});

test.each([
  [
    cam({ condition: { ip_equal: { 'qcs:ip': '192.0.2.0/24' } } }),
    'cf-connecting-ip',
    '192.0.2.1',
    '192.0.3.1',
  ],
  [
    cam({ condition: { ip_not_equal: { 'qcs:ip': '192.0.2.0/24' } } }),
    'cf-connecting-ip',
    '192.0.3.1',
    '192.0.2.1',
  ],
  [
    cam({ condition: { string_not_equal_if_exist: { 'cos:x-cos-storage-class': 'ARCHIVE' } } }),
    'x-cos-storage-class',
    'STANDARD',
    'ARCHIVE',
  ],
  [
    cam({ action: '*', condition: { string_equal: { 'cos:x-cos-acl': 'default' } } }),
    'x-cos-acl',
    'default',
    'public-read',
  ],
  [
    cam({ condition: { string_equal_ignore_case: { 'cos:content-type': 'Image/PNG' } } }),
    'content-type',
    'image/png',
    'text/html',
  ],
  [
    ram({ Condition: { IpAddress: { 'acs:SourceIp': '192.0.2.0/24' } } }),
    'cf-connecting-ip',
    '192.0.2.1',
    '192.0.3.1',
  ],
  [ram({ Condition: { StringEquals: { 'acs:UserAgent': 'app' } } }), 'user-agent', 'app', 'other'],
  [
    ram({ Action: 'oss:Put*', Condition: { StringEquals: { 'oss:RequestObjectTag/Team': 'a' } } }),
    'x-cos-tagging',
    'Team=a',
    'team=a',
  ],
])("a condition in a key's policy, case %#", async (policy, header, good, bad) => {
  const as = await keyWith(policy);
  expect([await put(as, 'in/k', { [header]: good }), await put(as, 'in/k', { [header]: bad })]).toEqual([
    '200',
    DENIED,
  ]);
  expect(await gateway.admin('key.list', { account: 'root' })).toContainEqual(
    expect.objectContaining({ policy: JSON.stringify(policy) }),
  );
});

test('cos:content-length binds the object, however its bytes arrive', async () => {
  const size = (operator, bytes) => ({
    action: '*',
    condition: { [operator]: { 'cos:content-length': bytes } },
  });
  const as = await keyWith(
    cam(size('numeric_greater_than_equal', 2), { ...size('numeric_greater_than', 3), effect: 'deny' }),
  );
  const send = (body) => call(as, 'PUT', 'in/k', { body });
  const form = async (file) =>
    outcome(
      postForm(gateway, bucket, await FORM_SCHEMES[0].sign(gateway, bucket, { key: 'in/k' }, { as }), {
        file,
      }),
    );
  const [SMALL, LARGE] = ['400 EntityTooSmall', '400 EntityTooLarge'];
  const bodies = ['1', '12', '123', '1234'];
  expect(await Promise.all(bodies.map(send))).toEqual([DENIED, '200', '200', DENIED]);
  expect(await Promise.all(bodies.map((body) => send([body])))).toEqual([SMALL, '200', '200', LARGE]);
  expect(await Promise.all(bodies.map(form))).toEqual([SMALL, '204', '204', LARGE]);
  expect(await call(as, 'PUT', 'in/k', { headers: { 'x-cos-copy-source': `/${bucket}/in/held` } })).toBe(
    LARGE,
  );
  await append(gateway, 'cos', `${bucket}/in/sized`, 0, '12');
  expect(await call(as, 'POST', 'in/sized', { query: { append: '', position: 2 }, body: '34' })).toBe(LARGE);
});

test.each([`id="qcs::cam::uin/100000000001:uin/${SUB}"`, `id="100000000001/${SUB}"`])(
  'the grantee %s is the sub-account alone, and reads back',
  async (grantee) => {
    const parent = await gateway.newKey({ account: '100000000001' });
    await put(ROOT, 'granted', { 'x-cos-grant-read': grantee });
    const { text, all } = await gateway.ok('cos', 'GET', `${bucket}/granted`, sub('acl'));
    expect(all('ID')).toContain(`qcs::cam::uin/100000000001:uin/${SUB}`);
    await gateway.ok('cos', 'PUT', `${bucket}/granted`, sub('acl', text));
    expect([await call(user, 'GET', 'granted'), await call(parent, 'GET', 'granted')]).toEqual([
      '200',
      DENIED,
    ]);
  },
);

test('a stored policy that would now be refused goes on holding', async () => {
  const old = await gateway.newBucket({ headers: { 'x-amz-acl': 'public-read-write' } });
  const about = { Effect: 'Deny', Principal: '*', Resource: arn(`${old}/*`) };
  const policy = policyOf(
    { ...about, Action: 's3:GetObject', Condition: { StringEquals: { 's3:prefix': 'a' } } },
    { ...about, Action: 's3:DeleteObject', Condition: { StringNotEquals: { 's3:x-amz-acl': 'private' } } },
  );
  expect(await outcome(gateway.request('s3', 'PUT', old, sub('policy', policy)))).toBe('400 MalformedPolicy');
  await gateway.control('changeBucket', {
    name: old,
    id: (await gateway.settings(old)).id,
    change: { policy },
  });
  const unsigned = (method, body) =>
    outcome(
      gateway.request('cos', method, `${old}/k`, { as: null, body, headers: { 'x-cos-acl': 'default' } }),
    );
  expect([await unsigned('PUT', 'x'), await unsigned('GET'), await unsigned('DELETE')]).toEqual([
    '200',
    '200',
    DENIED,
  ]);
  expect((await gateway.ok('s3', 'GET', old, sub('policy'))).text).toBe(policy);
});

test("the manual's policies are accepted where it says to put them", async () => {
  const manual = readFileSync('docs/access.md', 'utf8') + readFileSync('docs/policies.md', 'utf8');
  const policies = Array.from(manual.matchAll(/```json\n(.*?)```/gs), ([, text]) => text);
  expect(policies.length).toBeGreaterThan(3);
  expect(policies[0]).not.toContain('Principal');
  await gateway.ok('s3', 'PUT', 'inbox');
  for (const policy of policies) {
    if (policy.includes('Principal')) await gateway.ok('s3', 'PUT', 'inbox', sub('policy', policy));
    else await gateway.newKey({ policy });
  }
});
