// Writes, deletes and listings in a bucket whose older objects are at the origin.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { Presigner } from '../../src/portable/presign/index.ts';
import { drained, mirrorInput, refuse } from '../mirror/support.ts';
import { collect, expectCleanAfterCollection, pausedAt, until } from '../support/faults.ts';
import { DAY, ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, completion, etagOf, KiB, MiB, md5, startUpload } from '../support/objects.ts';
import { arn, policyOf, sub } from '../support/protocol.ts';
import { expectedListing, listAll, READ_ONLY, removeMirror, storedKeys, useOrigin } from './support.ts';

const gateway = useGateway({ vars: { PUTGATE_SHARDS: '3' } });
const link = useOrigin(gateway);

const read = async (target, query) => {
  const { status, text } = await gateway.request('s3', 'GET', target, { query });
  return status === 200 ? text : status;
};
const remove = (target, query) => gateway.ok('s3', 'DELETE', target, { query });
const filled = (keys) => Object.fromEntries(keys.map((key) => [key, key]));

test.for([{ readOnly: true }, { readOnly: false }, { readOnly: false, deletes: true }])(
  'a delete stays deleted with %o, also after the mirror is added again',
  async (mirror) => {
    const keys = ['batch', 'copied', 'replaced', 'unread'];
    const { bucket, remote } = await link.bucketOver(filled([...keys, 'kept']), { mirror });
    await read(`${bucket}/copied`);
    await gateway.ok('s3', 'PUT', `${bucket}/replaced`, { body: 'new' });
    for (const key of keys.slice(1)) await remove(`${bucket}/${key}`);
    await gateway.ok('s3', 'POST', bucket, sub('delete', { Delete: { Object: { Key: 'batch' } } }));
    await drained(gateway, bucket, 'old');
    expect(await listAll(gateway, remote)).toHaveLength(mirror.deletes ? 1 : 5);
    await removeMirror(gateway, bucket);
    await gateway.admin('mirror.add', mirrorInput(bucket, link.relay.url, remote, READ_ONLY));
    for (const key of keys) expect(await read(`${bucket}/${key}`)).toBe(404);
    expect(await listAll(gateway, bucket)).toEqual(['kept']);
    await gateway.ok('s3', 'PUT', `${bucket}/unread`, { body: 'again', headers: { 'if-none-match': '*' } });
  },
);

test("every kind of condition sees the origin's objects", async () => {
  const { bucket } = await link.bucketOver(filled(['k', 'match', 'doomed']));
  const put = async (dialect, key, headers, options) =>
    (await gateway.request(dialect, 'PUT', `${bucket}/${key}`, { body: 'new', headers, ...options })).status;
  expect(await put('s3', 'k', { 'if-none-match': '*' })).toBe(412);
  expect(await put('cos', 'k', { 'x-cos-forbid-overwrite': 'true' })).toBe(409);
  expect(await put('oss', 'k', { 'x-oss-forbid-overwrite': 'true' })).toBe(409);
  expect(await put('s3', 'k', { 'if-match': '"other"' })).toBe(412);
  expect(await put('s3', 'absent', { 'if-match': '*' })).toBe(404);
  expect(await put('s3', 'match', { 'if-match': `"${md5('match')}"` })).toBe(200);
  expect(await put('s3', 'fresh', { 'if-none-match': '*' })).toBe(200);

  // The stamp that stops a loop of reads must not hide the origin from a write.
  const stamp = link.relay.seen[0].headers['x-putgate-trail'];
  expect(await put('s3', 'k', { 'if-none-match': '*', 'x-putgate-trail': stamp })).toBe(412);
  const as = await new Presigner({ endpoint: gateway.url, ...ROOT }).token({
    bucket,
    prefix: '',
    overwrite: false,
  });
  expect(await put('oss', 'k', {}, { as })).toBe(409);
  expect(await put('s3', 'fresh2', {}, { as })).toBe(200);

  const target = `${bucket}/k`;
  const uploadId = await startUpload(gateway, 's3', target);
  const part = await gateway.ok('s3', 'PUT', target, { query: { uploadId, partNumber: 1 }, body: 'new' });
  const complete = {
    query: { uploadId },
    body: completion([etagOf(part)]),
    headers: { 'if-none-match': '*' },
  };
  expect((await gateway.request('s3', 'POST', target, complete)).status).toBe(412);

  expect((await gateway.request('s3', 'DELETE', target, { headers: { 'if-match': '"other"' } })).status).toBe(
    412,
  );
  const Objects = [
    { Key: 'k', ETag: 'other' },
    { Key: 'doomed', ETag: md5('doomed') },
  ];
  const batch = await gateway.ok('s3', 'POST', bucket, sub('delete', { Delete: { Object: Objects } }));
  expect(batch.all('Code')).toEqual(['PreconditionFailed']);
  expect([await read(target), await read(`${bucket}/doomed`)]).toEqual(['k', 404]);
});

