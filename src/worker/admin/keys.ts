import { randomBytes, toBase64, toHex } from '../../portable/lib/bytes.ts';
import type { KeyRecord, KeySummary } from '../../portable/model/credentials.ts';
import { fail } from '../../portable/model/errors.ts';
import { checkPolicy } from '../access/policy-checks.ts';
import { registryOf } from '../catalog/stubs.ts';
import type { HandlersOf } from './handler.ts';

const summary = ({ sealedSecret: _, tokensValidFrom: __, ...shown }: KeyRecord): KeySummary => shown;

// Letters and digits only, so that it needs no quoting and cannot pass for a flag.
const newSecret = (): string => toBase64(randomBytes(60)).replace(/[+/]/g, '').slice(0, 40);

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
    if (rest.account === 'anonymous')
      fail('InvalidArgument', 'Policies use "anonymous" for unsigned requests. Choose another account.');
    if (rest.policy !== undefined) checkPolicy(rest.policy);
    const sealedSecret = await master.seal(secretAccessKey, `access key ${accessKeyId}`);
    const key = { accessKeyId, ...rest, createdAt: Date.now(), sealedSecret };
    await registryOf(env)('createKey', { key, email });
    return { ...summary(key), secretAccessKey };
  },

  'key.list': async ({ env }, input) => (await registryOf(env)('listKeys', input)).map(summary),

  async 'key.revoke'({ env, settings, directory }, { accessKeyId }) {
    if (accessKeyId === settings.rootAccessKey) {
      fail(
        'InvalidArgument',
        'The root key is a setting. Change PUTGATE_ACCESS_KEY and PUTGATE_SECRET_KEY to replace it.',
      );
    }
    const key = await registryOf(env)('revokeKey', accessKeyId);
    directory.forgetAccessKey(accessKeyId);
    return summary(key);
  },
};
