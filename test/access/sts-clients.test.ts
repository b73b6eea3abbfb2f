// Each vendor's STS client gets a token, and the vendor's storage SDK uses it.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { globalAgent } from 'node:https';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import * as aws from '@aws-sdk/client-sts';
import OSS from 'ali-oss';
import TencentSts from 'qcloud-cos-sts';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { presignerOf } from '../links/support.ts';
import { HOUR, MINUTE, useGateway } from '../support/gateway.ts';
import { bytesOf, MiB, md5 } from '../support/objects.ts';
import { arn, outcome, policyOf } from '../support/protocol.ts';
import { COS_REGION, cosClient, ossClient, s3Client } from '../support/sdks.ts';
import { terminateTls } from '../support/tls.ts';

const AliyunSts = createRequire(import.meta.url)('@alicloud/sts20150401');

const gateway = useGateway();
const folder = mkdtempSync(join(tmpdir(), 'putgate-sts-'));
let [bucket, app, tls] = [];
beforeAll(async () => {
  // The clients would take a proxy from the environment.
  for (const name of ['no_proxy', 'NO_PROXY']) vi.stubEnv(name, '*');
  app = await gateway.newKey();
  bucket = await gateway.newBucket({ as: app });
  tls = await terminateTls(gateway.url);
  globalAgent.options.ca = tls.certificate;
});
afterAll(() => {
  tls.close();
  rmSync(folder, { recursive: true });
});

const statusOf = (pending) =>
  pending.then(
    () => 200,
    (error) => error.$metadata?.httpStatusCode ?? error.statusCode ?? error.status ?? error,
  );
const iamPolicy = (prefix) =>
  policyOf({ Effect: 'Allow', Action: 's3:PutObject', Resource: arn(`${bucket}/${prefix}*`) });
const camPolicy = (prefix, action = 'name/cos:PutObject') =>
  TencentSts.getPolicy([{ action, bucket, region: COS_REGION, prefix: `${prefix}*` }]);
const ramPolicy = (prefix) => ({
  Version: '1',
  Statement: [{ Effect: 'Allow', Action: ['oss:PutObject'], Resource: [`acs:oss:*:*:${bucket}/${prefix}*`] }],
});

const awsClient = (credentials) =>
  new aws.STSClient({ endpoint: gateway.url, region: 'us-east-1', credentials: { ...credentials } });

async function fromAws(command, parent) {
  const { Credentials: got } = await awsClient(parent).send(command);
  const [accessKeyId, secretAccessKey, sessionToken] = [
    got.AccessKeyId,
    got.SecretAccessKey,
    got.SessionToken,
  ];
  return { accessKeyId, secretAccessKey, sessionToken, expiresAt: got.Expiration.getTime() };
}

async function fromTencent(method, { accessKeyId, secretAccessKey }, policy, durationSeconds) {
  const { credentials: got, expiredTime } = await TencentSts[method]({
    secretId: accessKeyId,
    secretKey: secretAccessKey,
    endpoint: tls.host,
    roleArn: 'qcs::cam::uin/100000000001:roleName/uploader',
    durationSeconds,
    policy,
  });
  const expiresAt = expiredTime * 1000;
  return {
    accessKeyId: got.tmpSecretId,
    secretAccessKey: got.tmpSecretKey,
    sessionToken: got.sessionToken,
    expiresAt,
  };
}

const ALIYUN_ROLE = 'acs:ram::1234567890:role/uploader';

async function fromAliOss({ accessKeyId, secretAccessKey }, policy, seconds) {
  const client = new OSS.STS({ accessKeyId, accessKeySecret: secretAccessKey, endpoint: gateway.url });
  const { credentials: got } = await client.assumeRole(ALIYUN_ROLE, policy, seconds, 'app');
  const expiresAt = Date.parse(got.Expiration);
  return {
    accessKeyId: got.AccessKeyId,
    secretAccessKey: got.AccessKeySecret,
    sessionToken: got.SecurityToken,
    expiresAt,
  };
}

async function fromAlicloud({ accessKeyId, secretAccessKey }, policy, durationSeconds, signatureAlgorithm) {
  const place = { endpoint: new URL(gateway.url).host, protocol: 'http', signatureAlgorithm };
  const client = new AliyunSts.default({ accessKeyId, accessKeySecret: secretAccessKey, ...place });
  const asked = {
    roleArn: ALIYUN_ROLE,
    roleSessionName: 'app',
    policy: JSON.stringify(policy),
    durationSeconds,
  };
  const got = (await client.assumeRole(new AliyunSts.AssumeRoleRequest(asked))).body.credentials;
  const expiresAt = Date.parse(got.expiration);
  return {
    accessKeyId: got.accessKeyId,
    secretAccessKey: got.accessKeySecret,
    sessionToken: got.securityToken,
    expiresAt,
  };
}

