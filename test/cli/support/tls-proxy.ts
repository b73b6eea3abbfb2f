import { once } from 'node:events';
import { request } from 'node:http';
import { createServer } from 'node:https';
import { newCertificate } from '../../support/tls.ts';
import { atEnd } from './cli.ts';

/** An HTTPS reverse proxy. Set `target` to the gateway's URL. `headersFor(request)` gives the headers that it sets. */
export async function tlsProxy(headersFor) {
  const { key, certificate } = newCertificate();
  const proxy = { url: '', target: '', certificate, headersFor };
  const server = createServer({ key, cert: certificate }, (incoming, outgoing) => {
    const { method, url: path } = incoming;
    const headers = { ...incoming.headers, ...proxy.headersFor(incoming) };
    const onward = request(proxy.target, { method, path, headers, agent: false }, (reply) =>
      reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers)),
    );
    incoming.pipe(onward.on('error', () => outgoing.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => server.close().closeAllConnections());
  proxy.url = `https://127.0.0.1:${server.address().port}`;
  return proxy;
}
