import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import * as v from 'valibot';
import { parseJson } from '../../portable/lib/json.ts';
import { DEFAULT_BINDING, parseSettings, type Region, SETTING_NAMES } from '../../portable/model/settings.ts';
import { packagePath } from '../package.ts';
import { Problem } from '../problem.ts';
import { newMasterKey, newRootKey, SECRET_NAMES } from '../secrets.ts';
import { note } from '../terminal/output.ts';
import { backupFile } from './backup.ts';
import { type Config, findConfig, type ProjectOptions, readConfig } from './config.ts';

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
  regions: Region[];
  /** The bindings that PUTGATE_REGIONS names. A region for BLOBS is implied. */
  listedBindings: string[];
  /** Undefined leaves the buckets as they are. */
  localUploads?: boolean;
  placement: boolean;
  /** Whether the configuration names the Cloudflare account. */
  hasAccount: boolean;
  backup: string;
}

const OBJECT_BINDINGS = ['REGISTRY', 'KEYS', 'BUCKETS', 'SHARDS'];
/** It is among the vars, but only `deploy` reads it. */
const LOCAL_UPLOADS = 'PUTGATE_LOCAL_UPLOADS';
const Listed = v.array(v.object({ binding: v.string() }));

function listedBindings({ vars: { PUTGATE_REGIONS: setting } }: Config): string[] {
  const listed = typeof setting === 'string' ? parseJson(setting) : setting;
  return v.is(Listed, listed) ? listed.map(({ binding }) => binding) : [];
}

/** The Worker would run on the defaults without a word. */
async function noteUnusedVars(path: string, { vars }: Config, env: string | undefined): Promise<void> {
  const ours = (all: object) => Object.keys(all).filter((name) => name.startsWith('PUTGATE_'));
  const unknown = ours(vars).filter((name) => name !== LOCAL_UPLOADS && !SETTING_NAMES.includes(name));
  if (unknown.length > 0) note(`The gateway has no such setting: ${unknown.join(', ')}.`);
  const left = env ? ours((await readConfig(path, '')).vars).filter((name) => !(name in vars)) : [];
  if (left.length > 0) note(`An environment inherits no vars, so ${env} lacks: ${left.join(', ')}.`);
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
  if (!path)
    throw new Problem(
      'There is no wrangler.toml here.',
      'Write one with `putgate init`, or name it with --config.',
    );
  const config = await readConfig(path, env);
  const table = (name: string) => `[[${env ? `env.${env}.` : ''}${name}]]`;
  const inherits = env ? ' An environment inherits no bindings from the top of the file.' : '';
  const wrong = (what: string, hint: string) => new Problem(`${path} ${what}.`, hint, 'NotConfigured');
  if (!config.name) throw wrong('gives the Worker no name', 'Add one, such as name = "putgate".');
  const exposed = SECRET_NAMES.find((name) => name in config.vars);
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
        `Add it under ${table('r2_buckets')}, with a bucket_name.${inherits}`,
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
  const bound = config.durable_objects.bindings.map(({ name }: { name: string }) => name);
  const unbound = OBJECT_BINDINGS.filter((name) => !bound.includes(name));
  if (unbound.length > 0) {
    throw wrong(
      `lacks the Durable Object bindings ${unbound.join(', ')}`,
      `Add them under ${table('durable_objects.bindings')}, as \`putgate init\` writes them.${inherits}`,
    );
  }
  const localUploads = config.vars[LOCAL_UPLOADS];
  if (localUploads !== undefined && !['true', 'false'].includes(String(localUploads)))
    throw wrong(`has a wrong ${LOCAL_UPLOADS}`, 'Set it to true or false.');
  await noteUnusedVars(path, config, env);
  return {
    worker: config.name,
    folder: dirname(path),
    flags: ['--config', path, ...(env ? ['--env', env] : [])],
    bundleFlags: hasOwnCopy(path) ? [] : ['--alias', `putgate:${packagePath('dist/worker.js')}`],
    buckets,
    regions,
    listedBindings: listedBindings(config),
    localUploads: localUploads === undefined ? undefined : String(localUploads) === 'true',
    placement: Boolean(config.placement && config.placement.mode !== 'off'),
    hasAccount: Boolean(config.account_id),
    backup: backupFile(dirname(path), config.name),
  };
}