const AWS = {
  policy: iamPolicy,
  put: (as, Key) => s3Client(gateway.url, as).send(new PutObjectCommand({ Bucket: bucket, Key, Body: 'x' })),
  codes: [
    'SignatureDoesNotMatch',
    'InvalidClientTokenId',
    'MalformedPolicyDocument',
    'PackedPolicyTooLarge',
    'ValidationError',
  ],
};
const TENCENT = {
  policy: camPolicy,
  put: (as, Key) =>
    cosClient(gateway.url, as).putObject({ Bucket: bucket, Region: COS_REGION, Key, Body: 'x' }),
  codes: [
    'AuthFailure.SignatureFailure',
    'AuthFailure.SecretIdNotFound',
    'InvalidParameter.StrategyFormatError',
    'InvalidParameter.PolicyTooLong',
    'InvalidParameter.ParamError',
  ],
};
const ALIYUN = {
  policy: ramPolicy,
  put: (as, key) =>
    ossClient(gateway.url, as, bucket, {
      refreshSTSTokenInterval: HOUR,
      refreshSTSToken: async () => as,
    }).put(key, Buffer.from('x')),
  codes: [
    'SignatureDoesNotMatch',
    'InvalidAccessKeyId.NotFound',
    'InvalidParameter.PolicyGrammar',
    'InvalidParameter.PolicySize',
    'InvalidParameter.DurationSeconds',
  ],
};
const assumeRole = (more) =>
  new aws.AssumeRoleCommand({
    RoleArn: 'arn:aws:iam::123456789012:role/uploader',
    RoleSessionName: 'app',
    ...more,
  });

describe.each([
  [
    '@aws-sdk/client-sts AssumeRole',
    AWS,
    (key, Policy, DurationSeconds) => fromAws(assumeRole({ Policy, DurationSeconds }), key),
  ],
  [
    '@aws-sdk/client-sts GetFederationToken',
    AWS,
    (key, Policy, DurationSeconds) =>
      fromAws(new aws.GetFederationTokenCommand({ Name: 'app', Policy, DurationSeconds }), key),
  ],
  ['qcloud-cos-sts getCredential', TENCENT, (...asked) => fromTencent('getCredential', ...asked)],
  ['qcloud-cos-sts getRoleCredential', TENCENT, (...asked) => fromTencent('getRoleCredential', ...asked)],
  ['ali-oss STS', ALIYUN, fromAliOss],
  ['@alicloud/sts20150401', ALIYUN, fromAlicloud],
  ['@alicloud/sts20150401 with RPC signatures', ALIYUN, (...asked) => fromAlicloud(...asked, 'v2')],
])('%s', (_, { policy, put, codes }, getToken) => {
  test('the token uploads inside its policy, and is refused outside', async () => {
    const prefix = "照片 (a+b)!'&=%/";
    const asked = Date.now();
    const token = await getToken(app, policy(prefix), 1800);
    expect([await statusOf(put(token, `${prefix}a`)), await statusOf(put(token, 'other/a'))]).toEqual([
      200, 403,
    ]);
    expect(await outcome(gateway.request('s3', 'GET', `${bucket}/${prefix}a`, { as: token }))).toBe(
      '403 AccessDenied',
    );
    expect((await gateway.ok('s3', 'GET', `${bucket}/${prefix}a`, { as: app })).text).toBe('x');
    expect(token.expiresAt).toBeGreaterThanOrEqual(asked + 30 * MINUTE - 1000);
    expect(token.expiresAt).toBeLessThanOrEqual(Date.now() + 30 * MINUTE);
  });

  test('the token is never wider than its key, and dies with it', async () => {
    const narrow = await gateway.newKey({ account: app.account, policy: iamPolicy('in/mine/') });
    const token = await getToken(narrow, policy(''), 1800);
    expect([await statusOf(put(token, 'in/mine/a')), await statusOf(put(token, 'in/a'))]).toEqual([200, 403]);
    expect(await statusOf(put(await getToken(await gateway.newKey(), policy(''), 1800), 'in/a'))).toBe(403);
    await gateway.admin('key.revoke', { accessKeyId: narrow.accessKeyId });
    expect(await statusOf(put(token, 'in/mine/a'))).toBe(403);
  });

  test("errors reach the client under the vendor's codes", async () => {
    const codeOf = (...asked) => getToken(...asked).catch((error) => error.Code ?? error.code ?? error.name);
    const [good, isText] = [policy('in/'), typeof policy('') === 'string'];
    const misspelled = (isText ? good : JSON.stringify(good)).replace('PutObject', 'PutObjekt');
    expect([
      await codeOf({ ...app, secretAccessKey: 'wrong' }, good, 1800),
      await codeOf({ ...app, accessKeyId: 'UNKNOWN' }, good, 1800),
      await codeOf(app, isText ? misspelled : JSON.parse(misspelled), 1800),
      await codeOf(app, policy('x'.repeat(4100)), 1800),
      await codeOf(app, good, 200_000),
    ]).toEqual(codes);
  });
});

