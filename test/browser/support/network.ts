// A loopback proxy between the browser and the gateway, whose connections a test can hold and break.
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { onTestFinished } from 'vitest';

function describeRequest({ method, url, headers }) {
  const query = new URL(url, 'http://localhost').searchParams;
  // A preflight has the URL of the request that it is for.
  const part = (method === 'PUT' && Number(query.get('partNumber'))) || undefined;
  const posted = query.has('uploads') ? 'start' : query.has('uploadId') ? 'complete' : undefined;
  const steps = { PUT: 'part', DELETE: 'abort', POST: posted };
  return { step: steps[method] ?? 'other', part, url, headers, size: Number(headers['content-length'] ?? 0) };
}

/**
 * `network.rule` decides each request's fate: `hold` reads none of it, `cut` takes the network down in the
 * middle of its body, `lose-reply` lets the gateway answer and then hangs up, and a number is a status.
 */
export async function startNetwork(gatewayUrl) {
  const server = createServer(async (incoming, outgoing) => {
    const seen = describeRequest(incoming);
    network.requests.push(seen);
    const fate = await network.rule(seen);
    if (fate === 'hold') return;
    if (typeof fate === 'number') return incoming.resume().on('end', () => outgoing.writeHead(fate).end());
    const { method, url: path, headers } = incoming;
    const upstream = request(gatewayUrl, { method, path, headers, agent: false }, (reply) => {
      seen.status = reply.statusCode;
      if (fate === 'lose-reply') network.down();
      else reply.on('error', () => outgoing.destroy()).pipe(outgoing.writeHead(seen.status, reply.headers));
    });
    upstream.on('error', () => outgoing.destroy());
    outgoing.on('close', () => upstream.destroy());
    incoming.pipe(upstream);
    let received = 0;
    incoming.on('data', ({ length }) => {
      received += length;
      if (fate === 'cut' && received > seen.size / 2 && !incoming.socket.destroyed) network.down();
    });
  });
  server.on('connection', (socket) => network.isDown && socket.resetAndDestroy());
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const network = {
    url: `http://127.0.0.1:${server.address().port}`,
    requests: [],
    rule: () => undefined,
    isDown: false,
    sent: (step) => network.requests.filter((seen) => seen.step === step),
    down() {
      network.isDown = true;
      server.closeAllConnections();
    },
    up() {
      network.rule = () => undefined;
      network.isDown = false;
    },
  };
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return network;
}
