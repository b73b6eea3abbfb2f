import type { KmsKey, KmsKeySummary } from '../../portable/model/credentials.ts';
import { fail } from '../../portable/model/errors.ts';
import { REGISTRY_ADDRESS } from '../catalog/journal/address.ts';
import { journalAt, registryOf } from '../catalog/stubs.ts';
import type { Services } from '../operations/services.ts';
import type { HandlersOf } from './handler.ts';

const summary = ({ sealedVersions: _, ...shown }: KmsKey): KmsKeySummary => shown;

async function change(
  { env, directory }: Services,
  { account, name }: { account: string; name: string },
  edit: (key: KmsKey) => Promise<Partial<KmsKey>> | Partial<KmsKey>,
): Promise<KmsKeySummary> {
  const from =
    (await directory.kmsKeys(account, 'fresh')).find((key) => key.name === name || key.id === name) ??
    fail('NoSuchEntity', `The account ${account} has no KMS key ${name}. See: putgate kms list`);
  const key = await registryOf(env)('replaceKmsKey', { from, to: { ...from, ...(await edit(from)) } });
  await directory.kmsKeys(account, 'fresh');
  return summary(key);
}

/**
 * New key material goes to R2 at once: a shard's journal, or a shard that lives on, could otherwise have objects
 * that nothing opens after a recovery. If R2 refuses, the journal tries again, and `backup status` shows it.
 */
async function journaled<Result>({ env }: Services, result: Result): Promise<Result> {
  await journalAt(env, REGISTRY_ADDRESS)('journal.write', { address: REGISTRY_ADDRESS }).catch(() => {});
  return result;
}

export const KMS_COMMANDS: HandlersOf<'kms'> = {
  async 'kms.create'(services, input) {
    const { env, master } = services;
    const id = crypto.randomUUID();
    const sealedVersions = [await master.sealNewKey(`kms key ${id}`)];
    const key = { id, ...input, createdAt: Date.now(), enabled: true, version: 1, sealedVersions };
    return journaled(services, summary(await registryOf(env)('createKmsKey', key)));
  },

  'kms.list': async ({ env }, input) => (await registryOf(env)('listKmsKeys', input)).map(summary),

  'kms.rotate': (services, input) =>
    change(services, input, async ({ id, version, sealedVersions }) => ({
      version: version + 1,
      sealedVersions: [...sealedVersions, await services.master.sealNewKey(`kms key ${id}`)],
    })).then((key) => journaled(services, key)),

  'kms.disable': (services, input) => change(services, input, () => ({ enabled: false })),
  'kms.enable': (services, input) => change(services, input, () => ({ enabled: true })),
};