test("Tencent's demo policy lets the COS SDK upload in parts, up to its size", async () => {
  const calls = [
    'PutObject',
    'PostObject',
    'InitiateMultipartUpload',
    'ListMultipartUploads',
    'ListParts',
    'UploadPart',
    'CompleteMultipartUpload',
  ];
  const tokenFor = (key) => {
    const policy = camPolicy(
      key,
      calls.map((name) => `name/cos:${name}`),
    );
    policy.statement[0].condition = {
      numeric_less_than_equal: { 'cos:content-length': 2 * MiB },
      string_like_if_exist: { 'cos:content-type': 'image/*' },
    };
    return fromTencent('getCredential', app, policy, 1800);
  };
  const upload = async (Key, size) => {
    const FilePath = join(folder, Key);
    writeFileSync(FilePath, bytesOf(Key, size));
    const client = cosClient(gateway.url, await tokenFor(Key));
    const ContentType = Key.endsWith('.png') ? 'image/png' : 'text/html';
    return statusOf(
      client.uploadFile({ Bucket: bucket, Region: COS_REGION, Key, FilePath, ContentType, SliceSize: MiB }),
    );
  };
  expect(await upload('a.png', 2 * MiB)).toBe(200);
  expect(md5((await gateway.ok('s3', 'GET', `${bucket}/a.png`, { as: app })).bytes)).toBe(
    md5(bytesOf('a.png', 2 * MiB)),
  );
  expect([
    await upload('b.png', 2 * MiB + 1),
    await upload('c.html', 2 * MiB),
    await upload('d.html', 9),
  ]).toEqual([400, 403, 403]);
});

test("without a policy, a role has its key's rights and a federated user none", async () => {
  const put = async (command) => statusOf(AWS.put(await fromAws(command, app), 'any'));
  expect(await put(assumeRole())).toBe(200);
  expect(await put(new aws.GetSessionTokenCommand({}))).toBe(200);
  expect(await put(new aws.GetFederationTokenCommand({ Name: 'app' }))).toBe(403);
  expect(await statusOf(ALIYUN.put(await fromAliOss(app), 'any'))).toBe(200);
});

test('a token can ask who it is, but can neither get another token nor use managed policies', async () => {
  const token = await fromAws(assumeRole({ Policy: iamPolicy('in/') }), app);
  expect(await awsClient(token).send(new aws.GetCallerIdentityCommand({}))).toMatchObject({
    Account: app.account,
    UserId: token.accessKeyId,
  });
  await expect(fromAws(assumeRole(), token)).rejects.toMatchObject({ name: 'AccessDenied' });
  const PolicyArns = [{ arn: 'arn:aws:iam::aws:policy/AmazonS3ReadOnlyAccess' }];
  await expect(fromAws(assumeRole({ PolicyArns }), app)).rejects.toThrow('PolicyArns');
});

test('a revoked token cannot ask who it is', async () => {
  const token = await presignerOf(gateway).token({ bucket });
  const ask = () => awsClient(token).send(new aws.GetCallerIdentityCommand({}));
  expect((await ask()).UserId).toBe(token.accessKeyId);
  await gateway.admin('link.revoke', { id: token.accessKeyId });
  await expect(ask()).rejects.toThrow('revoked');
});

// Last, since it moves the gateway's clock.
test('a token ends with its lifetime', async () => {
  const as = await fromAws(assumeRole(), app);
  await gateway.advance(HOUR);
  expect(await outcome(gateway.request('s3', 'PUT', `${bucket}/late`, { as }))).toBe('400 ExpiredToken');
  expect(gateway.logs.join('\n')).not.toContain(as.secretAccessKey);
});
