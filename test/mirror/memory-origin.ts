// An origin that keeps whole objects in memory and checks no signature, for tests that move the clock a lot.
import { hash } from 'node:crypto';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

/** `mode`: `up`, `down` (503), `cut` (no answer) or `deaf` (does as it is asked, and gives no answer). */
export async function startMemoryOrigin() {
  const origin = { mode: 'up', delayMs: 0, objects: new Map(), log: [], open: 0, mostOpen: 0 };
  const server = createServer(async (request, response) => {
    const body = await request.toArray().then(Buffer.concat, () => undefined);
    if (!body) return;
    const { pathname, search } = new URL(request.url, origin.url);
    // The probe of `mirror add` always passes.
    if (search) return response.end('<Started><UploadId>probe</UploadId></Started>');
    origin.mostOpen = Math.max(origin.mostOpen, ++origin.open);
    if (origin.delayMs) await sleep(origin.delayMs);
    origin.open--;
    if (origin.mode === 'down') return response.writeHead(503).end();
    if (origin.mode === 'cut') return response.destroy();
    const name = decodeURIComponent(pathname.slice(1));
    origin.log.push({ method: request.method, name, body, at: performance.now() });
    if (request.method === 'PUT') origin.objects.set(name, body);
    else origin.objects.delete(name);
    if (origin.mode === 'deaf') return response.destroy();
    response.writeHead(200, { etag: `"${hash('md5', body)}"` }).end();
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return Object.assign(origin, {
    url: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.closeAllConnections();
      server.close();
    },
  });
}
