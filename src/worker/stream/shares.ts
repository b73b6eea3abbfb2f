// Whose memory a request uses, and how much each may hold of the isolate's budget.
import { KiB, MiB } from '../../portable/lib/bytes.ts';

export const BUDGET = 64 * MiB;
/** An account, then a key within it, then a token of that key. A share includes those below it. */
export type Share = readonly string[];

/** For every request until it has shown who sent it. No account can have this name. */
export const UNAUTHENTICATED: Share = [''];
/** Room for the largest document, which an anonymous client may send too. */
const UNAUTHENTICATED_LIMIT = 12 * MiB;

/** Busy accounts cannot take the end of the budget, which goes to others in small amounts. */
const KEPT_BACK = 4 * MiB;
const SMALLEST_SHARE = 512 * KiB;
const ACCOUNT_FRACTION = 4 / 5;
const KEY_FRACTION = 15 / 16;

interface Signer {
  account: string;
  accessKeyId: string;
  tokenId?: string;
}

export function shareOf({ account, accessKeyId, tokenId }: Signer): Share {
  const key = `key ${accessKeyId}`;
  return tokenId ? [account, key, `${key} ${tokenId}`] : [account, key];
}

/** For deliveries and imports, which count against the bucket's owner as one more key would. */
export const backgroundShare = ({ owner }: { owner: string }): Share => [owner, `background ${owner}`];

/** For a transfer that the gate has let in. The anonymous ones count against the bucket's owner too. */
export function transferShare({
  principal,
  bucket,
}: {
  principal?: Signer;
  bucket: { owner: string };
}): Share {
  return principal ? shareOf(principal) : [bucket.owner, `public ${bucket.owner}`];
}

function accountLimit(account: string, left: number): number {
  const limit = Math.max(Math.min(left, SMALLEST_SHARE), (left - KEPT_BACK) * ACCOUNT_FRACTION);
  return account === UNAUTHENTICATED[0] ? Math.min(limit, UNAUTHENTICATED_LIMIT) : limit;
}

/**
 * What each share holds. A share's limit is a fraction of what the others beside it have left. So one that is alone
 * can use most of the budget, a newcomer always finds room, and busy shares tend towards equal amounts.
 */
export class Ledger {
  used = 0;
  peak = 0;
  readonly #held = new Map<string, number>();

  add(share: Share, bytes: number): void {
    this.used += bytes;
    this.peak = Math.max(this.peak, this.used);
    for (const name of share) {
      const held = (this.#held.get(name) ?? 0) + bytes;
      if (held) this.#held.set(name, held);
      else this.#held.delete(name);
    }
  }

  /** Memory that a request can do without must fit in half of the limit, so that it keeps no other request out. */
  hasRoom(share: Share, bytes: number, isOptional: boolean): boolean {
    if (isOptional && this.used + bytes > BUDGET - 2 * KEPT_BACK) return false;
    let limit = BUDGET;
    let heldAbove = this.used;
    for (const name of share) {
      const held = this.#held.get(name) ?? 0;
      const left = limit - (heldAbove - held);
      limit = name === share[0] ? accountLimit(name, left) : left * KEY_FRACTION;
      if (held + bytes > (isOptional ? limit / 2 : limit)) return false;
      heldAbove = held;
    }
    return true;
  }
}
