// A gateway's three secrets, and the private file that keeps them: in a data folder, or beside a deployed project.
import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import * as v from 'valibot';
import { parseJson } from '../portable/lib/json.ts';
import { decodeDocument } from '../portable/lib/text.ts';
import { Problem } from './problem.ts';

const SecretsFile = v.partial(
  v.object({
    PUTGATE_ACCESS_KEY: v.string(),
    PUTGATE_SECRET_KEY: v.string(),
    PUTGATE_MASTER_KEY: v.string(),
    PUTGATE_PREVIOUS_MASTER_KEYS: v.string(),
    /** No longer given to the gateway, but a restored backup of its records may need them. */
    retiredMasterKeys: v.array(v.string()),
    rotatedAt: v.number(),
    /** Where a deployed gateway answers. */
    endpoints: v.array(v.string()),
  }),
);
export type Secrets = v.InferOutput<typeof SecretsFile>;

export const SECRET_NAMES = [
  'PUTGATE_ACCESS_KEY',
  'PUTGATE_SECRET_KEY',
  'PUTGATE_MASTER_KEY',
  'PUTGATE_PREVIOUS_MASTER_KEYS',
];

export const newMasterKey = (): string => randomBytes(32).toString('base64');

/** Tells master keys apart without revealing them. */
export const masterKeyId = (key: string): string =>
  createHash('sha256').update(`putgate master key ${key.trim()}`).digest('hex').slice(0, 12).toUpperCase();

export const newRootKey = () => ({
  PUTGATE_ACCESS_KEY: `PG${randomBytes(9).toString('hex').toUpperCase()}`,
  PUTGATE_SECRET_KEY: randomBytes(20).toString('hex'),
});

/** The root key that the environment gives, if any. */
export function rootKeyFromEnvironment() {
  const { PUTGATE_ACCESS_KEY, PUTGATE_SECRET_KEY } = process.env;
  if (PUTGATE_ACCESS_KEY && PUTGATE_SECRET_KEY) return { PUTGATE_ACCESS_KEY, PUTGATE_SECRET_KEY };
  if (!PUTGATE_ACCESS_KEY && !PUTGATE_SECRET_KEY) return undefined;
  const missing = PUTGATE_ACCESS_KEY ? 'PUTGATE_SECRET_KEY' : 'PUTGATE_ACCESS_KEY';
  throw new Problem(
    `${missing} is not set.`,
    'Set both PUTGATE_ACCESS_KEY and PUTGATE_SECRET_KEY, or neither.',
  );
}

/** The part of a secrets file that a Worker gets. */
export const variablesIn = (secrets: Secrets): Record<string, string> =>
  Object.fromEntries(
    Object.entries(secrets).flatMap(([name, value]) =>
      name.startsWith('PUTGATE_') ? [[name, String(value)]] : [],
    ),
  );

export function readSecrets(file: string): Secrets {
  if (!existsSync(file)) return {};
  const parsed = v.safeParse(SecretsFile, parseJson(decodeDocument(readFileSync(file))));
  if (parsed.success) return parsed.output;
  throw new Problem(`${file} is damaged.`, 'Restore it from your backup: it holds the master key.');
}

/** Whole and on disk, or not at all: a lost master key loses data. */
export function writePrivateJson(file: string, value: object): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  const staging = `${file}.${randomUUID()}.tmp`;
  writeFileSync(staging, `${JSON.stringify(value, null, 2)}\n`, { mode: 0o600, flush: true });
  renameSync(staging, file);
}
