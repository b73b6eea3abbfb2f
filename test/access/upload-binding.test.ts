// Nobody's bytes end under an owner, an ACL or a lock that they could not have chosen.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { UploadPartCommand } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Presigner } from '../../src/portable/presign/index.ts';
import { DAY, DIALECTS, ROOT, uniqueName, useGateway } from '../support/gateway.ts';
import { bytesOf, completion, MiB, md5, startUpload, stored } from '../support/objects.ts';
import { arn, outcome, policyOf, sub, vendor } from '../support/protocol.ts';
import { COS_REGION, cosClient, s3Client } from '../support/sdks.ts';

const gateway = useGateway();
const DENIED = '403 AccessDenied';
let [bucket, open, partner] = [];
beforeAll(async () => {
  partner = await gateway.newKey();
  bucket = await gateway.newBucket({ headers: { 'x-amz-bucket-object-lock-enabled': 'true' } });
  const mayPut = {
    Effect: 'Allow',
    Principal: { AWS: partner.account },
    Action: 's3:PutObject',
    Resource: arn(`${bucket}/*`),
  };
  await gateway.ok('s3', 'PUT', bucket, sub('policy', policyOf(mayPut)));
  open = await gateway.newBucket({ headers: { 'x-amz-acl': 'public-read-write' } });
});

const token = (more) =>
  new Presigner({ endpoint: gateway.url, ...ROOT }).token({ bucket, prefix: '', ...more });

/** Starts an upload, and gives the calls that go on with it. Each takes the credentials. */
async function started(dialect, as, headers, inBucket = bucket) {
  const key = uniqueName();
  const target = `${inBucket}/${key}`;
  const uploadId = await startUpload(gateway, 's3', target, { as, headers });
  const call = (method, query, body) => (as) =>
    outcome(gateway.request(dialect, method, target, { as, query: { uploadId, ...query }, body }));
  const [part, complete] = [
    call('PUT', { partNumber: 1 }, 'part'),
    call('POST', {}, completion([md5('part')])),
  ];
  const finish = async (as) => [await part(as), await complete(as)];
  return { key, target, uploadId, part, complete, finish, list: call('GET'), abort: call('DELETE') };
}

