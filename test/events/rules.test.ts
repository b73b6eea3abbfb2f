// `?notification` through the AWS SDK, and what `webhook add` refuses.
import {
  GetBucketNotificationConfigurationCommand,
  PutBucketNotificationConfigurationCommand,
} from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { ROOT, useGateway } from '../support/gateway.ts';
import { arn, policyOf, sub } from '../support/protocol.ts';
import { s3Client } from '../support/sdks.ts';
import { answer, hooked } from './support.ts';

const gateway = useGateway({ vars: { PUTGATE_SHARDS: '1' } });
const APP = 'arn:putgate:sqs::app:webhook';
const CREATED = { QueueArn: APP, Events: ['s3:ObjectCreated:*'] };
const filter = (...rules) => ({ Key: { FilterRules: rules.map(([Name, Value]) => ({ Name, Value })) } });

const getRules = async (Bucket, as = ROOT) =>
  (await s3Client(gateway.url, as).send(new GetBucketNotificationConfigurationCommand({ Bucket })))
    .QueueConfigurations;
const putDocument = (Bucket, NotificationConfiguration, as = ROOT) =>
  s3Client(gateway.url, as).send(
    new PutBucketNotificationConfigurationCommand({ Bucket, NotificationConfiguration }),
  );
const put = (bucket, key) => gateway.ok('s3', 'PUT', `${bucket}/${key}`, { body: 'text' });

test("the bucket's owner reads the rule that root made, replaces it, and turns events off", async () => {
  const as = await gateway.newKey();
  const bucket = await gateway.newBucket({ as });
  const ownPut = (key) => gateway.ok('s3', 'PUT', `${bucket}/${key}`, { as, body: 'text' });
  expect(await getRules(bucket, as)).toBeUndefined();
  const { records } = await hooked(gateway, { events: ['ObjectCreated:*'], prefix: 'a+b 50%/' }, bucket);
  const made = await getRules(bucket, as);
  expect(made).toEqual([{ Id: 'app', ...CREATED, Filter: filter(['prefix', 'a%2Bb 50%25/']) }]);

  const added = [
    {
      Id: 'jpg',
      ...CREATED,
      QueueArn: 'arn:minio:sqs:us-east-1:app:webhook',
      Filter: filter(['Prefix', 'my+photos/'], ['Suffix', '.jpg']),
    },
    { ...CREATED, Filter: filter(['suffix', '.jpg']) },
  ];
  await putDocument(bucket, { QueueConfigurations: [...made, ...added] }, as);
  for (const key of ['a+b 50%/k', 'my photos/a.jpg', 'a.jpg', 'a.png']) await ownPut(key);
  const [, , { Id: generated }] = await getRules(bucket, as);
  expect((await records()).map(({ s3 }) => s3.configurationId)).toEqual(['app', 'jpg', generated]);

  await putDocument(bucket, {}, as);
  await ownPut('a.jpg');
  expect([await records(), await getRules(bucket, as)]).toEqual([[], undefined]);
  expect(await gateway.admin('webhook.list', { bucket })).toMatchObject([
    { name: 'app', arn: APP, rules: [] },
  ]);
});

test('a document that cannot be honoured is refused whole, and says why', async () => {
  const { bucket, heard } = await hooked(gateway);
  const rules = (...QueueConfigurations) => ({ QueueConfigurations });
  for (const [document, name, why] of [
    [rules({ ...CREATED, QueueArn: 'arn:putgate:sqs::other:webhook' }), 'InvalidArgument', 'no webhook'],
    [
      rules({ ...CREATED, QueueArn: 'arn:aws:sqs:us-east-1:123456789012:jobs' }),
      'InvalidArgument',
      'must name a webhook',
    ],
    [rules({ ...CREATED, QueueArn: `${gateway.url}/hook` }), 'InvalidArgument', 'must name a webhook'],
    [rules({ ...CREATED, Events: ['s3:ObjectTagging:Put'] }), 'InvalidArgument', 'not supported'],
    [rules({ ...CREATED, Events: [] }), 'MalformedXML', 'needs an Event'],
    [rules({ ...CREATED, Filter: filter(['middle', 'x']) }), 'InvalidArgument', 'prefix or suffix'],
    [
      rules({ ...CREATED, Filter: filter(['prefix', 'a'], ['prefix', 'b']) }),
      'InvalidArgument',
      'one prefix',
    ],
    [rules({ ...CREATED, Filter: filter(['prefix', 'a'.repeat(1025)]) }), 'InvalidArgument', '1024 bytes'],
    [rules({ ...CREATED, Id: 'same' }, { ...CREATED, Id: 'same' }), 'InvalidArgument', 'have the id'],
    [rules(...Array(101).fill(CREATED)), 'InvalidArgument', '100 notification rules'],
    [
      { TopicConfigurations: [{ TopicArn: APP, Events: CREATED.Events }] },
      'NotImplemented',
      'TopicConfiguration',
    ],
    [{ EventBridgeConfiguration: {} }, 'NotImplemented', 'EventBridge'],
  ])
    await expect(putDocument(bucket, document)).rejects.toMatchObject({
      name,
      message: expect.stringContaining(why),
    });
  await put(bucket, 'k');
  expect(await heard()).toEqual(['ObjectCreated:Put k']);
});

test('rules take their own permission, and webhooks the root key', async () => {
  const { bucket, receiver } = await hooked(gateway);
  const as = await gateway.newKey();
  await expect(getRules(bucket, as)).rejects.toMatchObject({ name: 'AccessDenied' });
  const policy = policyOf({
    Effect: 'Allow',
    Principal: { AWS: as.account },
    Action: 's3:GetBucketNotification',
    Resource: arn(bucket),
  });
  await gateway.ok('s3', 'PUT', bucket, sub('policy', policy));
  expect(await getRules(bucket, as)).toHaveLength(1);
  await expect(putDocument(bucket, {}, as)).rejects.toMatchObject({ name: 'AccessDenied' });
  const notRoot = await gateway.newKey({ account: 'root' });
  expect(
    (await gateway.tryAdmin('webhook.add', { bucket, name: 'b', url: receiver.url }, notRoot)).status,
  ).toBe(403);
});

test('adding refuses what could never work, and removing takes the rules along', async () => {
  const { bucket, receiver } = await hooked(gateway);
  const { url } = receiver;
  const add = (input) => gateway.tryAdmin('webhook.add', { bucket, name: 'other', ...input });
  for (const [input, why] of [
    [{ name: 'app', url }, 'already has'],
    [{ name: 'a:b', url }, 'letters, digits'],
    [{}, 'either a URL or a queue'],
    [{ url, queue: 'JOBS' }, 'either a URL or a queue'],
    [{ url: url.replace('http://', '') }, 'must be like'],
    [{ url: url.replace('http', 'ftp') }, 'must be like'],
    [{ url: url.replace('//', '//me:hidden@') }, 'cannot hold a password'],
    [{ url, events: ['ObjectCreated'] }, 'ObjectCreated:*'],
    [{ url, events: [], prefix: 'in/' }, 'needs events'],
  ])
    expect(await add(input)).toMatchObject({ status: 400, value: { message: expect.stringContaining(why) } });
  for (let count = 1; count < 10; count++) await add({ name: `n${count}`, url, events: [] });
  expect((await add({ url })).value.message).toContain('10 webhooks at most');

  receiver.intercept = answer(404);
  expect((await gateway.tryAdmin('webhook.test', { bucket, name: 'app' })).value.message).toContain(
    'answered 404',
  );
  await gateway.admin('webhook.remove', { bucket, name: 'app' });
  expect(await getRules(bucket)).toBeUndefined();
});
