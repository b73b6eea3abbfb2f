import type { Credentials, TokenScope } from '../../portable/model/credentials.ts';
import { readToken, type TokenClaims } from '../../portable/signing/token.ts';
import { Problem } from './problems.ts';

export interface Link extends TokenClaims {
  scope: TokenScope;
  credentials: Credentials;
}

/** Reads the fragment that `Presigner.shareLink` writes. Only the gateway can tell whether it is authentic. */
export function readLink(fragment: string): Link {
  const fields = new URLSearchParams(fragment.slice(1));
  const sessionToken = fields.get('token') ?? '';
  const secretAccessKey = fields.get('secret');
  if (!secretAccessKey) throw new Problem('InvalidToken');
  try {
    const { scope, ...claims } = readToken(sessionToken);
    if (!scope) throw new Problem('InvalidToken');
    return { ...claims, scope, credentials: { accessKeyId: claims.id, secretAccessKey, sessionToken } };
  } catch {
    throw new Problem('InvalidToken');
  }
}
