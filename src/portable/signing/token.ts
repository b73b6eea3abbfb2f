// A security token is its claims in the clear. Its secret is a MAC of those claims under the parent's secret,
// so a changed token has a secret that its holder cannot know, and the gateway stores nothing.
import * as v from 'valibot';
import { parseBase64Url, randomBytes, toBase64Url, toHex, utf8 } from '../lib/bytes.ts';
import { hmac } from '../lib/hash.ts';
import { parseJson } from '../lib/json.ts';
import { SECOND } from '../lib/time.ts';
import type { Credentials, TokenScope } from '../model/credentials.ts';
import { fail } from '../model/errors.ts';
import { MAX_PRESIGNED_SECONDS, MAX_SKEW } from './clock.ts';

const FORMAT = 'pg1.';
const instant = v.pipe(v.number(), v.safeInteger());

const Claims = v.strictObject({
  id: v.string(),
  parent: v.string(),
  issuedAt: instant,
  expiresAt: instant,
  scope: v.optional(
    v.strictObject({
      bucket: v.string(),
      prefix: v.string(),
      access: v.picklist(['upload', 'read', 'read-write']),
      maxSize: v.optional(v.pipe(v.number(), v.safeInteger(), v.minValue(0))),
      overwrite: v.boolean(),
      unlisted: v.optional(v.boolean()),
    }),
  ),
  /** The policy of the STS call that issued it, in any vendor's grammar. */
  policy: v.optional(v.string()),
});
export type TokenClaims = v.InferOutput<typeof Claims>;

export async function tokenSecret(parentSecret: string, token: string): Promise<string> {
  return toBase64Url(await hmac('SHA-256', `putgate security token\n${parentSecret}`, token));
}

/** The claims that narrow a token. Without any, it has its parent's rights, but cannot administer. */
export type TokenLimits = Omit<TokenClaims, 'id' | 'parent' | 'issuedAt' | 'expiresAt'>;

export async function issueToken(
  parent: Credentials,
  limits: TokenLimits,
  lifetimeSeconds: number,
): Promise<Required<Credentials> & { expiresAt: number }> {
  const issuedAt = Date.now();
  const claims: TokenClaims = {
    // The COS SDKs and Tencent's own temporary keys expect this start.
    id: `AKID${toHex(randomBytes(12)).toUpperCase()}`,
    parent: parent.accessKeyId,
    issuedAt,
    expiresAt: issuedAt + lifetimeSeconds * SECOND,
    ...limits,
  };
  const sessionToken = FORMAT + toBase64Url(utf8(JSON.stringify(v.parse(Claims, claims))));
  const secretAccessKey = await tokenSecret(parent.secretAccessKey, sessionToken);
  return { accessKeyId: claims.id, secretAccessKey, sessionToken, expiresAt: claims.expiresAt };
}

export const mintToken = (parent: Credentials, scope: TokenScope, lifetimeSeconds: number) =>
  issueToken(parent, { scope }, lifetimeSeconds);

/** The claims are only authentic once a signature made with the token's secret has been verified. */
export function readToken(token: string): TokenClaims {
  const json = token.startsWith(FORMAT) ? parseJson(parseBase64Url(token.slice(FORMAT.length))) : undefined;
  return v.is(Claims, json) ? json : fail('InvalidToken', 'The security token was not made for putgate.');
}

export function checkTokenTime({ issuedAt, expiresAt }: TokenClaims, now: number): void {
  if (now >= expiresAt) fail('ExpiredToken', 'The security token has expired.');
  if (issuedAt > now + MAX_SKEW || expiresAt - issuedAt > MAX_PRESIGNED_SECONDS * SECOND) {
    fail('InvalidToken', 'A security token starts when it is made, and lasts a week at most.');
  }
}
