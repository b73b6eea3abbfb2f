import { expect, test } from 'vitest';
import { useGateway } from '../support/gateway.ts';
import { useBrowser } from './support/browser.ts';
import { openKit } from './support/kit.ts';
import { eventually, fileOnDisk, sha256, share } from './support/visit.ts';

const SIZE = 200e6;
const gateway = useGateway();
const newPage = useBrowser();
const bytesOfParts = (network) => network.sent('part').reduce((sum, { size }) => sum + size, 0);

/** The worst case: the parts that are under way at the halfway mark are all lost. */
async function reloadHalfway(page, network, start) {
  page.on('dialog', (dialog) => dialog.accept());
  network.rule = ({ part }) => (part > 17 ? 'hold' : undefined);
  await start();
  await eventually(() => network.sent('part').length).toBe(20);
  expect(bytesOfParts(network) / SIZE).toBeCloseTo(0.5, 1);
  await page.reload();
  network.up();
  network.requests.length = 0;
  await start();
}

test('the page sends under 60% of 200 MB after a reload halfway', async () => {
  const visitor = await share(gateway, await newPage());
  const file = fileOnDisk('film.mov', SIZE);
  await visitor.open();
  await reloadHalfway(visitor.page, visitor.network, () => visitor.add(file.path));
  await visitor.expectStatus('1 file uploaded');
  expect(bytesOfParts(visitor.network) / SIZE).toBeLessThan(0.6);
  expect(sha256((await visitor.read('film.mov')).bytes)).toBe(file.sha256);
}, 300_000);

test('so does putgate/browser', async () => {
  const app = await openKit(gateway, await newPage());
  const file = fileOnDisk('film.mov', SIZE);
  await reloadHalfway(app.page, app.network, () => app.start(file.path));
  const { key } = await app.outcome();
  expect(bytesOfParts(app.network) / SIZE).toBeLessThan(0.6);
  expect(sha256(await app.read(key))).toBe(file.sha256);
}, 300_000);
