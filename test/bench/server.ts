import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { bundleWorker } from '../../scripts/bundle.js';
import { startLocalWorker } from '../../src/node/serve/local-worker.ts';
import { encode, SIGNERS } from '../support/signers.ts';
import { exchange } from './load.ts';

export const ROOT = { accessKeyId: 'BENCHROOTKEY', secretAccessKey: 'bench-root-secret' };

/** A signed request, ready to send. Signing is done beforehand, so that it is not timed. */
export async function signed(
  url,
  dialect,
  method,
  target,
  { query = {}, headers = {}, as = ROOT, now = Date.now() } = {},
) {
  const { host, pathname } = new URL(url);
  const [bucket, ...rest] = target.split('/');
  const path = `${pathname.replace(/\/$/, '')}/${target}`;
  const request = { method, path, bucket, key: rest.join('/'), query, headers: { host, ...headers } };
  const search = Object.entries(query).map(([name, value]) => (value ? `${name}=${encode(value)}` : name));
  return {
    url,
    method,
    path: search.length ? `${path}?${search.join('&')}` : path,
    headers: await SIGNERS[dialect](request, as, now),
  };
}

const proc = (pid, name) => readFileSync(`/proc/${pid}/${name}`, 'utf8');

function ourWorkerds() {
  const children = (pid) =>
    readdirSync(`/proc/${pid}/task`).flatMap((task) =>
      proc(pid, `task/${task}/children`).split(' ').filter(Boolean),
    );
  const all = (pid) => children(pid).flatMap((child) => [child, ...all(child)]);
  return all(process.pid).filter((pid) => proc(pid, 'comm').startsWith('workerd'));
}

/** Runs `work` against a new workerd, with its data on disk. */
export async function withServer(work, { entry = 'test/bench/worker.ts', shared, vars, dataDir } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'putgate-bench-'));
  const worker = await startLocalWorker({
    script: await bundleWorker(entry, join(folder, 'bundle/worker.js')),
    dataDir: dataDir ?? join(folder, 'data'),
    vars: {
      PUTGATE_ACCESS_KEY: ROOT.accessKeyId,
      PUTGATE_SECRET_KEY: ROOT.secretAccessKey,
      PUTGATE_MASTER_KEY: Buffer.alloc(32, 1).toString('base64'),
      ...vars,
    },
    worker: { r2Buckets: { PEER: { id: 'peer', s3Credentials: ROOT } } },
    shared,
  });
  const { url } = worker;
  const frontUrl = (await worker.miniflare.ready).origin;
  const pid = process.platform === 'linux' ? ourWorkerds().at(-1) : undefined;
  const call = async (dialect, method, target, options = {}) =>
    exchange({ ...(await signed(url, dialect, method, target, options)), body: options.body });
  try {
    return await work({
      url,
      folder,
      miniflare: worker.miniflare,
      frontUrl,
      peerUrl: `${frontUrl}/cdn-cgi/local/r2/s3`,
      call,
      /** Of the whole workerd, the simulated R2 included. Linux only. */
      peakMiB: () => (pid ? Number(/VmHWM:\s*(\d+)/.exec(proc(pid, 'status'))[1]) / 1024 : Number.NaN),
      cpuMs: () => (pid ? Number(proc(pid, 'schedstat').split(' ')[0]) / 1e6 : Number.NaN),
    });
  } finally {
    await worker.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * Runs a `flood`, waits until workerd is idle, and adds the CPU time that it took meanwhile. Otherwise a pack that is
 * written after the last reply would be charged to the next contender.
 */
export async function withBackgroundWork(server, work) {
  const result = await work();
  const atEnd = server.cpuMs();
  let latest = atEnd;
  for (let before = 0; latest - before > 1; latest = server.cpuMs()) {
    before = latest;
    await sleep(20);
  }
  const seconds = result.seconds + ((latest - atEnd) / 1000 || 0);
  return { ...result, seconds, rate: result.times.length / seconds };
}

/** The DevTools protocol of the Worker's own isolate. The server needs `shared: { inspectorPort: 0 }`. */
export async function inspect({ miniflare }) {
  const socket = new WebSocket(new URL('/core:user:putgate', await miniflare.getInspectorURL()));
  await new Promise((resolve, reject) => Object.assign(socket, { onopen: resolve, onerror: reject }));
  const waiting = new Map();
  socket.onmessage = ({ data }) => {
    const { id, result } = JSON.parse(data);
    waiting.get(id)?.(result);
  };
  return {
    close: () => socket.close(),
    send: (method, params) =>
      new Promise((resolve) => {
        waiting.set(waiting.size + 1, resolve);
        socket.send(JSON.stringify({ id: waiting.size, method, params }));
      }),
  };
}
