import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { useGateway } from '../support/gateway.ts';
import { ROOT_KEYS } from '../support/killable.ts';
import { bytesOf, KiB } from '../support/objects.ts';
import { outcome } from '../support/protocol.ts';
import { guide } from './support.ts';

const gateway = useGateway();
const [, POLICY] = /^```json\n(.*?)^```/ms.exec(readFileSync('docs/guides/app-account.md', 'utf8'));

test("the app's key works in every dialect, until it is revoked", async () => {
  const replace = {};
  const { path, runThrough, runRest } = guide('app-account', {
    env: { PUTGATE_ENDPOINT: gateway.url, ...ROOT_KEYS },
    replace,
    varying: [/PG\w{18}/g, /(?<=Secret key +)\S+/g],
  });
  writeFileSync(path('shop-policy.json'), POLICY);
  writeFileSync(path('cat.jpg'), bytesOf('cat', 48 * KiB));
  const created = await runThrough('key create');
  const [, accessKeyId, secretAccessKey] = /Access key +(\S+)\nSecret key +(\S+)/.exec(created);
  replace.PG24ED1599733517AE7A = accessKeyId;
  replace.xOCCpXjLpZaxuJWKIZabKK1kg8GdxkmSkC6oh6UY = secretAccessKey;
  const asApp = (dialect, method) =>
    outcome(gateway.request(dialect, method, 'shop-files/cat.jpg', { as: { accessKeyId, secretAccessKey } }));

  await runThrough('key rotate');
  for (const dialect of ['cos', 'oss']) {
    expect(await asApp(dialect, 'GET')).toBe('200');
    expect(await asApp(dialect, 'DELETE')).toBe('403 AccessDenied');
  }
  await runRest();
  await gateway.advance(5000);
  expect(await asApp('s3', 'GET')).toBe('403 InvalidAccessKeyId');
});
