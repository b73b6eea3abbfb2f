// putgate/app as the package exports it, between a real gateway and a stand-in for the browser.
import { Webhook } from 'standardwebhooks';
import { expect, test } from 'vitest';
import { createUploadHandler } from '../../dist/app.js';
import { useAppServer } from '../browser/support/app.ts';
import { PROGRAM, png } from '../links/support.ts';
import { until } from '../support/faults.ts';
import { ROOT, useGateway } from '../support/gateway.ts';
import { outcome } from '../support/protocol.ts';

const gateway = useGateway();
const startApp = useAppServer(gateway);
const CAT = { name: 'My cat.PNG', size: png().length, type: 'image/png' };

async function ask(app, body, headers = { 'content-type': 'application/json' }) {
  const reply = await fetch(`${app.url}/api/upload`, { method: 'POST', headers, body: JSON.stringify(body) });
  const text = await reply.text();
  return { status: reply.status, text, ...(text.startsWith('{') && JSON.parse(text)) };
}
const put = ({ bucket, key, credentials }, body) =>
  outcome(gateway.request('s3', 'PUT', `${bucket}/${key}`, { as: credentials, body }));

test('a grant is for one file of that size and type, and its event brings the app data back', async () => {
  const app = await startApp({
    authorize: ({ data }) => ({ prefix: 'a b+c/', types: ['image/*'], appData: data }),
  });
  const grant = await ask(app, { file: CAT, data: 'album 猫' });
  expect(grant.key).toMatch(/^a b\+c\/[0-9a-f]{36}\.png$/);
  expect([
    await put({ ...grant, key: `${grant.key}2` }, png()),
    await put(grant, png({ padding: 1 })),
    await put(grant, PROGRAM.subarray(0, 20)),
    await put(grant, png()),
    await put(grant, png()),
  ]).toEqual(['403 AccessDenied', '400 EntityTooLarge', '403 AccessDenied', '200', '412 PreconditionFailed']);
  await gateway.ok('s3', 'DELETE', `${app.bucket}/${grant.key}`);
  expect(await put(await ask(app, { file: CAT, ticket: grant.ticket }), png())).toBe('403 QuotaExceeded');
  await until(() => app.events.length).toBe(2);
  const { created, removed } = Object.groupBy(app.events, ({ type }) => type);
  const { bucket, key } = grant;
  expect(created).toMatchObject([
    { bucket, key, size: CAT.size, contentType: 'image/png', appData: 'album 猫' },
  ]);
  expect(removed).toMatchObject([{ bucket, key }]);
});

test('a ticket keeps the key and id, but only for the same file, place and app', async () => {
  const app = await startApp({ authorize: ({ data }) => data && { prefix: `${data}/` } });
  const first = await ask(app, { file: CAT, data: 'anna' });
  const again = (change) => ask(app, { file: CAT, data: 'anna', ticket: first.ticket, ...change });
  const renewed = await again();
  expect([renewed.key, renewed.credentials.accessKeyId]).toEqual([first.key, first.credentials.accessKeyId]);
  for (const change of [
    { data: 'bert' },
    { file: { ...CAT, size: 1 } },
    { ticket: first.credentials.sessionToken },
  ])
    expect((await again(change)).key).toEqual(expect.not.stringContaining(first.key.slice(5)));
  expect((await again({ data: '' })).status).toBe(403);
  expect(first.ticket).not.toContain(first.credentials.secretAccessKey);
});

test('what is not a fair request is refused, and authorize can refuse in its own words', async () => {
  const app = await startApp({
    authorize: ({ data }) =>
      data ? new Response(data, { status: 401 }) : { types: ['image/*'], maxSize: 100 },
  });
  const answers = [
    await ask(app, { file: CAT }, { 'content-type': 'text/plain' }),
    await ask(app, { file: { ...CAT, size: -1 } }),
    await ask(app, { file: CAT, data: 'x'.repeat(300_000) }),
    await ask(app, { file: { ...CAT, size: 101 } }),
    await ask(app, { file: { ...CAT, type: 'text/html' } }),
    await ask(app, { file: CAT, data: 'Sign in first.' }),
  ];
  expect(answers.map(({ status, code, text }) => `${status} ${code ?? text}`)).toEqual([
    '400 InvalidRequest',
    '400 InvalidRequest',
    '400 MaxMessageLengthExceeded',
    '400 EntityTooLarge',
    '403 AccessDenied',
    '401 Sign in first.',
  ]);
});

test('a forged or old event is refused, a test message is taken, and a failure is delivered again', async () => {
  let failures = 1;
  const app = await startApp({
    authorize: () => ({}),
    beforeEvent() {
      if (failures-- > 0) throw new Error('The database is down.');
    },
  });
  const body = { Records: [] };
  const signed = (secret, date) => ({
    'webhook-id': 'a',
    'webhook-timestamp': String(Math.floor(date / 1000)),
    'webhook-signature': new Webhook(secret).sign('a', new Date(date), JSON.stringify(body)),
  });
  const tries = [
    signed(app.webhookSecret, Date.now()),
    signed(`whsec_${'A'.repeat(44)}`, Date.now()),
    signed(app.webhookSecret, Date.now() - 3_600_000),
  ];
  expect(await Promise.all(tries.map(async (headers) => (await ask(app, body, headers)).status))).toEqual([
    204, 403, 403,
  ]);
  await gateway.admin('webhook.test', { bucket: app.bucket, name: 'app' });
  await gateway.ok('s3', 'PUT', `${app.bucket}/a`);
  await until(async () => {
    if (failures <= 0) await gateway.admin('webhook.retry', { bucket: app.bucket });
    return app.events[0]?.key;
  }).toBe('a');
  expect(failures).toBeLessThan(0);
});

test('mistakes in the options, or in what authorize returns, are thrown', async () => {
  const good = { endpoint: gateway.url, ...ROOT, bucket: 'photos', authorize: () => ({}) };
  expect(() => createUploadHandler({ ...good, maxSize: 1 })).toThrow(/no option "maxSize"/);
  expect(() => createUploadHandler({ ...good, onEvent() {} })).toThrow(/go together/);
  const request = () =>
    new Request(gateway.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ file: CAT }),
    });
  for (const verdict of [
    { maxsize: 1 },
    { types: 'image/*' },
    { prefix: '../' },
    { key: 'a', prefix: 'b' },
    true,
  ])
    await expect(createUploadHandler({ ...good, authorize: () => verdict })(request())).rejects.toThrow(
      TypeError,
    );
});
