// Seals every stored secret again under the current master key. No object is read or changed.

import { splitOnce } from '../../portable/lib/uri.ts';
import type { JournalAddress } from '../../portable/model/backup.ts';
import { fail, isKind } from '../../portable/model/errors.ts';
import type { Webhook } from '../../portable/model/webhook.ts';
import { journalAt, registryOf } from '../catalog/stubs.ts';
import type { Services } from '../operations/services.ts';
import type { HandlersOf } from './handler.ts';
import { pageOfJournals } from './recovery.ts';

const KEYS_A_CALL = 100;
const BUCKETS_A_CALL = 10;

type Stage = (services: Services, after: string) => Promise<{ rewrapped: number; cursor?: string }>;

const accessKeys: Stage = async ({ env, master }, after) => {
  const page = await registryOf(env)('listKeys', { after, limit: KEYS_A_CALL });
  const live = page.filter((key) => !key.revokedAt);
  for (const { accessKeyId: id, sealedSecret, sealedPreviousSecret } of live) {
    for (const from of sealedPreviousSecret ? [sealedSecret, sealedPreviousSecret] : [sealedSecret])
      await registryOf(env)('resealKey', { id, from, to: await master.reseal(from, `access key ${id}`) });
  }
  const last = page[KEYS_A_CALL - 1];
  return { rewrapped: live.length, cursor: last ? `keys:${last.accessKeyId}` : 'kms:' };
};

const kmsKeys: Stage = async ({ env, master }) => {
  const keys = await registryOf(env)('listKmsKeys', {});
  for (const from of keys) {
    const sealedVersions = await Promise.all(
      from.sealedVersions.map((sealed) => master.reseal(sealed, `kms key ${from.id}`)),
    );
    await registryOf(env)('replaceKmsKey', { from, to: { ...from, sealedVersions } });
  }
  return { rewrapped: keys.length, cursor: 'buckets:' };
};

async function rewrapWebhook(master: Services['master'], webhook: Webhook): Promise<Webhook> {
  const { id, sealedSecret, previous } = webhook;
  const reseal = (sealed: string) => master.reseal(sealed, `webhook ${id}`);
  return {
    ...webhook,
    sealedSecret: sealedSecret && (await reseal(sealedSecret)),
    previous: previous && { ...previous, sealedSecret: await reseal(previous.sealedSecret) },
  };
}

async function rewrapBucket({ directory, master }: Services, name: string): Promise<number> {
  try {
    const bucket = await directory.freshBucket(name);
    const sealedKey = await master.reseal(bucket.sealedKey, `bucket ${bucket.id}`);
    const mirrors = await Promise.all(
      bucket.mirrors.map(async (mirror) => ({
        ...mirror,
        sealedSecret: await master.reseal(mirror.sealedSecret, `mirror ${mirror.id}`),
      })),
    );
    const webhooks =
      bucket.webhooks && (await Promise.all(bucket.webhooks.map((one) => rewrapWebhook(master, one))));
    await directory.changeBucket(bucket, { sealedKey, mirrors, webhooks }, bucket.epoch);
    return 1 + mirrors.length + (webhooks?.filter(({ sealedSecret }) => sealedSecret).length ?? 0);
  } catch (error) {
    if (isKind(error, 'NoSuchBucket')) return 0;
    throw error;
  }
}

const buckets: Stage = async (services, after) => {
  const names = await registryOf(services.env)('bucketNames', { after, limit: BUCKETS_A_CALL });
  let rewrapped = 0;
  for (const name of names) rewrapped += await rewrapBucket(services, name);
  const last = names[BUCKETS_A_CALL - 1];
  return { rewrapped, cursor: last ? `buckets:${last}` : 'journals:' };
};

/** Last, so that each journal also gets the secrets that were sealed again before it. */
const journals: Stage = async (services, after) => {
  const { addresses, cursor } = await pageOfJournals(services, after || undefined);
  const reseal = async (address: JournalAddress) => {
    // Each file carries the journal's key, sealed, and a snapshot replaces them all.
    const how = { address, reseal: true, snapshot: true };
    const status = await journalAt(services.env, address)('journal.write', how);
    if (status?.state !== 'lost' && status?.state !== 'recovering') return;
    fail(
      'OperationAborted',
      `The ${address.kind} ${address.name} needs the old key to be recovered. Run: putgate recover`,
    );
  };
  await Promise.all(addresses.map(reseal));
  return { rewrapped: 0, cursor: cursor && `journals:${cursor}` };
};

const STAGES = new Map([
  ['keys', accessKeys],
  ['kms', kmsKeys],
  ['buckets', buckets],
  ['journals', journals],
]);

export const REWRAP_COMMANDS: HandlersOf<'master'> = {
  'master.rewrap'(services, { cursor = 'keys:' }) {
    const [stage, after = ''] = splitOnce(cursor, ':');
    return (STAGES.get(stage) ?? fail('InvalidArgument', 'The cursor is not one that was given out.'))(
      services,
      after,
    );
  },
};
