// A user's project, run by the real wrangler from its own wrangler.toml.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { join, resolve } from 'node:path';
import { atEnd } from './cli.ts';

/** Keeps wrangler from calling anyone. */
export const OFFLINE = {
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_SEND_ERROR_REPORTS: 'false',
  WRANGLER_HIDE_BANNER: 'true',
  WRANGLER_WRITE_LOGS: 'false',
};

export function installPackage(folder) {
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(resolve('.'), join(folder, 'node_modules/putgate'));
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return String(port);
}

/** Gives the endpoint, once it serves. */
export async function wranglerDev(folder, port = '0') {
  const args = ['dev', '--ip', '127.0.0.1', '--port', port, '--inspector-port', '0'];
  const child = spawn(process.execPath, [resolve('node_modules/wrangler/wrangler-dist/cli.js'), ...args], {
    cwd: folder,
    env: { PATH: process.env.PATH, HOME: folder, ...OFFLINE },
  });
  const exited = once(child, 'exit');
  atEnd(() => child.kill() && exited);
  let output = '';
  return new Promise((ready, fail) => {
    const collect = (chunk) => {
      output += chunk;
      const [, endpoint] = /Ready on (http:\S+:\d+)/.exec(output) ?? [];
      if (endpoint) ready(endpoint);
    };
    child.stdout.on('data', collect);
    child.stderr.on('data', collect);
    exited.then(() => fail(new Error(`wrangler did not start: ${output}`)));
  });
}