test.for([
  ['write', (target) => gateway.ok('s3', 'PUT', target, { body: 'new' }), 'new'],
  ['delete', remove, 404],
])('a %s that overtakes a copy wins, and the copy leaves nothing behind', async ([, change, expected]) => {
  const { bucket } = await link.bucketOver({ k: bytesOf('old', 300 * KiB) });
  const finish = await pausedAt(gateway, { on: 'SHARDS.commitCopy' }, () => read(`${bucket}/k`));
  await change(`${bucket}/k`);
  expect([await finish(), await read(`${bucket}/k`)]).toEqual([expected, expected]);
  await expectCleanAfterCollection(gateway, bucket);
});

test("a policy that protects tagged objects protects the origin's too", async () => {
  const { bucket, remote } = await link.bucketOver({ plain: 'x' });
  for (const key of ['a', 'b', 'c'])
    await gateway.ok('s3', 'PUT', `${remote}/${key}`, {
      body: key,
      headers: { 'x-amz-tagging': 'keep=yes' },
    });
  const policy = policyOf({
    Effect: 'Deny',
    Principal: '*',
    Action: ['s3:PutObject', 's3:DeleteObject'],
    Resource: arn(`${bucket}/*`),
    Condition: { StringEquals: { 's3:ExistingObjectTag/keep': 'yes' } },
  });
  await gateway.ok('s3', 'PUT', bucket, sub('policy', policy));
  expect((await gateway.request('s3', 'PUT', `${bucket}/a`, { body: 'new' })).code).toBe('AccessDenied');
  expect((await gateway.request('s3', 'DELETE', `${bucket}/b`)).code).toBe('AccessDenied');
  await gateway.ok(
    's3',
    'POST',
    bucket,
    sub('delete', { Delete: { Object: [{ Key: 'c' }, { Key: 'plain' }] } }),
  );
  expect(await listAll(gateway, bucket)).toEqual(['a', 'b', 'c']);
});

test("a copy raises no event, and deleting the origin's object does", async () => {
  const heard = [];
  const app = createServer(async (request, response) => {
    heard.push(...(await json(request)).Records.map(({ eventName, s3 }) => `${eventName} ${s3.object.key}`));
    response.end();
  }).listen(0, '127.0.0.1');
  onTestFinished(() => app.close().closeAllConnections());
  await once(app, 'listening');
  const { bucket } = await link.bucketOver(filled(['copied', 'deleted']));
  await gateway.admin('webhook.add', { bucket, name: 'app', url: `http://127.0.0.1:${app.address().port}` });
  expect(await read(`${bucket}/copied`)).toBe('copied');
  await remove(`${bucket}/deleted`);
  await until(async () => (await gateway.admin('webhook.status', { bucket }))[0].backlog).toBe(0);
  expect(heard).toEqual(['ObjectRemoved:Delete deleted']);
});

