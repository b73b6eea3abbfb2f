import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { DEFAULT_BINDING, parseSettings } from '../../portable/model/settings.ts';
import { packagePath } from '../package.ts';
import { Problem } from '../problem.ts';
import { newMasterKey, newRootKey } from '../secrets.ts';
import { backupFile } from './backup.ts';

export interface ProjectOptions {
  config?: string;
  env?: string;
}

export interface R2Bucket {
  name: string;
  location?: string;
  jurisdiction?: string;
}

/** A wrangler configuration that deploys putgate. */
export interface Project {
  worker: string;
  folder: string;
  /** What tells wrangler which project and environment this is. */
  flags: string[];
  /** What tells wrangler where `putgate` is, if the project has not installed it. */
  bundleFlags: string[];
  buckets: R2Bucket[];
  backup: string;
}

const SECRETS = [
  'PUTGATE_ACCESS_KEY',
  'PUTGATE_SECRET_KEY',
  'PUTGATE_MASTER_KEY',
  'PUTGATE_PREVIOUS_MASTER_KEYS',
];
const CONFIG_NAMES = ['wrangler.json', 'wrangler.jsonc', 'wrangler.toml'];

function findConfig(given: string | undefined): string {
  const path = (given ? [given] : CONFIG_NAMES).find((name) => existsSync(name));
  if (path) return resolve(path);
  throw new Problem(
    `There is no ${given ?? 'wrangler.toml'} here.`,
    'Write one with `putgate init`, or name it with --config.',
  );
}

function hasOwnCopy(configPath: string): boolean {
  try {
    return Boolean(createRequire(configPath).resolve('putgate/package.json'));
  } catch {
    return false;
  }
}

/** Reads the configuration as wrangler will, and refuses one that would deploy a gateway that cannot serve. */
export async function readProject({ config: given, env }: ProjectOptions): Promise<Project> {
  const path = findConfig(given);
  const { unstable_readConfig } = await import('wrangler');
  const config = unstable_readConfig({ config: path, env }, { hideWarnings: true });
  const wrong = (what: string, hint: string) => new Problem(`${path} ${what}.`, hint, 'NotConfigured');
  if (!config.name) throw wrong('gives the Worker no name', 'Add one, such as name = "putgate".');
  const exposed = SECRETS.find((name) => name in config.vars);
  if (exposed)
    throw wrong(
      `has ${exposed} among its vars`,
      'It is a secret: move it from there to the environment of this command.',
    );

  const { regions } = parseSettings({ ...config.vars, ...newRootKey(), PUTGATE_MASTER_KEY: newMasterKey() });
  const buckets = regions.map(({ name, binding, location, jurisdiction }) => {
    const bucket = config.r2_buckets.find((found: { binding: string }) => found.binding === binding);
    if (!bucket?.bucket_name) {
      const role = binding === DEFAULT_BINDING ? 'every gateway' : `the region ${name}`;
      throw wrong(
        `lacks the R2 binding ${binding}, which ${role} needs`,
        'Add it under [[r2_buckets]], with a bucket_name.',
      );
    }
    if (jurisdiction && bucket.jurisdiction !== jurisdiction) {
      throw wrong(
        `puts the region ${name} in the ${jurisdiction} jurisdiction, but not its R2 bucket`,
        `Add jurisdiction = "${jurisdiction}" to ${binding}.`,
      );
    }
    return { name: bucket.bucket_name, location, jurisdiction: bucket.jurisdiction };
  });
  return {
    worker: config.name,
    folder: dirname(path),
    flags: ['--config', path, ...(env ? ['--env', env] : [])],
    bundleFlags: hasOwnCopy(path) ? [] : ['--alias', `putgate:${packagePath('dist/worker.js')}`],
    buckets,
    backup: backupFile(dirname(path), config.name),
  };
}
