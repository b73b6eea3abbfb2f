// The two kinds of gateway whose master key we can change.
import { MINUTE } from '../../portable/lib/time.ts';
import { type Connection, connect, credentialsIn } from '../client/connection.ts';
import { writeBackup } from '../deploy/backup.ts';
import type { ProjectOptions } from '../deploy/config.ts';
import { labelFor, masterKeyIdAmong } from '../deploy/master-label.ts';
import { readProject } from '../deploy/project.ts';
import { Wrangler } from '../deploy/wrangler.ts';
import { Problem } from '../problem.ts';
import { type Secrets, writePrivateJson } from '../secrets.ts';
import { DataFolder } from '../serve/data-folder.ts';

export type MasterSecrets = Secrets & { PUTGATE_MASTER_KEY: string };

export interface KeyHolder {
  /** Our copy of its secrets. */
  file: string;
  /** The id of the master key that it seals with, if it runs. */
  activeKeyId?: string;
  /** To this very gateway, whatever PUTGATE_ENDPOINT says. */
  connect(secrets: Secrets): Connection;
  /** How long it may go on sealing with the key before. */
  lagMs: number;
  /** What the user must do for a change to hold. */
  activation: string;
  store(secrets: MasterSecrets): void;
}

export function localHolder(): KeyHolder {
  const { secretsFile, server } = new DataFolder();
  return {
    file: secretsFile,
    activeKeyId: server?.masterKeyId,
    connect() {
      if (server) return connect(server.endpoint);
      throw new Problem('The server is not running.', 'Start it with `putgate serve`.');
    },
    lagMs: 0,
    activation: 'Restart `putgate serve`.',
    store: (secrets) => writePrivateJson(secretsFile, secrets),
  };
}

export async function deployedHolder(options: ProjectOptions): Promise<KeyHolder> {
  const project = await readProject(options);
  const wrangler = new Wrangler(project);
  await wrangler.logIn();
  const names = wrangler.secretNames();
  const activeKeyId = masterKeyIdAmong(names);
  if (!activeKeyId) {
    throw new Problem(
      "putgate did not set this Worker's master key, so it cannot check its copy of it.",
      'Rotate it with wrangler, as docs/deploy.md describes.',
    );
  }
  return {
    file: project.backup,
    activeKeyId,
    connect(secrets) {
      const [endpoint, credentials] = [secrets.endpoints?.[0], credentialsIn(secrets)];
      if (endpoint && credentials) return { endpoint, credentials };
      throw new Problem(
        `${project.backup} lacks the gateway's address or root key.`,
        'Add "endpoints": ["https://..."] and the key to it.',
      );
    },
    // Durable Objects can run the old version for five minutes after a change.
    lagMs: 10 * MINUTE,
    activation: 'Wait ten minutes, for the change to reach every Durable Object.',
    store(secrets) {
      const { PUTGATE_MASTER_KEY, PUTGATE_PREVIOUS_MASTER_KEYS = null } = secrets;
      writeBackup(project.backup, secrets);
      wrangler.setSecrets({
        PUTGATE_MASTER_KEY,
        PUTGATE_PREVIOUS_MASTER_KEYS,
        ...labelFor(PUTGATE_MASTER_KEY, names),
      });
    },
  };
}
