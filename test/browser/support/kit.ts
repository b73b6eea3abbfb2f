// A page of an app that uploads with `putgate/browser`, through a network that the test controls.
import { useAppServer } from './app.ts';
import { startNetwork } from './network.ts';

export async function openKit(gateway, page, { authorize = () => ({}), cors } = {}) {
  const network = await startNetwork(gateway.url);
  const app = await useAppServer(gateway)({ authorize, cors, endpoint: network.url });
  await page.goto(app.url);
  return {
    ...app,
    page,
    network,
    /** Starts an upload. In the page, `window.progress` has its reports and `window.stopper` stops it. */
    async start(file) {
      await page.locator('input').setInputFiles(file);
      await page.evaluate(() => {
        Object.assign(window, { progress: [], stopper: new AbortController() });
        const options = { signal: stopper.signal, onProgress: ({ loaded }) => progress.push(loaded) };
        window.outcome = kit
          .upload(document.querySelector('input').files[0], options)
          .catch(({ name, code, limit, message }) => ({ name, code, limit, message }));
      });
    },
    outcome: () => page.evaluate(() => window.outcome),
    loaded: () => page.evaluate(() => window.progress.at(-1) ?? 0),
    read: async (key) => (await gateway.ok('s3', 'GET', `${app.bucket}/${key}`)).bytes,
    keys: async () => (await gateway.ok('s3', 'GET', app.bucket)).all('Key'),
  };
}
