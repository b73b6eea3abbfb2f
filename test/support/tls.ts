// TLS in front of a gateway, on loopback, for SDKs that speak nothing else.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { createServer } from 'node:tls';

/** For loopback. The key is new each time, and never stored. */
export function newCertificate() {
  const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', '-'];
  const pem = execFileSync('openssl', ['req', '-x509', '-days', '1', ...key, ...subject], {
    stdio: 'pipe',
  }).toString();
  return { key: pem, certificate: pem.slice(pem.indexOf('-----BEGIN CERTIFICATE')) };
}

/** Gives the `host` to call, the `certificate` to trust, and `close`. */
export async function terminateTls(url) {
  const { key, certificate } = newCertificate();
  const sockets = [];
  const server = createServer({ key, cert: certificate }, (client) => {
    const gateway = connect(Number(new URL(url).port), '127.0.0.1');
    for (const socket of [client, gateway]) sockets.push(socket.on('error', () => {}));
    client.pipe(gateway).pipe(client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    host: `127.0.0.1:${server.address().port}`,
    certificate,
    close() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
}
