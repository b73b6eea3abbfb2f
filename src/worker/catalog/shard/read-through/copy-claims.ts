// A claim lets one of several requests that miss a key fetch it. It only saves work, since the commit admits one
// copy anyway, so it is kept in memory.
import { SECOND } from '../../../../portable/lib/time.ts';
import type { Database } from '../../database.ts';
import type { Store } from '../store.ts';
import { isLeftToOrigin } from './tombstones.ts';

/** The request that holds a claim may have been dropped. */
const CLAIM_LIFETIME = 20 * SECOND;

/** For each shard, when the claim on each key ends, the earliest first. */
const claimsByShard = new WeakMap<Database, Map<string, number>>();

/** `settled`: the key has been copied, written or deleted. */
export function claimCopy({ key }: { key: string }, store: Store): 'claimed' | 'taken' | 'settled' {
  const claims = claimsByShard.get(store.db) ?? new Map<string, number>();
  claimsByShard.set(store.db, claims);
  for (const [claimed, endsAt] of claims) {
    if (endsAt > store.now) break;
    claims.delete(claimed);
  }
  if (!isLeftToOrigin(store, key)) return 'settled';
  if (claims.has(key)) return 'taken';
  claims.set(key, store.now + CLAIM_LIFETIME);
  return 'claimed';
}

export function releaseCopy({ key }: { key: string }, { db }: Store): void {
  claimsByShard.get(db)?.delete(key);
}
