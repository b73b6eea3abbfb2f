// Links and tokens as the gateway lists, counts and revokes them.
import type { TokenScope } from './credentials.ts';
import { fail } from './errors.ts';

/** Files and bytes: what a credential has used, may use, or asks for. */
export interface Amount {
  files: number;
  bytes: number;
}

export interface LinkUse extends Amount {
  /** The part of it that is in unfinished multipart uploads. */
  open: Amount;
}

/** What a write is counted against. */
export interface Charge {
  /** See `linkName`. */
  link: string;
  expiresAt: number;
  /** The share of a budget that was set aside for this write. It may take no more. An empty one has no id. */
  reservation?: Amount & { id?: string };
}

/** A link or token that the gateway has been told of. */
export interface LinkRecord {
  id: string;
  /** The key that signed it. */
  parent: string;
  expiresAt: number;
  scope: TokenScope;
}

/** What `putgate link list` shows. */
export interface LinkSummary extends Omit<LinkRecord, 'scope'>, Omit<TokenScope, 'appData'> {
  listedAt: number;
  state: 'active' | 'spent' | 'revoked' | 'expired';
  /** Absent for a token that is not counted. */
  used?: LinkUse;
}

/** What a token is told about itself. */
export interface LinkStatus {
  id: string;
  used?: LinkUse;
  listed?: boolean;
}

export const tokenRevoked = (): never => fail('InvalidAccessKeyId', 'The link or token has been revoked.');

export function checkNotRevoked(revokedTokens: readonly string[] | undefined, id: string): void {
  if (revokedTokens?.includes(id)) tokenRevoked();
}

/** Whoever signs a token picks its id, so only the id and the signer together name one. */
export const linkName = (parent: string, id: string): string => `${parent}/${id}`;

export const hasBudget = ({ maxFiles, maxTotal }: TokenScope): boolean =>
  maxFiles !== undefined || maxTotal !== undefined;

/** Counting costs a row in each commit, so a token that no one will ask about is spared it. */
export const isCounted = (scope: TokenScope): boolean =>
  hasBudget(scope) || scope.unlisted === true || scope.label !== undefined;

export const budgetOf = ({ maxFiles, maxTotal }: TokenScope): Amount => ({
  files: maxFiles ?? Number.MAX_SAFE_INTEGER,
  bytes: maxTotal ?? Number.MAX_SAFE_INTEGER,
});

export const NO_USE: LinkUse = { files: 0, bytes: 0, open: { files: 0, bytes: 0 } };

export const sumOfAmounts = (amounts: Amount[]): Amount => ({
  files: amounts.reduce((sum, { files }) => sum + files, 0),
  bytes: amounts.reduce((sum, { bytes }) => sum + bytes, 0),
});

export const sumOfUses = (uses: LinkUse[]): LinkUse => ({
  ...sumOfAmounts(uses),
  open: sumOfAmounts(uses.map(({ open }) => open)),
});

/** The limit that `wanted` would pass, on top of `used`. */
export function exceeded(budget: Amount, used: Amount, wanted: Amount): 'maxFiles' | 'maxTotal' | undefined {
  if (wanted.files > 0 && used.files + wanted.files > budget.files) return 'maxFiles';
  return wanted.bytes > 0 && used.bytes + wanted.bytes > budget.bytes ? 'maxTotal' : undefined;
}

export function overBudget(limit: 'maxFiles' | 'maxTotal', { files, bytes }: Amount): never {
  const allowed = limit === 'maxFiles' ? `${files} ${files === 1 ? 'file' : 'files'}` : `${bytes} bytes`;
  return fail(
    'QuotaExceeded',
    `The credential may upload ${allowed} in all, unfinished uploads included, and this one does not fit.`,
    { fields: { Limit: limit } },
  );
}

/** A file name's extension with its dot, in lower case. Empty unless it is short and plain. */
export const extensionOf = (name: string): string =>
  /(?<=[^/])(\.tar)?\.[a-z0-9]{1,10}$/i.exec(name)?.[0].toLowerCase() ?? '';
