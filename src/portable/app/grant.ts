// From what the app allows to a token for one file.
import { equalSecrets, toBase64Url } from '../lib/bytes.ts';
import { hmac } from '../lib/hash.ts';
import { hasDotSegment } from '../lib/uri.ts';
import type { Credentials } from '../model/credentials.ts';
import { fail } from '../model/errors.ts';
import { newWriteId } from '../model/ids.ts';
import { extensionOf } from '../model/link.ts';
import { allowsType, bareType, isGenericType } from '../model/media-type.ts';
import type { FileFacts, GrantRequest, UploadGrant } from '../model/upload-grant.ts';
import { checkOptions, type Limits, OPTIONS } from '../presign/options.ts';
import { scopeOf } from '../presign/scope.ts';
import { findToken } from '../presign/share-link.ts';
import { issueToken, type TokenClaims } from '../signing/token.ts';

/** What one file may be, and where it goes. */
export interface Permission extends Pick<Limits, 'maxSize' | 'types' | 'appData' | 'label'> {
  /** The folder, such as `users/42/`. The key is this, a random name and the file's extension. */
  prefix?: string;
  /** The whole key, instead of `prefix`. */
  key?: string;
  /** Whether the file may replace an object at `key`. Default false. */
  overwrite?: boolean;
  /** Seconds until the browser must ask again. Default 15 minutes. */
  expiresIn?: number;
}

export interface Issuer {
  endpoint: string;
  bucket: string;
  credentials: Credentials;
}

const { prefix, key, overwrite, expiresIn, maxSize, types, appData, label } = OPTIONS.token;
const PERMISSION = { prefix, key, overwrite, expiresIn, maxSize, types, appData, label };

/** Proves that a token was issued here, and is no credential itself, so a browser may keep it on disk. */
async function ticketFor({ secretAccessKey }: Credentials, sessionToken: string): Promise<string> {
  const mac = await hmac('SHA-256', `putgate upload ticket\n${secretAccessKey}`, sessionToken);
  return `${sessionToken} ${toBase64Url(mac)}`;
}

async function tokenOfTicket(issuer: Issuer, ticket: string | undefined): Promise<TokenClaims | undefined> {
  const [sessionToken] = ticket?.split(' ') ?? [];
  if (!ticket || !sessionToken) return undefined;
  return equalSecrets(ticket, await ticketFor(issuer.credentials, sessionToken))
    ? findToken(sessionToken)
    : undefined;
}

/** The gateway checks the bytes. This only spares the user sending a file that says itself that it is wrong. */
function checkFile(file: FileFacts, permission: Permission): void {
  const allowed = permission.types?.map((type) => type.toLowerCase());
  const type = bareType(file.type);
  if (file.size > (permission.maxSize ?? file.size))
    fail('EntityTooLarge', `The file is larger than the ${permission.maxSize} bytes allowed.`);
  if (allowed && !isGenericType(type) && !allowsType(allowed, type))
    fail('AccessDenied', `Only ${allowed.join(', ')} may be uploaded.`, { fields: { Limit: 'types' } });
}

export async function grantFor(
  issuer: Issuer,
  { file, ticket }: GrantRequest,
  permission: Permission,
): Promise<UploadGrant> {
  checkOptions('What authorize returns', permission, PERMISSION);
  const { endpoint, bucket } = issuer;
  const { prefix = '', expiresIn = 900 } = permission;
  const isUnique = permission.key === undefined;
  if (!isUnique && permission.prefix !== undefined) throw new TypeError('Give key or prefix, not both.');
  if (hasDotSegment(permission.key ?? `${prefix}name`))
    throw new TypeError('A browser cannot upload to a key with a "." or ".." segment.');
  checkFile(file, permission);

  const fresh = permission.key ?? prefix + newWriteId() + extensionOf(file.name);
  const earlier = await tokenOfTicket(issuer, ticket);
  const before = earlier?.scope;
  // It goes on only with what the app would allow now: the same file, in the same place.
  const goesOn =
    before?.bucket === bucket &&
    before.maxSize === file.size &&
    (isUnique
      ? before.prefix.startsWith(prefix) && before.prefix.length === fresh.length
      : before.prefix === fresh);
  const key = goesOn ? before.prefix : fresh;
  const limits = { ...permission, overwrite: !isUnique && permission.overwrite === true };
  const place = { bucket, prefix: key, exact: true, access: 'upload' } as const;
  const scope = { ...scopeOf(place, { ...limits, maxSize: file.size, maxFiles: 1 }), unlisted: true };
  const { expiresAt: _, ...credentials } = await issueToken(
    issuer.credentials,
    { scope },
    expiresIn,
    goesOn ? earlier?.id : undefined,
  );
  const next = await ticketFor(issuer.credentials, credentials.sessionToken);
  return { endpoint, bucket, key, isUnique, credentials, expiresIn, ticket: next };
}
