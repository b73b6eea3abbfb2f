import { once } from 'node:events';
import { createServer } from 'node:net';
import { resolve } from 'node:path';
import { send } from '../client/http.ts';
import type { ProjectOptions } from '../deploy/config.ts';
import { packagePath } from '../package.ts';
import { codeOf, Problem } from '../problem.ts';
import { masterKeyId } from '../secrets.ts';
import { note, report } from '../terminal/output.ts';
import { banner } from './banner.ts';
import { DataFolder } from './data-folder.ts';
import { untilStopped } from './lifetime.ts';
import { startLocalWorker } from './local-worker.ts';
import { forwardLog } from './log.ts';
import { withPeerAddresses } from './peer-address.ts';
import { localRegions } from './regions.ts';
import { readSettingFiles } from './setting-files.ts';
import { localVariables } from './variables.ts';

export interface ServeOptions extends ProjectOptions {
  publicUrl?: string;
  port: number;
  host: string;
}

/** workerd's own account of a failed bind is hard to act on. */
async function checkAddress(host: string, port: number): Promise<void> {
  const probe = createServer().listen(port, host);
  try {
    await once(probe, 'listening');
  } catch (error) {
    throw codeOf(error) === 'EADDRINUSE'
      ? new Problem(
          `Port ${port} is already in use on ${host}.`,
          'Stop what uses it, or choose another with --port.',
        )
      : new Problem(
          `Cannot listen on ${host}:${port} (${codeOf(error)}).`,
          'Choose another --host or --port.',
        );
  }
  await once(probe.close(), 'close');
}

export async function serve({ port, host, publicUrl, ...project }: ServeOptions): Promise<void> {
  const files = await readSettingFiles(project);
  const folder = new DataFolder();
  const unlock = await folder.lock();
  try {
    const { vars, settings, given, r2Bindings } = localVariables(folder, files);
    if (publicUrl?.startsWith('https:') && settings.trustedProxies.length === 0)
      note(
        'Without --trust-proxy, requests through the proxy count as plain HTTP, and as coming from the proxy.',
      );
    await checkAddress(host, port);
    const { unbound } = localRegions(vars.PUTGATE_REGIONS);
    if (unbound.length > 0) {
      note(`Local workerd has no jurisdictions, so these regions run without theirs: ${unbound.join(', ')}.`);
    }
    const script = packagePath('dist/worker.js');
    const worker = await withPeerAddresses(() =>
      startLocalWorker({
        script,
        port,
        host,
        dataDir: folder.path,
        vars,
        r2Bindings,
        onLog: forwardLog,
      }),
    );
    try {
      const stopped = untilStopped();
      const keyFile = given.files.PUTGATE_SECRET_KEY?.path;
      const server = {
        endpoint: worker.url,
        publicUrl,
        accessKeyId: settings.rootAccessKey,
        keyFile: keyFile && resolve(keyFile),
        pid: process.pid,
      };
      folder.announce({ ...server, masterKeyId: masterKeyId(settings.masterKeys[0] ?? '') });
      const secretAccessKey = given.values.PUTGATE_SECRET_KEY ? undefined : settings.rootSecretKey;
      report({ ...server, secretAccessKey, data: folder.path }, banner);
      // The health check begins the journals of an upgraded folder, and logs a warning if the records are lost.
      await send({ method: 'GET', url: `${worker.url}/_putgate/health`, headers: {} }).then(
        (reply) => reply.resume(),
        () => {},
      );
      await stopped;
    } finally {
      await worker.stop();
    }
  } finally {
    unlock();
  }
}