test('tagging, an ACL and an append first bring the object here', async () => {
  const large = bytesOf('large', 9 * MiB);
  const { bucket, remote } = await link.bucketOver(
    { tagged: large, opened: 'x' },
    { mirror: { dialect: 'oss' } },
  );
  const append = (name, position, body) =>
    gateway.request('oss', 'POST', `${name}/log`, { query: { append: '', position }, body });
  await append(remote, 0, 'one ');
  await gateway.ok(
    's3',
    'PUT',
    `${bucket}/tagged`,
    sub('tagging', { Tagging: { TagSet: { Tag: { Key: 'a', Value: 'b' } } } }),
  );
  await gateway.ok('s3', 'PUT', `${bucket}/opened`, {
    query: { acl: '' },
    headers: { 'x-amz-acl': 'public-read' },
  });
  expect((await append(bucket, 0, 'clobber')).code).toBe('PositionNotEqualToLength');
  expect((await append(bucket, 4, 'two')).status).toBe(200);
  await removeMirror(gateway, bucket);
  const tagged = await gateway.ok('s3', 'GET', `${bucket}/tagged`);
  expect([md5(tagged.bytes), tagged.headers['x-amz-tagging-count']]).toEqual([md5(large), '1']);
  expect((await gateway.request('s3', 'GET', `${bucket}/opened`, { as: null })).text).toBe('x');
  expect(await read(`${bucket}/log`)).toBe('one two');
});

test("with versioning the origin's object is the null version, and only removing a marker uncovers it", async () => {
  const keys = ['copied', 'marked', 'purged', 'written'];
  const { bucket } = await link.bucketOver(filled(keys), { bucket: { versioning: 'Enabled' } });
  const versions = () => gateway.ok('s3', 'GET', bucket, { query: { versions: '' } });
  expect(await read(`${bucket}/copied`, { versionId: 'null' })).toBe('copied');
  expect((await versions()).all('VersionId')).toEqual(['null', 'null', 'null', 'null']);
  const idOf = ({ headers }) => ({ versionId: headers['x-amz-version-id'] });
  const marker = idOf(await remove(`${bucket}/marked`));
  expect([await read(`${bucket}/marked`), await listAll(gateway, bucket)]).toEqual([
    404,
    ['copied', 'purged', 'written'],
  ]);
  await remove(`${bucket}/marked`, marker);
  await remove(
    `${bucket}/written`,
    idOf(await gateway.ok('s3', 'PUT', `${bucket}/written`, { body: 'new' })),
  );
  for (const key of ['copied', 'purged']) await remove(`${bucket}/${key}`, { versionId: 'null' });
  expect((await versions()).all('Key')).toEqual(['marked']);
  expect(await Promise.all(keys.map((key) => read(`${bucket}/${key}`)))).toEqual([404, 'marked', 404, 404]);
});

test("removing a marker withdraws the delete that is still owed, which would take the object's only copy", async () => {
  const { bucket, remote } = await link.bucketOver(filled(['deleted', 'undone']), {
    bucket: { versioning: 'Enabled' },
    mirror: { readOnly: false, deletes: true },
  });
  link.relay.intercept = (_, response) => refuse(response, 503, 'ServiceUnavailable');
  await remove(`${bucket}/deleted`);
  const { headers } = await remove(`${bucket}/undone`);
  await until(() => gateway.query(bucket, 'SELECT 1 FROM outbox WHERE failures')).toHaveLength(2);
  await remove(`${bucket}/undone`, { versionId: headers['x-amz-version-id'] });
  // An attempt that was already under way must meet the outage too.
  link.relay.intercept = (seen, response, forward) =>
    seen.url.endsWith('/undone') ? refuse(response, 503, 'ServiceUnavailable') : forward();
  await gateway.admin('mirror.retry', { bucket });
  expect(await gateway.query(bucket, "SELECT item FROM outbox WHERE subject = 'undone'")).toEqual([]);
  await drained(gateway, bucket, 'old');
  expect(await listAll(gateway, remote)).toEqual(['undone']);
  expect(await listAll(gateway, bucket)).toEqual(['undone']);
});

