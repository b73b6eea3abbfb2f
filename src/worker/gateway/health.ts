// The health check. It is also the request that an idle gateway is sure to get, so it has the Registry look at its
// journal: that begins the journals of an upgraded store, and notices records that are lost.
import { SECOND, sleep } from '../../portable/lib/time.ts';
import { REGISTRY_ADDRESS } from '../catalog/journal/address.ts';
import { journalAt } from '../catalog/stubs.ts';
import { type Env, servicesOf } from '../operations/services.ts';

const WAIT_AT_MOST = 2 * SECOND;
const ASK_AGAIN_AFTER = 5 * SECOND;
const WARNINGS: Record<string, string> = {
  lost: 'The gateway has no records, but R2 has their journal. Run: putgate recover',
  recovering: 'A recovery is under way. If it has stopped, run again: putgate recover',
};

/** Once all is well, an isolate never asks again. */
const known = new WeakMap<Env, { until: number; warning?: string }>();

async function warningOf(env: Env): Promise<string | undefined> {
  const last = known.get(env);
  if (last && last.until > Date.now()) return last.warning;
  known.set(env, { ...last, until: Date.now() + ASK_AGAIN_AFTER });
  const status = await journalAt(env, REGISTRY_ADDRESS)('journal.status', REGISTRY_ADDRESS);
  const warning = WARNINGS[status?.state ?? ''];
  known.set(env, { warning, until: warning ? Date.now() + ASK_AGAIN_AFTER : Number.POSITIVE_INFINITY });
  if (warning) console.error(JSON.stringify({ event: 'records lost', message: warning }));
  return warning;
}

export async function health(env: Env): Promise<{ status: 'ok'; warning?: string }> {
  servicesOf(env);
  const warning = await Promise.race([warningOf(env).catch(() => undefined), sleep(WAIT_AT_MOST)]);
  return { status: 'ok', warning: warning ?? undefined };
}
