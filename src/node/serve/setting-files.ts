// The files in which a project keeps the gateway's settings: .dev.vars, .env and the wrangler configuration.
import { readFileSync, statSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
// As a whole, since early releases of Node 20 lack parseEnv, and every command loads this file.
import util from 'node:util';
import { decodeDocument } from '../../portable/lib/text.ts';
import { SETTING_NAMES } from '../../portable/model/settings.ts';
import { findConfig, type ProjectOptions, readConfig } from '../deploy/config.ts';
import { Problem } from '../problem.ts';
import { lookalikeIn } from '../terminal/lookalikes.ts';

export interface SettingFile {
  path: string;
  /** Those whose names start with PUTGATE_, and that are not empty. */
  values: Record<string, string>;
  isWranglerConfig?: boolean;
}

const isFile = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;

/** Undefined unless it mentions the gateway. Any other file is some app's own, and may hold anything. */
function textAboutUs(path: string): string | undefined {
  const bytes = isFile(path) ? readFileSync(path) : Buffer.alloc(0);
  // Our names and values are ASCII, so a comment in a legacy code page does no harm.
  const text = decodeDocument(bytes) ?? bytes.toString('utf8');
  if (!text.replaceAll('\0', '').includes('PUTGATE_')) return undefined;
  if (text.includes('\0')) throw new Problem(`${path} is not UTF-8 text.`, 'Save it as UTF-8.');
  return text;
}

const ours = (values: object): Record<string, string> =>
  Object.fromEntries(
    Object.entries(values)
      .filter(([name, value]) => name.startsWith('PUTGATE_') && value !== '')
      .map(([name, value]) => [name, typeof value === 'string' ? value : JSON.stringify(value)]),
  );

/** The parser skips what it cannot read, so each line that names a setting is checked against its result. */
export function readEnvFile(path: string): SettingFile {
  const text = (textAboutUs(path) ?? '').replace(/\r\n?/g, '\n');
  const parsed = text ? util.parseEnv(text) : {};
  for (const [at, line] of text.split('\n').entries()) {
    const name = /^\W*?(?:(?:export|set)\s+)?(PUTGATE_\w+)/.exec(line)?.[1] ?? '';
    if (!SETTING_NAMES.includes(name) || line.trimStart().startsWith('#')) continue;
    const lookalike = lookalikeIn(line.replace(/\s#.*/, ''));
    if (!lookalike && name in parsed) continue;
    throw new Problem(
      `${path}, line ${at + 1}: ${name} cannot be read.`,
      lookalike ?? `Write it as ${name}=VALUE, and check the line before it for an open quote.`,
      'NotConfigured',
    );
  }
  return { path, values: ours(parsed) };
}

/** Those that set something, the strongest first. */
export async function readSettingFiles({ config, env }: ProjectOptions): Promise<SettingFile[]> {
  const configPath = findConfig(config);
  const folder = configPath ? relative('.', dirname(configPath)) : '';
  // As in wrangler: an environment's .dev.vars replaces the plain one, and its .env adds to the plain one.
  const devVars = env && isFile(join(folder, `.dev.vars.${env}`)) ? `.dev.vars.${env}` : '.dev.vars';
  const names = [devVars, ...(env ? [`.env.${env}`] : []), '.env'];
  const files = names.map((name) => readEnvFile(join(folder, name)));
  if (configPath && textAboutUs(configPath)) {
    const { vars } = await readConfig(configPath, env);
    files.push({ path: relative('.', configPath), values: ours(vars), isWranglerConfig: true });
  }
  return files.filter(({ values }) => Object.keys(values).length > 0);
}
