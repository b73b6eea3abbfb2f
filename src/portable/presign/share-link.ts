// A share link is the upload page's address, with a token in the fragment, which browsers do not send.
import type { Credentials } from '../model/credentials.ts';
import { readToken, type TokenClaims } from '../signing/token.ts';

/** A signed GET gives the token's use. A signed POST also adds it to `putgate link list`. */
export const LINK_ROUTE = { bucket: '_putgate', key: 'link' };

export const writeShareLink = (endpoint: string, token: Required<Credentials>): string =>
  `${endpoint}/_putgate/upload#token=${token.sessionToken}&secret=${token.secretAccessKey}`;

/** Undefined if `text` holds no token. Only the gateway can tell whether one is authentic. */
export function findToken(text: string): TokenClaims | undefined {
  try {
    return readToken(/pg1\.[\w-]+/.exec(text)?.[0] ?? '');
  } catch {
    return undefined;
  }
}

/** Takes the link or its fragment. Undefined if it is incomplete. */
export function readShareLink(
  link: string,
): (TokenClaims & { credentials: Required<Credentials> }) | undefined {
  const fields = new URLSearchParams(link.slice(link.indexOf('#') + 1).trim());
  const sessionToken = fields.get('token') ?? '';
  const secretAccessKey = fields.get('secret');
  const claims = findToken(sessionToken);
  if (!claims || !secretAccessKey) return undefined;
  return { ...claims, credentials: { accessKeyId: claims.id, secretAccessKey, sessionToken } };
}
