// Only the names of secrets can be read back. So a secret's name records which master key is in use, and a
// rotation can tell a current backup from a stale one.
import { masterKeyId } from '../secrets.ts';

const PREFIX = 'PUTGATE_MASTER_KEY_ID_';

export const masterKeyIdAmong = (names: string[]): string | undefined =>
  names.find((name) => name.startsWith(PREFIX))?.slice(PREFIX.length);

/** The changes that label `key` as the one in use. */
export function labelFor(key: string, names: string[]): Record<string, string | null> {
  const outdated = names.filter((name) => name.startsWith(PREFIX)).map((name) => [name, null]);
  return { ...Object.fromEntries(outdated), [PREFIX + masterKeyId(key)]: 'label' };
}
