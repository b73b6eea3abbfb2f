import { equalSecrets } from '../../portable/lib/bytes.ts';
import { ROOT_ACCOUNT } from '../../portable/model/credentials.ts';
import { fail, isKind } from '../../portable/model/errors.ts';
import type { Claim, Fields, FormScheme, Message, Proof, Scheme } from '../../portable/signing/message.ts';
import { checkTokenTime, readToken, tokenSecret } from '../../portable/signing/token.ts';
import type { Principal } from '../access/principal.ts';
import type { Dialect } from '../dialects/dialect.ts';
import type { Services } from '../operations/services.ts';
import { pathStyle } from './address.ts';

interface Signer {
  principal: Principal;
  secret: string;
}

const unknownKey = (): never =>
  fail('InvalidAccessKeyId', 'The access key does not exist, or has been revoked.');

async function permanentKey(
  services: Services,
  accessKeyId: string,
): Promise<Signer & { tokensValidFrom?: number }> {
  const { settings, directory, master } = services;
  if (accessKeyId === settings.rootAccessKey) {
    return {
      principal: { account: ROOT_ACCOUNT, accessKeyId, isRoot: true },
      secret: settings.rootSecretKey,
    };
  }
  const key = (await directory.accessKey(accessKeyId)) ?? unknownKey();
  const { account, policy, requestsPerSecond, bytesPerSecond, tokensValidFrom } = key;
  return {
    principal: { account, accessKeyId, isRoot: false, policy, requestsPerSecond, bytesPerSecond },
    secret: await master.openText(key.sealedSecret, `access key ${accessKeyId}`),
    tokensValidFrom,
  };
}

export async function signerOf(
  services: Services,
  accessKeyId: string,
  sessionToken: string | undefined,
): Promise<Signer> {
  if (!sessionToken) return permanentKey(services, accessKeyId);
  const claims = readToken(sessionToken);
  if (claims.id !== accessKeyId) fail('InvalidToken', 'The security token belongs to another access key.');
  checkTokenTime(claims, Date.now());
  const parent = await permanentKey(services, claims.parent);
  if (claims.issuedAt < (parent.tokensValidFrom ?? 0)) unknownKey();
  return {
    principal: {
      ...parent.principal,
      isRoot: false,
      tokenId: claims.id,
      tokenPolicy: claims.policy,
      scope: claims.scope,
    },
    secret: await tokenSecret(parent.secret, sessionToken),
  };
}

export interface Authenticated {
  principal: Principal;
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
  const { principal, secret } = await signerOf(services, claim.accessKeyId, claim.sessionToken);
  let message = received;
  const proof = await claim.verify(secret).catch((error) => {
    const repeats =
      dialect.repeatsBucket && received.hosted && received.rawPath.startsWith(`/${received.bucket}/`);
    if (!repeats || !isKind(error, 'SignatureDoesNotMatch')) throw error;
    // The signature covers the bucket and the key, so it tells which reading the client meant.
    message = { ...received, ...pathStyle(received.rawPath) };
    return scheme.read(message).verify(secret);
  });
  if (!proof.coversBucket && !services.settings.cosUnsignedBucket) {
    fail(
      'AccessDenied',
      'The signature does not cover the bucket, so it could be used on another. Put the bucket in the host name ' +
        'and sign Host, or set PUTGATE_COS_UNSIGNED_BUCKET.',
    );
  }
  return { principal, claim, proof, message };
}

export async function authenticateForm(
  services: Services,
  scheme: FormScheme,
  form: Fields,
): Promise<Principal> {
  const missing = ['policy', scheme.signatureField].find((name) => !form.get(name));
  if (missing) fail('InvalidArgument', `A signed form needs the field ${missing}.`);
  const { principal, secret } = await signerOf(
    services,
    scheme.accessKeyId(form),
    form.get(scheme.tokenField),
  );
  if (!equalSecrets(await scheme.sign(form, secret), form.get(scheme.signatureField) ?? '')) {
    fail('SignatureDoesNotMatch', "The form's signature does not match its policy. Check the secret key.");
  }
  scheme.checkTime?.(form, Date.now());
  return principal;
}
