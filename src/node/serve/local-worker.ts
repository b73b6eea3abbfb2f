import { readdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Miniflare, V4SharedOptions, V4WorkerOptions } from 'miniflare';
import { parse } from 'smol-toml';
import * as v from 'valibot';
import { DEFAULT_BINDING } from '../../portable/model/settings.ts';
import { readPackageFile } from '../package.ts';
import { localRegions } from './regions.ts';
import { tetherWorkerd } from './tether.ts';

/** Durable Object ids derive from it, so a new name would lose every local record. */
const WORKER_NAME = 'putgate';

/**
 * Left alone, V8 sizes its heaps for the whole machine, and a long upload's garbage grows workerd by 100 MiB. These
 * flags keep it level, for about 3% of the speed. Miniflare takes them from the environment only.
 */
const SMALL_HEAPS = '--max-semi-space-size=4 --initial-old-space-size=12';
/** Under these flags, workerd compiles its own scripts afresh, and reports that as an error. */
const FLAGS_NOTICE = /^NOSENTRY per-isolate bootstrap compile cache /;

const WranglerConfig = v.object({
  compatibility_date: v.string(),
  compatibility_flags: v.optional(v.array(v.string())),
  durable_objects: v.object({ bindings: v.array(v.object({ name: v.string(), class_name: v.string() })) }),
});

export interface LocalWorkerOptions {
  /** A bundle from `bundleWorker`. The .wasm files beside it are loaded too. */
  script: string;
  /** Default: a free one. */
  port?: number;
  /** Default: loopback. */
  host?: string;
  /** Without it, nothing outlives `stop`. */
  dataDir?: string;
  vars?: Record<string, string>;
  /** Besides BLOBS and those that PUTGATE_REGIONS names. */
  r2Bindings?: string[];
  /** Gets each line that the Worker logs. Default: errors go to standard error. */
  onLog?: (line: string, level: string) => void;
  /** Further options for the Worker, in Miniflare 4's shape. Bindings are added to ours. */
  worker?: Partial<V4WorkerOptions>;
  /** Further options for Miniflare as a whole. */
  shared?: V4SharedOptions;
}

export interface LocalWorker {
  /** Without a trailing slash. */
  url: string;
  miniflare: Miniflare;
  stop(): Promise<void>;
}

function modulesOf(script: string) {
  const folder = dirname(script);
  const wasm = readdirSync(folder).filter((name) => name.endsWith('.wasm'));
  return {
    modulesRoot: folder,
    modules: [
      { type: 'ESModule' as const, path: script },
      ...wasm.map((name) => ({ type: 'CompiledWasm' as const, path: join(folder, name) })),
    ],
  };
}

function workerOptions(options: LocalWorkerOptions): V4WorkerOptions {
  const { host = '127.0.0.1', port = 0, vars = {}, r2Bindings = [], worker = {} } = options;
  const config = v.parse(WranglerConfig, parse(readPackageFile('wrangler.toml')));
  const regions = localRegions(vars.PUTGATE_REGIONS);
  const buckets = [DEFAULT_BINDING, ...regions.bindings, ...r2Bindings];
  const named = (names: string[]) => Object.fromEntries(names.map((name) => [name, name]));
  const objects = config.durable_objects.bindings.map(({ name, class_name }) => [
    name,
    { className: class_name, useSQLite: true },
  ]);
  return {
    name: WORKER_NAME,
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
    // Miniflare's own port rewrites paths and compresses replies. This one is workerd's.
    unsafeDirectSockets: [{ host, port }],
    ...worker,
    ...modulesOf(resolve(options.script)),
    bindings: { ...vars, ...(regions.setting && { PUTGATE_REGIONS: regions.setting }), ...worker.bindings },
    r2Buckets: {
      ...named(buckets),
      ...(Array.isArray(worker.r2Buckets) ? named(worker.r2Buckets) : worker.r2Buckets),
    },
    durableObjects: { ...Object.fromEntries(objects), ...worker.durableObjects },
  };
}

function logErrors(line: string, level: string): void {
  if (level === 'error') console.error(line);
}

/** Runs a bundled Worker on workerd, with the bindings of wrangler.toml. */
export async function startLocalWorker(options: LocalWorkerOptions): Promise<LocalWorker> {
  const { dataDir, onLog = logErrors } = options;
  // Loaded late: it is slow to load, and does not load at all on Node 20.
  const { Miniflare, convertV4MiniflareOptions } = await import('miniflare');
  tetherWorkerd();
  process.env.MINIFLARE_WORKERD_V8_FLAGS ??= SMALL_HEAPS;
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      cf: false,
      host: '127.0.0.1',
      port: 0,
      resourcePersistencePath: dataDir && resolve(dataDir),
      handleStructuredLogs: ({ message, level }) => {
        if (!FLAGS_NOTICE.test(message)) onLog(message, level);
      },
      ...options.shared,
      workers: [workerOptions(options)],
    }),
  );
  try {
    const { origin } = await miniflare.unsafeGetDirectURL();
    return { url: origin, miniflare, stop: () => miniflare.dispose() };
  } catch (error) {
    // Disposing repeats the failure of the start.
    await miniflare.dispose().catch(() => {});
    throw error;
  }
}
