import { equalSecrets } from '../../portable/lib/bytes.ts';
import { ROOT_ACCOUNT } from '../../portable/model/credentials.ts';
import { fail, isKind } from '../../portable/model/errors.ts';
import { tokenRevoked } from '../../portable/model/link.ts';
import type { Claim, Fields, FormScheme, Message, Proof, Scheme } from '../../portable/signing/message.ts';
import { checkTokenTime, readToken, tokenSecret } from '../../portable/signing/token.ts';
import type { Principal } from '../access/principal.ts';
import type { Freshness } from '../catalog/remembered.ts';
import { registryOf } from '../catalog/stubs.ts';
import type { Dialect } from '../dialects/dialect.ts';
import type { Env, Services } from '../operations/services.ts';
import { pathStyle } from './address.ts';

interface Signer {
  principal: Principal;
  /** The current secret, and during a rotation's overlap the one before it. */
  secrets: string[];
  /** When an earlier key with this id was revoked. What was signed before then stays dead. */
  tokensValidFrom?: number;
}

const unknownKey = (): never =>
  fail('InvalidAccessKeyId', 'The access key does not exist, or has been revoked.');

async function permanentKey(services: Services, accessKeyId: string, freshness: Freshness): Promise<Signer> {
  const { settings, directory, master } = services;
  if (accessKeyId === settings.rootAccessKey) {
    return {
      principal: { account: ROOT_ACCOUNT, accessKeyId, isRoot: true },
      secrets: [settings.rootSecretKey],
    };
  }
  const { value: key, readAt } = (await directory.accessKey(accessKeyId, freshness)) ?? unknownKey();
  const record = { id: accessKeyId, revision: key.revision, readAt };
  const { account, policy, requestsPerSecond, bytesPerSecond, tokensValidFrom } = key;
  const purpose = `access key ${accessKeyId}` as const;
  const secrets = [await master.openText(key.sealedSecret, purpose)];
  if (key.sealedPreviousSecret && Date.now() < (key.previousSecretUntil ?? 0))
    secrets.push(await master.openText(key.sealedPreviousSecret, purpose));
  return {
    principal: { account, accessKeyId, isRoot: false, policy, requestsPerSecond, bytesPerSecond, record },
    secrets,
    tokensValidFrom,
  };
}

export async function signerOf(
  services: Services,
  accessKeyId: string,
  sessionToken: string | undefined,
  freshness: Freshness = 'recent',
  now = Date.now(),
): Promise<Signer> {
  if (!sessionToken) return permanentKey(services, accessKeyId, freshness);
  const claims = readToken(sessionToken);
  if (claims.id !== accessKeyId) fail('InvalidToken', 'The security token belongs to another access key.');
  checkTokenTime(claims, now);
  const parent = await permanentKey(services, claims.parent, freshness);
  if (claims.issuedAt < (parent.tokensValidFrom ?? 0)) unknownKey();
  return {
    principal: {
      ...parent.principal,
      isRoot: false,
      tokenId: claims.id,
      tokenExpiresAt: claims.expiresAt,
      tokenPolicy: claims.policy,
      scope: claims.scope,
    },
    secrets: await Promise.all(parent.secrets.map((secret) => tokenSecret(secret, sessionToken))),
  };
}

/** Gives the secret that `verify` accepts, and what it made of it. */
export async function matchSecret<Result>(
  [secret = '', ...others]: readonly string[],
  verify: (secret: string) => Promise<Result>,
): Promise<{ secret: string; result: Result }> {
  try {
    return { secret, result: await verify(secret) };
  } catch (error) {
    if (!others.length || !isKind(error, 'SignatureDoesNotMatch')) throw error;
    return matchSecret(others, verify);
  }
}

/** Reads a request's key again, and gives its rights as they are now. Throws if it no longer stands. */
export type Renew = (freshness: Freshness) => Promise<Principal>;

