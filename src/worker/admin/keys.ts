import { randomBytes, toBase64, toHex } from '../../portable/lib/bytes.ts';
import { DAY, SECOND, sleep, wholeSeconds } from '../../portable/lib/time.ts';
import type { KeyRecord, KeySummary } from '../../portable/model/credentials.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Settings } from '../../portable/model/settings.ts';
import { checkPolicy } from '../access/policy-checks.ts';
import type { KeyChange } from '../catalog/registry/accounts.ts';
import { registryOf } from '../catalog/stubs.ts';
import type { Services } from '../operations/services.ts';
import { checkAccountName } from './accounts.ts';
import type { HandlersOf } from './handler.ts';

const summary = ({ sealedSecret, sealedPreviousSecret, tokensValidFrom, ...shown }: KeyRecord): KeySummary =>
  shown;

// Letters and digits only, so that it needs no quoting and cannot pass for a flag.
const newSecret = (): string => toBase64(randomBytes(60)).replace(/[+/]/g, '').slice(0, 40);

const MAX_OVERLAP = 366 * DAY;

const REUSED_ID =
  'A key with this id was revoked before. Its tokens and dated presigned URLs stay dead. If the secret is the same, ' +
  'its forms and its SigV2, OSS V1 and OSS V2 URLs work again until they expire. Use a new secret if one has leaked.';

/** A URL is dated in whole seconds, and by the COS SDKs a second early. One signed after this is not taken for old. */
async function outlastRevocation(revokedAt: number): Promise<void> {
  const waitMs = wholeSeconds(revokedAt) + 2 * SECOND - Date.now();
  if (waitMs > 0) await sleep(Math.min(waitMs, 2 * SECOND));
}

function checkNotRoot({ rootAccessKey }: Settings, accessKeyId: string): void {
  if (accessKeyId !== rootAccessKey) return;
  fail(
    'InvalidArgument',
    'The root key is a setting. Change PUTGATE_ACCESS_KEY and PUTGATE_SECRET_KEY to replace it.',
  );
}

async function change(
  { env, settings, directory, master }: Services,
  id: string,
  secret: string | undefined,
  given: Omit<KeyChange, 'id'>,
): Promise<KeySummary> {
  checkNotRoot(settings, id);
  const sealedSecret = secret && (await master.seal(secret, `access key ${id}`));
  const key = await registryOf(env)('changeKey', { ...given, id, sealedSecret });
  directory.forgetAccessKey(id);
  return summary(key);
}

export const KEY_COMMANDS: HandlersOf<'key'> = {
  async 'key.create'({ env, settings, master }, input) {
    const {
      email,
      secretAccessKey = newSecret(),
      accessKeyId = `PG${toHex(randomBytes(9)).toUpperCase()}`,
      ...rest
    } = input;
    if (!input.accessKeyId !== !input.secretAccessKey)
      fail('InvalidArgument', 'Choose both the access key and its secret, or neither.');
    if (accessKeyId === settings.rootAccessKey)
      fail('InvalidArgument', "That is the root key's id. Choose another.");
    checkAccountName(rest.account);
    if (rest.policy !== undefined) checkPolicy(rest.policy);
    const sealedSecret = await master.seal(secretAccessKey, `access key ${accessKeyId}`);
    const key = { accessKeyId, ...rest, createdAt: Date.now(), sealedSecret };
    const { tokensValidFrom: revokedAt } = await registryOf(env)('createKey', { key, email });
    if (revokedAt) await outlastRevocation(revokedAt);
    return { ...summary(key), secretAccessKey, ...(revokedAt && { warning: REUSED_ID }) };
  },

  'key.update'(services, { accessKeyId, secretAccessKey, email, ...fields }) {
    checkAccountName(fields.account);
    if (typeof fields.policy === 'string') checkPolicy(fields.policy);
    return change(services, accessKeyId, secretAccessKey, { fields, email });
  },

  async 'key.rotate'(services, { accessKeyId, secretAccessKey = newSecret(), overlapSeconds }) {
    const overlapMs = overlapSeconds * SECOND;
    if (overlapMs > MAX_OVERLAP) fail('InvalidArgument', 'The overlap can be a year at most.');
    return {
      ...(await change(services, accessKeyId, secretAccessKey, { fields: {}, overlapMs })),
      secretAccessKey,
    };
  },

  'key.list': async ({ env }, input) => (await registryOf(env)('listKeys', input)).map(summary),

  async 'key.revoke'({ env, settings, directory }, { accessKeyId }) {
    checkNotRoot(settings, accessKeyId);
    const key = await registryOf(env)('revokeKey', accessKeyId);
    directory.forgetAccessKey(accessKeyId);
    return summary(key);
  },
};
