import { fail } from '../../portable/model/errors.ts';
import { parseSettings, type Settings } from '../../portable/model/settings.ts';
import { Regions } from '../blobs/regions.ts';
import { Directory } from '../catalog/directory.ts';
import type { CatalogEnv } from '../catalog/rpc.ts';
import { Keyring } from '../vault/keyring.ts';
import { MasterKeys } from '../vault/master.ts';

/** The Worker's bindings. Its variables and R2 bindings are checked when the first request arrives. */
export interface Env extends CatalogEnv {
  METRICS?: AnalyticsEngineDataset;
}

/** What lives as long as the isolate. */
export interface Services {
  env: Env;
  settings: Settings;
  directory: Directory;
  regions: Regions;
  master: MasterKeys;
  keyring: Keyring;
  /** Uses KMS keys however long ago they were read. Only for a write whose commit has the shard check them. */
  writeKeyring: Keyring;
}

const OBJECT_BINDINGS = ['REGISTRY', 'KEYS', 'BUCKETS', 'SHARDS'] as const;
const made = new WeakMap<Env, Services>();

/** Throws NotConfigured, so a deployment without its secrets or bindings serves nothing. */
export function servicesOf(env: Env): Services {
  const known = made.get(env);
  if (known) return known;
  const settings = parseSettings(env);
  const missing = OBJECT_BINDINGS.find((name) => !env[name]);
  if (missing)
    fail(
      'NotConfigured',
      `The gateway's settings are wrong: the Durable Object binding ${missing} is missing.`,
    );
  const directory = new Directory(env);
  const master = new MasterKeys(settings.masterKeys);
  const keyring = new Keyring(master, (account, fresh) =>
    directory.kmsKeys(account, fresh ? 'fresh' : 'recent'),
  );
  const writeKeyring = new Keyring(master, (account, fresh) =>
    directory.kmsKeys(account, fresh ? 'fresh' : 'any'),
  );
  const services = {
    env,
    settings,
    directory,
    regions: new Regions(env, settings.regions),
    master,
    keyring,
    writeKeyring,
  };
  made.set(env, services);
  return services;
}