/** Checks a signature with the secret that the isolate remembers, and with a fresh one before it says no. */
async function checkSignature<Result>(
  services: Services,
  accessKeyId: string,
  sessionToken: string | undefined,
  verify: (secret: string) => Promise<Result>,
  presignedAt?: number,
): Promise<{ principal: Principal; renew: Renew; result: Result }> {
  // A token that expires while a body is sent still finishes that request, as at the vendors.
  const arrivedAt = Date.now();
  const read = (freshness: Freshness) => signerOf(services, accessKeyId, sessionToken, freshness, arrivedAt);
  const checkNotRevoked = ({ tokensValidFrom = 0 }: Signer) => {
    if (presignedAt !== undefined && tokensValidFrom && presignedAt < tokensValidFrom)
      fail('InvalidAccessKeyId', 'The URL is dated before its key was revoked. Sign it again.');
  };
  let signer = await read('any');
  const { secret, result } = await matchSecret(signer.secrets, verify).catch(async (error) => {
    if (!signer.principal.record || !isKind(error, 'SignatureDoesNotMatch')) throw error;
    signer = await read('fresh');
    return matchSecret(signer.secrets, verify);
  });
  checkNotRevoked(signer);
  const renew: Renew = async (freshness) => {
    const current = await read(freshness);
    const { principal, secrets } = current;
    checkNotRevoked(current);
    return secrets.some((each) => equalSecrets(each, secret)) ? principal : unknownKey();
  };
  return { principal: signer.principal, renew, result };
}

export interface Authenticated {
  /** From a copy of the key of any age. A shard must check it, or `renew` replace it, before anything is done. */
  principal: Principal;
  renew: Renew;
  claim: Claim;
  proof: Proof;
  /** The message that the signature is of. */
  message: Message;
}

export async function authenticate(
  services: Services,
  scheme: Scheme,
  dialect: Dialect,
  received: Message,
): Promise<Authenticated> {
  const claim = scheme.read(received);
  claim.checkTime(Date.now());
  let message = received;
  const verify = (secret: string) =>
    claim.verify(secret).catch(async (error) => {
      const repeats =
        dialect.repeatsBucket && received.hosted && received.rawPath.startsWith(`/${received.bucket}/`);
      if (!repeats || !isKind(error, 'SignatureDoesNotMatch')) throw error;
      // The signature covers the bucket and the key, so it tells which reading the client meant.
      const byPath = { ...received, ...pathStyle(received.rawPath) };
      const proof = await scheme.read(byPath).verify(secret);
      message = byPath;
      return proof;
    });
  const {
    principal,
    renew,
    result: proof,
  } = await checkSignature(
    services,
    claim.accessKeyId,
    claim.sessionToken,
    verify,
    claim.presigned ? claim.signedAt : undefined,
  );
  if (!proof.coversBucket && !services.settings.cosUnsignedBucket) {
    fail(
      'AccessDenied',
      'The signature does not cover the bucket, so it could be used on another. Put the bucket in the host name ' +
        'and sign Host, or set PUTGATE_COS_UNSIGNED_BUCKET.',
    );
  }
  return { principal, renew, claim, proof, message };
}

export async function authenticateForm(
  services: Services,
  scheme: FormScheme,
  form: Fields,
): Promise<Pick<Authenticated, 'principal' | 'renew'>> {
  const missing = ['policy', scheme.signatureField].find((name) => !form.get(name));
  if (missing) fail('InvalidArgument', `A signed form needs the field ${missing}.`);
  const signed = await checkSignature(
    services,
    scheme.accessKeyId(form),
    form.get(scheme.tokenField),
    async (secret) => {
      if (equalSecrets(await scheme.sign(form, secret), form.get(scheme.signatureField) ?? '')) return;
      fail('SignatureDoesNotMatch', "The form's signature does not match its policy. Check the secret key.");
    },
  );
  scheme.checkTime?.(form, Date.now());
  return signed;
}

/** For a request that names no bucket. Any other learns of a revoked token from its bucket's settings. */
export async function refuseRevokedToken(env: Env, principal: Principal | undefined): Promise<void> {
  if (principal?.tokenId && (await registryOf(env)('isTokenRevoked', principal.tokenId))) tokenRevoked();
}
