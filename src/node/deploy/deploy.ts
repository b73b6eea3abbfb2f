import { parseSettings } from '../../portable/model/settings.ts';
import { Problem } from '../problem.ts';
import {
  newMasterKey,
  newRootKey,
  readSecrets,
  rootKeyFromEnvironment,
  type Secrets,
  variablesIn,
} from '../secrets.ts';
import { note } from '../terminal/output.ts';
import { writeBackup } from './backup.ts';
import { labelFor } from './master-label.ts';
import type { Project } from './project.ts';
import { Wrangler } from './wrangler.ts';

export interface Deployment {
  worker: string;
  endpoints: string[];
  buckets: { name: string; created: boolean }[];
  /** The names of the secrets that this run set. */
  secretsSet: string[];
  backup: string;
}

/** What a Worker without secrets would get: the environment's, else those of an earlier run, else new ones. */
function candidates(project: Project) {
  const kept = readSecrets(project.backup);
  const given = process.env.PUTGATE_MASTER_KEY?.trim();
  const { PUTGATE_ACCESS_KEY, PUTGATE_SECRET_KEY } = rootKeyFromEnvironment() ?? { ...newRootKey(), ...kept };
  const master = given || kept.PUTGATE_MASTER_KEY || newMasterKey();
  // A kept key is never dropped for one from the environment.
  const previous = [
    process.env.PUTGATE_PREVIOUS_MASTER_KEYS,
    kept.PUTGATE_MASTER_KEY,
    kept.PUTGATE_PREVIOUS_MASTER_KEYS,
  ]
    .filter((key) => key && key !== master)
    .join(',');
  const root = { PUTGATE_ACCESS_KEY, PUTGATE_SECRET_KEY };
  const masters = { PUTGATE_MASTER_KEY: master, ...(previous && { PUTGATE_PREVIOUS_MASTER_KEYS: previous }) };
  parseSettings({ ...root, ...masters });
  return { kept, root, masters };
}

export function rehearse(project: Project): void {
  candidates(project);
  new Wrangler(project).bundle();
}

export async function deploy(project: Project): Promise<Deployment> {
  const { kept, root, masters } = candidates(project);
  const wrangler = new Wrangler(project);
  await wrangler.logIn();
  const buckets = project.buckets.map((bucket) => {
    const created = wrangler.createBucket(bucket);
    note(`R2 bucket ${bucket.name}: ${created ? 'created' : 'exists'}.`);
    const { localUploads } = project;
    if (localUploads !== undefined && !bucket.jurisdiction) {
      wrangler.setLocalUploads(bucket, localUploads);
      note(`R2 bucket ${bucket.name}: Local Uploads are ${localUploads ? 'on' : 'off'}.`);
    } else if (localUploads) note(`R2 bucket ${bucket.name} has a jurisdiction, and so no Local Uploads.`);
    return { name: bucket.name, created };
  });

  // The code goes first. It serves nothing without secrets, and once the Worker exists, no failure to list
  // them can be mistaken for there being none.
  const endpoints = wrangler.deploy();
  const names = wrangler.secretNames();
  const hasMaster = names.includes('PUTGATE_MASTER_KEY');
  if (!hasMaster && names.includes('PUTGATE_PREVIOUS_MASTER_KEYS')) {
    throw new Problem(
      'The Worker has previous master keys but no current one.',
      'Set it from your backup: wrangler secret put PUTGATE_MASTER_KEY',
    );
  }
  if (hasMaster) note('The Worker has a master key, which stays as it is.');
  const missing: Secrets = {
    ...(!Object.keys(root).every((name) => names.includes(name)) && root),
    ...(!hasMaster && masters),
  };
  const secretsSet = Object.keys(missing);
  // On disk before Cloudflare has them, so that no key is ever in use without a copy.
  if (secretsSet.length > 0 || kept.PUTGATE_SECRET_KEY)
    writeBackup(project.backup, { ...kept, ...missing, endpoints });
  if (secretsSet.length > 0) {
    wrangler.setSecrets({
      ...variablesIn(missing),
      ...(!hasMaster && labelFor(masters.PUTGATE_MASTER_KEY, names)),
    });
  }
  return { worker: project.worker, endpoints, buckets, secretsSet, backup: project.backup };
}
