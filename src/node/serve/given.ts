// The settings that the user gave `serve`, and where each came from.
import { SETTING_NAMES } from '../../portable/model/settings.ts';
import { Problem } from '../problem.ts';
import { rootKeyFromEnvironment, SECRET_NAMES, type Secrets } from '../secrets.ts';
import { note } from '../terminal/output.ts';
import type { SettingFile } from './setting-files.ts';

export interface Given {
  values: Record<string, string>;
  /** By setting. Absent for the environment's. */
  files: Record<string, SettingFile>;
}

const ROOT_KEY = ['PUTGATE_ACCESS_KEY', 'PUTGATE_SECRET_KEY'];

/** Why a file's setting is not taken. */
function objection(
  name: string,
  file: SettingFile,
  { values, files }: Given,
  kept: Secrets,
): string | undefined {
  if (!SETTING_NAMES.includes(name)) return 'a local server has no such setting';
  if (name in values) return `${files[name]?.path ?? 'the environment'} comes first`;
  if (!SECRET_NAMES.includes(name)) return undefined;
  if (file.isWranglerConfig) return 'secrets belong in .dev.vars';
  // An app's .env may hold the app's own key under these names, and that must not become root.
  if (name in kept && name !== 'PUTGATE_PREVIOUS_MASTER_KEYS') return 'the data folder has its own';
  const missing = ROOT_KEY.includes(name) && ROOT_KEY.find((half) => !file.values[half]);
  if (missing) throw new Problem(`${file.path} sets ${name}, but not ${missing}.`, 'Set both, or neither.');
  return undefined;
}

/** Says what it takes from each file, and what it leaves. */
export function gatherSettings(files: SettingFile[], kept: Secrets): Given {
  // It refuses half a key.
  rootKeyFromEnvironment();
  const given: Given = { values: {}, files: {} };
  for (const name of SETTING_NAMES) if (process.env[name]) given.values[name] = process.env[name];
  for (const file of files) {
    const byVerdict = new Map<string, string[]>();
    for (const [name, value] of Object.entries(file.values)) {
      const why = objection(name, file, given, kept);
      const verdict = why ? `Not used from ${file.path}, since ${why}` : `From ${file.path}`;
      byVerdict.set(verdict, [...(byVerdict.get(verdict) ?? []), name]);
      if (why) continue;
      given.values[name] = value;
      given.files[name] = file;
    }
    for (const [verdict, names] of byVerdict) note(`${verdict}: ${names.join(', ')}.`);
  }
  return given;
}
