// An app with a `putgate/app` route, a bucket and a webhook of its own.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { createUploadHandler } from '../../../dist/app.js';
import { ROOT } from '../../support/gateway.ts';
import { sub } from '../../support/protocol.ts';

const PAGE = `<!doctype html><input type="file">
<script type="module">import * as kit from '/kit.js'; window.kit = kit;</script>`;

/** Serves a Fetch-API function on loopback until the test ends. Gives its URL. */
export async function serveFetch(handle) {
  const server = createServer(async (incoming, outgoing) => {
    const { method, url, headers } = incoming;
    const body = method === 'POST' ? await buffer(incoming) : undefined;
    const request = new Request(`http://${headers.host}${url}`, { method, headers, body });
    const reply = await handle(request).catch((error) => new Response(String(error), { status: 500 }));
    outgoing.writeHead(reply.status, [...reply.headers].flat()).end(Buffer.from(await reply.arrayBuffer()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

export const asScript = (text) => new Response(text, { headers: { 'content-type': 'text/javascript' } });
export const asPage = (text) => new Response(text, { headers: { 'content-type': 'text/html' } });

export const useAppServer =
  (gateway) =>
  async ({ authorize, beforeEvent, endpoint = gateway.url, cors = true }) => {
    const bucket = await gateway.newBucket();
    const events = [];
    const url = await serveFetch(async (request) => {
      if (request.method === 'POST') return handler(request);
      return request.url.endsWith('/kit.js') ? asScript(readFileSync('dist/browser.js')) : asPage(PAGE);
    });
    const added = await gateway.admin('webhook.add', { bucket, name: 'app', url: `${url}/api/upload` });
    const webhookSecret = added.secret;
    const onEvent = (event) => {
      beforeEvent?.();
      events.push(event);
    };
    const handler = createUploadHandler({ endpoint, ...ROOT, bucket, webhookSecret, authorize, onEvent });
    const AllowedMethod = ['GET', 'PUT', 'POST', 'DELETE'];
    const CORSRule = { AllowedOrigin: url, AllowedMethod, AllowedHeader: '*', ExposeHeader: 'ETag' };
    if (cors) await gateway.ok('s3', 'PUT', bucket, sub('cors', { CORSConfiguration: { CORSRule } }));
    return { url, bucket, events, webhookSecret };
  };
