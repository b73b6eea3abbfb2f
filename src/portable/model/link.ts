// Links and tokens as the gateway lists, counts and revokes them.
import type { TokenScope } from './credentials.ts';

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
  /** The share of a budget that was set aside for this write. It may take no more. */
  hold?: Amount & { id: string };
}

/** A link or token that the gateway has been told of. */
export interface LinkRecord {
  id: string;
  /** The key that signed it. */
  parent: string;
  issuedAt: number;
  expiresAt: number;
  scope: TokenScope;
}

/** What `putgate link list` shows. */
export interface LinkSummary extends Omit<LinkRecord, 'scope'>, Omit<TokenScope, 'appData'> {
  state: 'active' | 'spent' | 'revoked' | 'expired';
  /** Absent for a token that is not counted. */
  used?: LinkUse;
}

/** Revoked token ids, each with the time by which that token has expired anyway. */
export type RevokedTokens = Record<string, number>;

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

/** The name that a key picked by the gateway ends in: the extension of the client's, if it is a plain one. */
export const extensionOf = (name: string): string =>
  /(?<=[^/])(\.tar)?\.[a-z0-9]{1,10}$/i.exec(name)?.[0].toLowerCase() ?? '';
