// Which gateway a command talks to, and with which key.
import type { Credentials } from '../../portable/model/credentials.ts';
import { keptDeployments } from '../deploy/backup.ts';
import { Problem } from '../problem.ts';
import { readSecrets, rootKeyFromEnvironment, type Secrets } from '../secrets.ts';
import { DataFolder } from '../serve/data-folder.ts';
import { readEnvFile } from '../serve/setting-files.ts';

export interface Connection {
  endpoint: string;
  credentials: Credentials;
}

export function parseEndpoint(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin;
  throw new Problem(
    'The endpoint is not a bare http or https URL.',
    'Give the scheme, host and port only, as in https://up.example.com or http://127.0.0.1:8787.',
  );
}

export const credentialsIn = (secrets: Secrets | undefined): Credentials | undefined =>
  secrets?.PUTGATE_ACCESS_KEY && secrets.PUTGATE_SECRET_KEY
    ? { accessKeyId: secrets.PUTGATE_ACCESS_KEY, secretAccessKey: secrets.PUTGATE_SECRET_KEY }
    : undefined;

/** A kept key signs only for the gateway that it belongs to. */
function keptKey(endpoint: string, folder: DataFolder): Credentials | undefined {
  const { server } = folder;
  const isServers = [endpoint, endpoint.replace('//localhost:', '//127.0.0.1:')].some(
    (url) => url === server?.endpoint || url === server?.publicUrl,
  );
  if (server && isServers) {
    const { keyFile } = server;
    const kept = credentialsIn(keyFile ? readEnvFile(keyFile).values : readSecrets(folder.secretsFile));
    return kept?.accessKeyId === server.accessKeyId ? kept : undefined;
  }
  return credentialsIn(keptDeployments('.').find((kept) => kept.endpoints?.includes(endpoint)));
}

export function connect(address = process.env.PUTGATE_ENDPOINT): Connection {
  const folder = new DataFolder();
  const endpoint = address ? parseEndpoint(address) : (folder.server?.publicUrl ?? folder.server?.endpoint);
  if (!endpoint) {
    throw new Problem(
      `PUTGATE_ENDPOINT is not set, and no server runs in ${folder.path}.`,
      'Start one with `putgate serve`, name its folder with --data, or set PUTGATE_ENDPOINT.',
      'NoEndpoint',
    );
  }
  const given = credentialsIn(rootKeyFromEnvironment());
  const sessionToken = process.env.PUTGATE_SESSION_TOKEN || undefined;
  const credentials = given ? { ...given, sessionToken } : keptKey(endpoint, folder);
  if (credentials) return { endpoint, credentials };
  const isStopped = !folder.server && /\/\/(127\.0\.0\.1|localhost)\b/.test(endpoint);
  throw new Problem(
    `There is no key for ${endpoint}.`,
    `Set PUTGATE_ACCESS_KEY and PUTGATE_SECRET_KEY.${isStopped ? ' Or, if that is your local server, start it with `putgate serve`.' : ''}`,
    'NoKey',
  );
}
