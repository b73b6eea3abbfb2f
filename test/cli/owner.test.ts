import { writeFileSync } from 'node:fs';
import { AssumeRoleCommand, STSClient } from '@aws-sdk/client-sts';
import { describe, expect, test } from 'vitest';
import { DIALECTS, HOUR, uniqueName, useGateway } from '../support/gateway.ts';
import { md5, sendParts, stored } from '../support/objects.ts';
import { arn, outcome, policyOf, sub } from '../support/protocol.ts';
import { rootWorkspace } from './support/cli.ts';

const gateway = useGateway();
const { run, json, failure, path } = rootWorkspace(gateway);
const envOf = (key) => ({
  env: { PUTGATE_ACCESS_KEY: key.accessKeyId, PUTGATE_SECRET_KEY: key.secretAccessKey },
});
const far = { 'x-test-isolate': 'far' };
const put = (target, as, dialect = 's3') =>
  outcome(gateway.request(dialect, 'PUT', target, { as, body: 'x', unsigned: far }));

describe('accounts', () => {
  test('root makes a bucket for an account, lists it, and works in it only when it says so', async () => {
    const account = uniqueName('shop');
    expect((await run(`bucket create ${account} --account ${account} --versioning`)).stdout).toContain(
      'for the new account',
    );
    const key = await gateway.newKey({ account });
    expect(await put(`${account}/k`, key)).toBe('200');
    expect(await json('bucket list')).toContainEqual(
      expect.objectContaining({ name: account, owner: account }),
    );
    expect(await json('bucket list', envOf(key))).toMatchObject([{ name: account }]);
    expect(await json('account list')).toContainEqual({ id: account, keys: 1, buckets: 1 });
    expect(await failure(`ls ${account}`)).toMatch(
      new RegExp(`belongs to the account ${account}.*--account ID`, 's'),
    );
    expect(await json(`ls ${account} --account ${account}`)).toMatchObject([{ key: 'k' }]);
    expect(await failure(`ls ${account} --account typo`)).toContain('There is no account "typo"');
    for (const options of [{}, envOf(key)])
      expect(await json(`bucket info ${account}`, options)).toMatchObject({
        owner: account,
        versioning: 'Enabled',
        isPublic: false,
        lock: false,
      });
  });

  test("another key is told that root owns root's bucket, and cannot act for it", async () => {
    const [bucket, as] = [await gateway.newBucket(), await gateway.newKey()];
    expect((await gateway.request('s3', 'PUT', `${bucket}/k`, { as })).message).toContain(
      'belongs to the account root',
    );
    const theirs = await gateway.newBucket({ as });
    for (const dialect of DIALECTS) {
      const headers = { 'x-putgate-account': 'root' };
      for (const who of [as, null])
        expect((await gateway.request(dialect, 'PUT', `${bucket}/k`, { as: who, headers })).status).toBe(403);
      const unsigned = { 'x-putgate-account': as.account };
      expect((await gateway.request(dialect, 'PUT', `${theirs}/k`, { unsigned })).status).toBe(403);
    }
  });
});

describe('keys', () => {
  test('update changes what is named, in every isolate, and keeps the rest', async () => {
    const key = await gateway.newKey({ label: 'web', requestsPerSecond: 500, bytesPerSecond: 1e6 });
    const bucket = await gateway.newBucket({ as: key });
    expect(await put(`${bucket}/k`, key)).toBe('200');
    writeFileSync(
      path('narrow.json'),
      policyOf({ Effect: 'Allow', Action: 's3:PutObject', Resource: arn(`${bucket}/in/*`) }),
    );
    const updated = await json(`key update ${key.accessKeyId} --policy narrow.json --bytes-per-second none`);
    expect(updated).toMatchObject({ label: 'web', requestsPerSecond: 500, account: key.account });
    expect(Object.keys(updated).join()).not.toMatch(/bytesPerSecond|sealed/);
    await gateway.advance(5000);
    expect([await put(`${bucket}/k`, key), await put(`${bucket}/in/k`, key)]).toEqual([
      '403 AccessDenied',
      '200',
    ]);
    await gateway.admin('key.update', { accessKeyId: key.accessKeyId, policy: null });
    expect(await put(`${bucket}/k`, key)).toBe('200');
    expect(
      (await gateway.tryAdmin('key.update', { accessKeyId: key.accessKeyId, policy: '{}' })).status,
    ).toBe(400);
    await gateway.admin('key.revoke', { accessKeyId: key.accessKeyId });
    expect(
      (await gateway.tryAdmin('key.update', { accessKeyId: key.accessKeyId, label: 'x' })).value.message,
    ).toContain('is revoked');
  });

  test('a rotated key takes both secrets until the overlap ends, and then only the new', async () => {
    const old = await gateway.newKey();
    const bucket = await gateway.newBucket({ as: old });
    expect(await put(`${bucket}/k`, old)).toBe('200');
    const { secretAccessKey } = await json(`key rotate ${old.accessKeyId} --overlap 30m`);
    const renewed = { ...old, secretAccessKey };
    const sts = new STSClient({ endpoint: gateway.url, region: 'us-east-1', credentials: { ...old } });
    const role = {
      RoleArn: `arn:aws:iam::${old.account}:role/any`,
      RoleSessionName: 'test',
      DurationSeconds: 7200,
    };
    const { Credentials: issued } = await sts.send(new AssumeRoleCommand(role));
    const token = {
      accessKeyId: issued.AccessKeyId,
      secretAccessKey: issued.SecretAccessKey,
      sessionToken: issued.SessionToken,
    };
    await gateway.admin('master.rewrap');
    const outcomes = (dialect) =>
      Promise.all([old, token, renewed].map((as) => put(`${bucket}/k`, as, dialect)));
    for (const dialect of DIALECTS) expect(await outcomes(dialect)).toEqual(['200', '200', '200']);
    await gateway.advance(HOUR);
    expect(await outcomes()).toEqual(['403 SignatureDoesNotMatch', '403 SignatureDoesNotMatch', '200']);
    await gateway.advance(-HOUR);
  });
});