test.for([undefined, 'Enabled', 'Suspended'])(
  'lifecycle expiry uncovers nothing, with versioning %s',
  async (versioning) => {
    const { bucket } = await link.bucketOver(filled(['copied', 'deleted', 'written']), {
      bucket: { versioning },
    });
    await read(`${bucket}/copied`);
    await remove(`${bucket}/deleted`);
    await gateway.ok('s3', 'PUT', `${bucket}/written`, { body: 'new' });
    const Rule = {
      Status: 'Enabled',
      Filter: '',
      Expiration: { Days: 1 },
      NoncurrentVersionExpiration: { NoncurrentDays: 1 },
    };
    await gateway.ok('s3', 'PUT', bucket, sub('lifecycle', { LifecycleConfiguration: { Rule } }));
    for (let pass = 0; pass < 3; pass++) await collect(gateway, bucket, 3 * DAY);
    expect(await gateway.query(bucket, 'SELECT key FROM versions')).toEqual([]);
    expect([await listAll(gateway, bucket), await read(`${bucket}/copied`)]).toEqual([[], 404]);
  },
);

test("under Object Lock the origin's object is kept as a locked version before it is covered", async () => {
  const locked = { headers: { 'x-amz-bucket-object-lock-enabled': 'true' } };
  const { bucket } = await link.bucketOver(filled(['purged', 'written']), { bucket: locked });
  const Rule = { DefaultRetention: { Mode: 'COMPLIANCE', Days: 1 } };
  await gateway.ok(
    's3',
    'PUT',
    bucket,
    sub('object-lock', { ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled', Rule } }),
  );
  await gateway.ok('s3', 'PUT', `${bucket}/written`, { body: 'new' });
  const purge = await gateway.request('s3', 'DELETE', `${bucket}/purged`, { query: { versionId: 'null' } });
  expect(purge.code).toBe('AccessDenied');
  await removeMirror(gateway, bucket);
  expect(await read(`${bucket}/written`, { versionId: 'null' })).toBe('written');
});

test('listings merge both sides in order, for any page size, prefix and delimiter', async () => {
  const theirs = [
    'a',
    'a/1',
    'a/2',
    'a-b',
    'b/1',
    'b/c/1',
    'both',
    'gone/1',
    'gone/2/3',
    'half/1',
    'half/2',
    'z😀',
    'z\uffe5',
  ];
  const ours = ['a/0', 'aa', 'both', 'c/1', 'z'];
  const deleted = ['gone/1', 'gone/2/3', 'half/1', 'a'];
  const { bucket } = await link.bucketOver(filled(theirs));
  for (const key of ours) await gateway.ok('s3', 'PUT', `${bucket}/${key}`, { body: 'ours!!' });
  for (const key of deleted) await remove(`${bucket}/${key}`);
  await read(`${bucket}/b/1`);
  const keys = [...theirs, ...ours].filter((key) => !deleted.includes(key));
  for (const query of [
    {},
    { delimiter: '/' },
    { prefix: 'b/', delimiter: '/' },
    { prefix: 'a' },
    { delimiter: 'al' },
  ]) {
    for (const size of [1, 3, 1000])
      expect(await listAll(gateway, bucket, { ...query, 'max-keys': size })).toEqual(
        expectedListing(keys, query),
      );
  }
  expect((await gateway.ok('s3', 'GET', bucket, { query: { prefix: 'both' } })).all('Size')).toEqual(['6']);
});

test("only the keys under the mirror's prefix are read through", async () => {
  const { bucket } = await link.bucketOver(filled(['in/side/1', 'in/out', 'out']), {
    mirror: { prefix: 'in/s' },
  });
  expect(await listAll(gateway, bucket, { delimiter: '/' })).toEqual(['in/']);
  expect(await listAll(gateway, bucket, { prefix: 'in/' })).toEqual(['in/side/1']);
  expect(await listAll(gateway, bucket, { prefix: 'out' })).toEqual([]);
  expect([await read(`${bucket}/in/side/1`), await read(`${bucket}/out`)]).toEqual(['in/side/1', 404]);
  expect(await storedKeys(gateway, bucket)).toEqual(['in/side/1']);
});

test("a bucket is not empty while it shows the origin's objects", async () => {
  const { bucket, remote } = await link.bucketOver({ k: 'x' });
  expect((await gateway.request('s3', 'DELETE', bucket)).code).toBe('BucketNotEmpty');
  await remove(`${bucket}/k`);
  await remove(bucket);
  expect(await read(`${remote}/k`)).toBe('x');
});
