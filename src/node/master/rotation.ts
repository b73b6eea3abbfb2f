import { admin } from '../client/admin.ts';
import { Gateway } from '../client/gateway.ts';
import { Problem } from '../problem.ts';
import { masterKeyId, newMasterKey, readSecrets } from '../secrets.ts';
import { formatDuration } from '../terminal/format.ts';
import type { KeyHolder } from './holder.ts';

function keptKeys({ file }: KeyHolder) {
  const secrets = readSecrets(file);
  const current = secrets.PUTGATE_MASTER_KEY;
  if (!current) {
    throw new Problem(
      `There is no master key in ${file}.`,
      'Name the data folder with --data, or add --deployed for a gateway on Cloudflare. If the file is lost, restore it.',
    );
  }
  return {
    secrets,
    current,
    previous: secrets.PUTGATE_PREVIOUS_MASTER_KEYS?.split(/[\s,]+/).filter(Boolean) ?? [],
  };
}

/** Seals every stored secret again with the current master key. Returns how many there were. */
export async function rewrap(gateway: Gateway): Promise<number> {
  let total = 0;
  let cursor: string | undefined;
  do {
    const page = await admin('master.rewrap', { cursor }, gateway);
    total += page.rewrapped;
    cursor = page.cursor;
  } while (cursor);
  return total;
}

/** A new key seals from now on, and the earlier ones still open. */
export function rotate(holder: KeyHolder): string {
  const { secrets, current, previous } = keptKeys(holder);
  const known = [current, ...previous];
  if (holder.activeKeyId && !known.map(masterKeyId).includes(holder.activeKeyId)) {
    throw new Problem(
      `The gateway's master key is not in ${holder.file}, so nothing was changed.`,
      'Restore the latest copy of that file. A key from PUTGATE_MASTER_KEY is changed where you set it.',
    );
  }
  const key = newMasterKey();
  holder.store({
    ...secrets,
    PUTGATE_MASTER_KEY: key,
    PUTGATE_PREVIOUS_MASTER_KEYS: known.join(','),
    rotatedAt: Date.now(),
  });
  return masterKeyId(key);
}

/** Drops the earlier keys, but only after a full rewrap by a gateway that is known to have the new one. */
export async function retire(holder: KeyHolder): Promise<{ rewrapped: number; retired: number }> {
  const { secrets, current, previous } = keptKeys(holder);
  const gateway = new Gateway(holder.connect(secrets));
  if (holder.activeKeyId !== masterKeyId(current)) {
    const hint = holder.lagMs ? 'Run `putgate master rotate --deployed` again.' : holder.activation;
    throw new Problem(`The gateway does not use the newest master key in ${holder.file}.`, hint);
  }
  const wait = (secrets.rotatedAt ?? 0) + holder.lagMs - Date.now();
  if (wait > 0)
    throw new Problem(
      'Parts of the gateway may still use the old key.',
      `Try again in ${formatDuration(wait)}.`,
    );

  const rewrapped = await rewrap(gateway);
  holder.store({
    ...secrets,
    PUTGATE_MASTER_KEY: current,
    PUTGATE_PREVIOUS_MASTER_KEYS: undefined,
    retiredMasterKeys: [...previous, ...(secrets.retiredMasterKeys ?? [])],
  });
  return { rewrapped, retired: previous.length };
}
