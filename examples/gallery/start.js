// Starts a throwaway gateway, sets it up for the gallery, and serves the gallery on PORT, or 3000.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { createApp } from './app.js';

const server = createServer().listen(process.env.PORT ?? 3000, '127.0.0.1');
await once(server, 'listening');
const origin = `http://127.0.0.1:${server.address().port}`;

// The variables of another gateway must not reach these commands.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('PUTGATE_')));
const data = mkdtempSync(join(tmpdir(), 'putgate-gallery-'));
const cli = [fileURLToPath(new URL('../../bin/putgate.js', import.meta.url)), '--json', '--data', data];
const putgate = (...args) => JSON.parse(execFileSync(process.execPath, [...cli, ...args], { env }));
const gateway = spawn(process.execPath, [...cli, 'serve', '--port', '0'], {
  env,
  stdio: ['ignore', 'pipe', 2],
});
for (const event of ['SIGINT', 'SIGTERM', 'exit']) process.on(event, () => gateway.kill());
gateway.on('exit', (code) => {
  rmSync(data, { recursive: true, force: true });
  process.exit(code);
});

const [ready] = await once(createInterface(gateway.stdout), 'line');
putgate('bucket', 'create', 'gallery', '--cors', origin);
const { secret } = putgate('webhook', 'add', 'gallery', '--name', 'app', '--url', `${origin}/api/upload`);
const app = createApp({ ...JSON.parse(ready), bucket: 'gallery', webhookSecret: secret });

// What @hono/node-server does, in short.
server.on('request', async (incoming, outgoing) => {
  const { method, url, headers } = incoming;
  const body = method === 'POST' ? incoming : undefined;
  const reply = await app.fetch(new Request(origin + url, { method, headers, body, duplex: 'half' }));
  outgoing.writeHead(reply.status, [...reply.headers].flat()).end(Buffer.from(await reply.arrayBuffer()));
});
console.log(`The gallery is at ${origin}. Ctrl-C stops it, and deletes its pictures.`);
