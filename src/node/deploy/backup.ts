// Cloudflare never gives a secret back, so each deployment's are kept beside its wrangler.toml.
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readSecrets, type Secrets, writePrivateJson } from '../secrets.ts';

const FOLDER = '.putgate-secrets';

export const backupFile = (projectFolder: string, worker: string): string =>
  join(projectFolder, FOLDER, `${worker}.json`);

export function writeBackup(file: string, secrets: Secrets): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  writeFileSync(join(dirname(file), '.gitignore'), '*\n');
  writePrivateJson(file, secrets);
}

export function keptDeployments(projectFolder: string): Secrets[] {
  const folder = join(projectFolder, FOLDER);
  const names = existsSync(folder) ? readdirSync(folder) : [];
  return names.filter((name) => name.endsWith('.json')).map((name) => readSecrets(join(folder, name)));
}