test.each([
  ['a partner', () => partner],
  ['an upload token', token],
])("the owner's COS SDK does not resume what %s started", async (_, starter) => {
  const { key, target, uploadId } = await started('cos', await starter(), { 'x-amz-meta-from': 'stranger' });
  const folder = mkdtempSync(join(tmpdir(), 'putgate-resume-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [FilePath, bytes] = [join(folder, key), bytesOf(key, MiB + 1)];
  writeFileSync(FilePath, bytes);
  await cosClient(gateway.url, ROOT).uploadFile({
    Bucket: bucket,
    Region: COS_REGION,
    Key: key,
    FilePath,
    SliceSize: MiB,
  });
  const read = await gateway.ok('s3', 'GET', target);
  expect([md5(read.bytes), read.headers['x-amz-meta-from']]).toEqual([md5(bytes), undefined]);
  expect(await outcome(gateway.request('s3', 'GET', target, { as: partner }))).toBe(DENIED);
  // The owner still finds the other upload, to clean up.
  expect((await gateway.ok('cos', 'GET', bucket, sub('uploads'))).all('UploadId')).toContain(uploadId);
});

describe.each(DIALECTS)('%s', (dialect) => {
  test('an upload takes parts only from the account that started it, and the owner can abort it', async () => {
    const [partners, owners] = [await started(dialect, partner), await started(dialect, ROOT)];
    expect([await partners.part(partner), await owners.part(ROOT)]).toEqual(['200', '200']);
    expect([...(await partners.finish(ROOT)), ...(await owners.finish(partner))]).toEqual(
      Array(4).fill(DENIED),
    );
    expect([await partners.list(ROOT), await partners.abort(ROOT), await owners.complete(ROOT)]).toEqual([
      '200',
      '204',
      '200',
    ]);
  });

  test("in a bucket that everyone can write, an unsigned request is not taken for the owner's", async () => {
    const [owners, strangers] = [
      await started(dialect, ROOT, {}, open),
      await started(dialect, null, {}, open),
    ];
    for (const as of [null, partner])
      expect([...(await owners.finish(as)), await owners.list(as), await owners.abort(as)]).toEqual(
        Array(4).fill(DENIED),
      );
    expect([await strangers.part(ROOT), ...(await strangers.finish(null))]).toEqual([DENIED, '200', '200']);
  });

  test.each([
    { acl: 'public-read' },
    { 'grant-read': 'uri="http://acs.amazonaws.com/groups/global/AllUsers"' },
    {
      'object-lock-mode': 'COMPLIANCE',
      'object-lock-retain-until-date': new Date(Date.now() + DAY).toISOString(),
    },
    { 'object-lock-legal-hold': 'ON' },
  ])('a token cannot touch an upload that was started with %j', async (headers) => {
    const [upload, as] = [await started(dialect, ROOT, vendor('s3', headers)), await token()];
    expect(await upload.part(ROOT)).toBe('200');
    expect([...(await upload.finish(as)), await upload.list(as), await upload.abort(as)]).toEqual(
      Array(4).fill(DENIED),
    );
    expect(await upload.complete(ROOT)).toBe('200');
  });

  test("a server's browser goes on with a token, and a renewed token with an earlier one's upload", async () => {
    const described = vendor('s3', { acl: 'private', tagging: 'a=b', 'server-side-encryption': 'AES256' });
    for (const upload of [await started(dialect, ROOT, described), await started(dialect, await token())]) {
      expect([await upload.list(await token()), ...(await upload.finish(await token()))]).toEqual([
        '200',
        '200',
        '200',
      ]);
      expect(await stored(gateway, upload.target)).toBe(md5('part'));
    }
  });

  test("a write-only token finds its key's tokens' uploads, and no other id even in a marker", async () => {
    const as = await token();
    const prefix = `${uniqueName()}/`;
    const ids = [];
    for (const [at, starter] of [ROOT, as, partner, ROOT, as, ROOT].entries())
      ids.push(await startUpload(gateway, 's3', `${bucket}/${prefix}${at >> 1}`, { as: starter }));
    const page = (query) =>
      gateway.ok(dialect, 'GET', bucket, { as, query: { uploads: '', prefix, 'max-uploads': 1, ...query } });
    const first = await page();
    const second = await page({ 'key-marker': first.all('NextKeyMarker')[0], 'upload-id-marker': ids[1] });
    expect([first, second].map(({ text }) => ids.filter((id) => text.includes(id)))).toEqual([
      [ids[1]],
      [ids[1], ids[4]],
    ]);
    expect(second.all('IsTruncated')).toEqual(['false']);
  });

  test("an append goes neither onto a partner's object, nor under an ACL that the caller could not set", async () => {
    const append = (as, target, position, headers) =>
      outcome(
        dialect === 's3'
          ? gateway.request('s3', 'PUT', target, {
              as,
              body: 'x',
              headers: { 'x-amz-write-offset-bytes': position, ...headers },
            })
          : gateway.request(dialect, 'POST', target, {
              as,
              body: 'x',
              headers,
              query: { append: '', position },
            }),
      );
    const [partners, owners, shown] = Array.from({ length: 3 }, () => `${bucket}/${uniqueName()}`);
    const isPublic = vendor(dialect, { [dialect === 'oss' ? 'object-acl' : 'acl']: 'public-read' });
    const firsts = [append(partner, partners, 0), append(ROOT, owners, 0), append(ROOT, shown, 0, isPublic)];
    expect(await Promise.all(firsts)).toEqual(['200', '200', '200']);
    const as = await token();
    expect([
      await append(ROOT, partners, 1),
      await append(partner, shown, 1),
      await append(as, shown, 1),
    ]).toEqual([DENIED, DENIED, DENIED]);
    expect([
      await append(partner, partners, 1),
      await append(as, owners, 1),
      await append(ROOT, shown, 1),
    ]).toEqual(['200', '200', '200']);
  });
});

test('a server that starts a public upload can have its browser send the parts by presigned URLs', async () => {
  const { key, target, uploadId, complete } = await started('s3', ROOT, { 'x-amz-acl': 'public-read' });
  const client = s3Client(gateway.url, ROOT, { requestChecksumCalculation: 'WHEN_REQUIRED' });
  const url = await getSignedUrl(
    client,
    new UploadPartCommand({ Bucket: bucket, Key: key, UploadId: uploadId, PartNumber: 1 }),
  );
  expect([(await fetch(url, { method: 'PUT', body: 'part' })).status, await complete(ROOT)]).toEqual([
    200,
    '200',
  ]);
  expect(await stored(gateway, target, { as: null })).toBe(md5('part'));
});

test("an upload's tags bind it where the bucket's policy gives access by tags", async () => {
  const tagged = await gateway.newBucket();
  const Condition = { StringEquals: { 's3:ExistingObjectTag/public': 'yes' } };
  const shows = {
    Effect: 'Allow',
    Principal: '*',
    Action: 's3:GetObject',
    Resource: arn(`${tagged}/*`),
    Condition,
  };
  await gateway.ok('s3', 'PUT', tagged, sub('policy', policyOf(shows)));
  const upload = await started('s3', ROOT, { 'x-amz-tagging': 'public=yes' }, tagged);
  expect(await upload.finish(await token({ bucket: tagged }))).toEqual([DENIED, DENIED]);
});

test('an upload of format 1, which has no starter, is bound to its account and settings', async () => {
  const far = await gateway.newBucket({ headers: { 'x-amz-grant-write': `id=${partner.account}` } });
  const upload = await started('s3', ROOT, { 'x-amz-acl': 'public-read' }, far);
  await gateway.query(far, "UPDATE uploads SET upload = json_remove(upload, '$.starter')");
  const listed = await gateway.ok('cos', 'GET', far, { query: { uploads: '', prefix: upload.key } });
  expect(listed.all('UploadId')).toEqual([upload.uploadId]);
  expect([await upload.part(partner), await upload.part(await token({ bucket: far }))]).toEqual([
    DENIED,
    DENIED,
  ]);
  expect(await upload.finish(await gateway.newKey({ account: 'root' }))).toEqual(['200', '200']);
});
