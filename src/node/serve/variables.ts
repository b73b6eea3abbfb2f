import { messageOf } from '../../portable/lib/text.ts';
import { parseSettings, type Settings } from '../../portable/model/settings.ts';
import { Problem } from '../problem.ts';
import { newMasterKey, newRootKey, readSecrets, variablesIn, writePrivateJson } from '../secrets.ts';
import type { DataFolder } from './data-folder.ts';
import { type Given, gatherSettings } from './given.ts';
import { settleRegions } from './kept-regions.ts';
import type { SettingFile } from './setting-files.ts';

function validate(vars: Record<string, string>, { files }: Given): Settings {
  try {
    return parseSettings(vars);
  } catch (error) {
    const message = messageOf(error);
    const sources = Object.entries(files)
      .filter(([name]) => message.includes(name))
      .map(([name, { path }]) => `${name} is set in ${path}.`);
    throw new Problem(message, sources.join(' ') || undefined, 'NotConfigured');
  }
}

/** The Worker's variables, validated: the given ones, over secrets that are made once and kept. */
export function localVariables(folder: DataFolder, files: SettingFile[]) {
  const kept = readSecrets(folder.secretsFile);
  const given = gatherSettings(files, kept);
  const { values } = given;
  const made: Record<string, string> = {};
  if (!values.PUTGATE_SECRET_KEY && !kept.PUTGATE_SECRET_KEY) Object.assign(made, newRootKey());
  if (!values.PUTGATE_MASTER_KEY && !kept.PUTGATE_MASTER_KEY) {
    if (folder.isUsed) {
      throw new Problem(
        `${folder.path} holds data, but not the master key that seals it.`,
        'Set PUTGATE_MASTER_KEY as before, restore secrets.json, or choose another folder with --data.',
      );
    }
    made.PUTGATE_MASTER_KEY = newMasterKey();
  }

  const regions = settleRegions(folder, given);
  const vars: Record<string, string> = {
    PUTGATE_COS_UNSIGNED_BUCKET: 'true',
    // Here all shards share one thread and one disk, so more of them only means more syncs.
    PUTGATE_SHARDS: '1',
    ...variablesIn(kept),
    ...made,
    ...values,
    ...(regions.setting && { PUTGATE_REGIONS: regions.setting }),
    PUTGATE_BEHIND_CLOUDFLARE: 'false',
  };
  // A given master key must not shut out what the folder's own keys sealed.
  const previous = [
    values.PUTGATE_PREVIOUS_MASTER_KEYS,
    kept.PUTGATE_MASTER_KEY,
    kept.PUTGATE_PREVIOUS_MASTER_KEYS,
  ];
  vars.PUTGATE_PREVIOUS_MASTER_KEYS = previous
    .filter((key) => key && key !== vars.PUTGATE_MASTER_KEY)
    .join(',');

  const settings = validate(vars, given);
  if (Object.keys(made).length > 0) writePrivateJson(folder.secretsFile, { ...kept, ...made });
  regions.remember();
  return { vars, settings, given, r2Bindings: regions.bindings };
}