test('stat shows what is recorded, and says why it cannot', async () => {
  const bucket = await gateway.newBucket({ versioning: 'Enabled' });
  const headers = { 'content-type': 'text/plain', 'x-amz-meta-by': '猫', 'x-amz-tagging': 'kind=note' };
  await gateway.ok('s3', 'PUT', `${bucket}/a/k`, { headers, body: 'hello' });
  expect(await json(`stat ${bucket}/a/k`)).toMatchObject({
    size: 5,
    etag: md5('hello'),
    headers: { 'content-type': 'text/plain' },
    metadata: { by: '猫' },
    tags: { kind: 'note' },
  });
  expect(await failure(`stat ${bucket}/a`)).toContain('is a folder');
  await gateway.ok('s3', 'DELETE', `${bucket}/a/k`);
  expect(await failure(`stat ${bucket}/a/k`)).toContain('putgate undelete');
});

test('undelete removes the markers over the newest object, and no version', async () => {
  const bucket = await gateway.newBucket({ versioning: 'Enabled' });
  const history = {
    'd/twice': ['1', '2', null, null],
    'd/back': ['1', null, '2'],
    'd/never': [null],
    d2: ['1', null],
  };
  for (const [key, steps] of Object.entries(history))
    for (const body of steps)
      await gateway.ok('s3', body ? 'PUT' : 'DELETE', `${bucket}/${key}`, { body: body ?? undefined });
  expect(await json(`undelete -r ${bucket}/d --dry-run`)).toMatchObject([{ key: 'd/twice' }]);
  expect(await stored(gateway, `${bucket}/d/twice`)).toBeNull();
  await json(`undelete -r ${bucket}/d`);
  expect([await stored(gateway, `${bucket}/d/twice`), await stored(gateway, `${bucket}/d2`)]).toEqual([
    md5('2'),
    null,
  ]);
  expect(await failure(`undelete ${bucket}/d/back`)).toContain('nothing deleted');
  const [{ versionId }] = await json(`ls --versions ${bucket}/d2`);
  expect((await run(`rm ${bucket}/d2 --version-id ${versionId}`)).stdout).toContain(
    'Removed a delete marker',
  );
  expect(await failure(`undelete ${await gateway.newBucket()}/k`)).toContain('keeps no versions');
});

test("open uploads are listed and aborted, a partner's too", async () => {
  const partner = await gateway.newKey();
  const bucket = await gateway.newBucket();
  const Principal = { AWS: partner.account };
  await gateway.ok(
    's3',
    'PUT',
    bucket,
    sub(
      'policy',
      policyOf({ Effect: 'Allow', Principal, Action: 's3:PutObject', Resource: arn(`${bucket}/*`) }),
    ),
  );
  await sendParts(gateway, 's3', `${bucket}/a b`, ['123', '45']);
  await gateway.ok('s3', 'POST', `${bucket}/in/theirs`, sub('uploads', undefined, { as: partner }));
  expect(await json(`uploads list ${bucket}`)).toMatchObject([
    { key: 'a b', parts: 2, size: 5 },
    { key: 'in/theirs', initiator: partner.account },
  ]);
  expect(await failure(`uploads abort ${bucket}/in`)).toContain('no such open upload');
  expect(await json(`uploads abort -r ${bucket} --older-than 1d`)).toEqual([]);
  await json(`uploads abort -r ${bucket}/in`);
  expect((await gateway.ok('s3', 'GET', bucket, sub('uploads'))).all('Key')).toEqual(['a b']);
});

test("a bucket's policy, versioning and lifecycle are set, shown and removed", async () => {
  const bucket = await gateway.newBucket();
  const read = (name) => gateway.request('s3', 'GET', bucket, sub(name));
  const policy = policyOf({
    Effect: 'Allow',
    Principal: '*',
    Action: 's3:GetObject',
    Resource: arn(`${bucket}/*`),
  });
  writeFileSync(path('policy.json'), policy);
  await json(`bucket policy ${bucket} policy.json`);
  expect((await read('policy')).text).toBe(policy);
  expect(await json(`bucket policy ${bucket} --remove`)).toMatchObject({ policy: null });

  expect(await json(`bucket versioning ${bucket} off`)).toMatchObject({ versioning: null });
  await json(`bucket versioning ${bucket} on`);
  expect((await read('versioning')).all('Status')).toEqual(['Enabled']);

  const rule = {
    ID: 'cold',
    Status: 'Enabled',
    Filter: { Prefix: 'a&b/' },
    Transitions: [{ Days: 30, StorageClass: 'STANDARD_IA' }],
  };
  writeFileSync(path('rules.json'), JSON.stringify({ Rules: [rule] }));
  await json(`bucket lifecycle ${bucket} rules.json`);
  await json(`bucket lifecycle ${bucket} --prefix tmp/ --expire-days 7`);
  await json(`bucket lifecycle ${bucket} --prefix tmp/ --older-versions-days 2`);
  const rules = await read('lifecycle');
  expect(['Prefix', 'Days', 'NoncurrentDays'].map(rules.all)).toEqual([['a&b/', 'tmp/'], ['30', '7'], ['2']]);
  await json(`bucket lifecycle ${bucket} --remove`);
  expect((await read('lifecycle')).status).toBe(404);
});
