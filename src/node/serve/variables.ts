import { parseSettings, SETTING_NAMES } from '../../portable/model/settings.ts';
import { Problem } from '../problem.ts';
import {
  newMasterKey,
  newRootKey,
  readSecrets,
  rootKeyFromEnvironment,
  variablesIn,
  writePrivateJson,
} from '../secrets.ts';
import type { DataFolder } from './data-folder.ts';

function settingsFromEnvironment(): Record<string, string> {
  return Object.fromEntries(
    SETTING_NAMES.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : [])),
  );
}

/** The Worker's variables, validated: the environment's, over secrets that are made once and kept. */
export function localVariables(folder: DataFolder) {
  const given = settingsFromEnvironment();
  const kept = readSecrets(folder.secretsFile);
  const made: Record<string, string> = {};
  if (!rootKeyFromEnvironment() && !kept.PUTGATE_SECRET_KEY) Object.assign(made, newRootKey());
  if (!given.PUTGATE_MASTER_KEY && !kept.PUTGATE_MASTER_KEY) {
    if (folder.isUsed) {
      throw new Problem(
        `${folder.path} holds data, but not the master key that seals it.`,
        'Set PUTGATE_MASTER_KEY as before, restore secrets.json, or choose another folder with --data.',
      );
    }
    made.PUTGATE_MASTER_KEY = newMasterKey();
  }

  const vars: Record<string, string> = {
    PUTGATE_COS_UNSIGNED_BUCKET: 'true',
    // Here all shards share one thread and one disk, so more of them only means more syncs.
    PUTGATE_SHARDS: '1',
    ...variablesIn(kept),
    ...made,
    ...given,
  };
  // A master key from the environment must not shut out what the folder's own keys sealed.
  const previous = [
    given.PUTGATE_PREVIOUS_MASTER_KEYS,
    kept.PUTGATE_MASTER_KEY,
    kept.PUTGATE_PREVIOUS_MASTER_KEYS,
  ];
  vars.PUTGATE_PREVIOUS_MASTER_KEYS = previous
    .filter((key) => key && key !== vars.PUTGATE_MASTER_KEY)
    .join(',');

  const settings = parseSettings(vars);
  if (Object.keys(made).length > 0) writePrivateJson(folder.secretsFile, { ...kept, ...made });
  return { vars, settings };
}
