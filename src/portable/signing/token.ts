// A security token is its claims in the clear. Its secret is a MAC of those claims under the parent's secret,
// so a changed token has a secret that its holder cannot know, and the gateway stores nothing.
import * as v from 'valibot';
import { parseBase64Url, randomBytes, toBase64Url, toHex, utf8 } from '../lib/bytes.ts';
import { hashHex, hmac } from '../lib/hash.ts';
import { parseJson } from '../lib/json.ts';
import { DAY, SECOND } from '../lib/time.ts';
import type { Credentials, TokenScope } from '../model/credentials.ts';
import { fail } from '../model/errors.ts';
import { MAX_PRESIGNED_SECONDS, MAX_SKEW } from './clock.ts';

const FORMAT = 'pg1.';
const instant = v.pipe(v.number(), v.safeInteger());
const count = v.optional(v.pipe(v.number(), v.safeInteger(), v.minValue(0)));
const flag = v.optional(v.boolean());
const text = v.optional(v.string());
/** The COS SDKs and Tencent's own temporary keys expect this start. */
const ID_START = 'AKID';
const ID_MARK_AT = 20;

/** A link to the upload page can last a year, leap day included. Any other token can last a week. */
export const MAX_LINK_SECONDS = (366 * DAY) / SECOND;
export const MAX_TYPES = 32;
/** In bytes of UTF-8. */
export const MAX_APP_DATA = 1024;

const Claims = v.strictObject({
  id: v.string(),
  parent: v.string(),
  issuedAt: instant,
  expiresAt: instant,
  scope: v.optional(
    v.strictObject({
      bucket: v.string(),
      prefix: v.string(),
      exact: flag,
      access: v.picklist(['upload', 'read', 'read-write', 'presigned']),
      maxSize: count,
      overwrite: v.boolean(),
      unlisted: flag,
      types: v.optional(v.pipe(v.array(v.string()), v.maxLength(MAX_TYPES))),
      maxFiles: count,
      maxTotal: count,
      pickKey: flag,
      appData: v.optional(v.pipe(v.string(), v.maxBytes(MAX_APP_DATA))),
      label: text,
      title: text,
      message: text,
    }),
  ),
  /** The policy of the STS call that issued it, in any vendor's grammar. */
  policy: v.optional(v.string()),
});
export type TokenClaims = v.InferOutput<typeof Claims>;

export async function tokenSecret(parentSecret: string, token: string): Promise<string> {
  return toBase64Url(await hmac('SHA-256', `putgate security token\n${parentSecret}`, token));
}

/** An id is random digits, and then a mark that ties them to the key that signs the token. */
async function markedId(start: string, parent: string): Promise<string> {
  return start + (await hashHex('SHA-256', `${parent}\n${start}`)).slice(0, 8).toUpperCase();
}

/** False for a token that has taken the id of another key's token, and for one from before ids had a mark. */
export async function ownsItsId({ id, parent }: Pick<TokenClaims, 'id' | 'parent'>): Promise<boolean> {
  return id.length > ID_MARK_AT && id === (await markedId(id.slice(0, ID_MARK_AT), parent));
}

/** The claims that narrow a token. Without any, it has its parent's rights, but cannot administer. */
export type TokenLimits = Omit<TokenClaims, 'id' | 'parent' | 'issuedAt' | 'expiresAt'>;

/** With `id`, it renews an earlier token, and shares that one's budget and revocation. */
export async function issueToken(
  parent: Credentials,
  limits: TokenLimits,
  lifetimeSeconds: number,
  id?: string,
): Promise<Required<Credentials> & { expiresAt: number }> {
  const issuedAt = Date.now();
  const claims: TokenClaims = {
    id: id ?? (await markedId(ID_START + toHex(randomBytes(8)).toUpperCase(), parent.accessKeyId)),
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

export function checkTokenTime({ issuedAt, expiresAt, scope }: TokenClaims, now: number): void {
  if (now >= expiresAt) fail('ExpiredToken', 'The security token has expired.');
  const longest = scope?.unlisted && scope.access === 'upload' ? MAX_LINK_SECONDS : MAX_PRESIGNED_SECONDS;
  if (issuedAt > now + MAX_SKEW || expiresAt - issuedAt > longest * SECOND) {
    fail(
      'InvalidToken',
      'A security token starts when it is made, and lasts a week at most; a link, a year.',
    );
  }
}
