import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { atEnd } from '../cli/support/cli.ts';
import { ROOT } from './gateway.ts';
import { untilServing } from './serving.ts';

export const ROOT_KEYS = { PUTGATE_ACCESS_KEY: ROOT.accessKeyId, PUTGATE_SECRET_KEY: ROOT.secretAccessKey };

/** Starts `putgate serve` and points `client` at it. Gives the function that sends it SIGKILL. */
export async function startKillable(client, dataDir) {
  // A process group of its own, so that one signal reaches workerd and its parent, and neither can tidy up.
  const child = spawn(process.execPath, ['dist/cli.js', 'serve', '--port', '0', '--data', dataDir], {
    detached: true,
    env: { PATH: process.env.PATH, ...ROOT_KEYS },
  });
  const closed = once(child, 'close');
  async function kill() {
    if (child.exitCode === null && !child.signalCode) process.kill(-child.pid, 'SIGKILL');
    await closed;
  }
  atEnd(kill);
  client.url = (await untilServing(child)).endpoint;
  return kill;
}
