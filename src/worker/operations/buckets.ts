import { quote } from '../../portable/lib/text.ts';
import { type AclRequest, isPublicAcl, ownerOnly } from '../../portable/model/acl.ts';
import {
  type BucketOptions,
  type BucketSettings,
  checkChange,
  isBucketName,
  type Ownership,
} from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { randomId } from '../../portable/model/ids.ts';
import type { StorageClass } from '../../portable/model/object.ts';
import { DEFAULT_BINDING, type Region } from '../../portable/model/settings.ts';
import type { OptionName } from '../access/permissions.ts';
import { bucketPolicy } from '../access/policy.ts';
import { checkPolicy } from '../access/policy-checks.ts';
import { registryOf } from '../catalog/stubs.ts';
import { resolveAcl } from './acl.ts';
import { type Call, readAdmitted } from './call.ts';

const accountOf = ({ principal }: Call): string =>
  principal?.account ?? fail('AccessDenied', 'Sign the request.');

export async function listBuckets(call: Call, page: { prefix: string; after: string; limit: number }) {
  const owner = accountOf(call);
  const found = await registryOf(call.services.env)('listBuckets', { ...page, owner, limit: page.limit + 1 });
  const buckets = found.slice(0, page.limit);
  return { owner, buckets, next: found.length > page.limit ? buckets.at(-1)?.name : undefined };
}

function pinFor(regions: readonly Region[], asked: string | undefined): BucketSettings['pin'] {
  // Only a pin keeps the records, too, within a jurisdiction.
  const implied = regions.length === 1 && regions[0]?.jurisdiction ? regions[0].name : undefined;
  const constraint = !asked || asked === 'auto' ? implied : asked;
  if (!constraint) return undefined;
  // With one region there is no choice to get wrong, and SDKs send whichever region they were set to.
  const region = regions.find(({ name, aliases, binding }) =>
    regions.length > 1 ? name === constraint || aliases.includes(constraint) : binding === DEFAULT_BINDING,
  );
  if (!region || !/^[\w-]{1,40}$/.test(constraint)) {
    const names = regions.map(({ name }) => name).join(', ');
    fail(
      'InvalidLocationConstraint',
      `There is no region ${quote(constraint)}. Use one of ${names}, or auto to roam.`,
    );
  }
  return {
    constraint,
    binding: region.binding,
    location: region.location,
    jurisdiction: region.jurisdiction,
  };
}

interface NewBucket {
  acl: AclRequest;
  constraint?: string;
  shards?: number;
  lock: boolean;
  ownership?: Ownership;
  storageClass?: StorageClass;
  /** Whether asking again for a bucket that is just as asked succeeds. */
  repeatable: boolean;
}

export async function createBucket(call: Call, input: NewBucket): Promise<BucketSettings> {
  const { bucketName: name, services } = call;
  if (!isBucketName(name)) {
    fail(
      'InvalidBucketName',
      'A bucket name is 3 to 63 lower-case letters, digits, dots and hyphens, and no IP address.',
    );
  }
  if (name === 'cdn-cgi') fail('InvalidBucketName', 'Cloudflare keeps the path /cdn-cgi/ for itself.');
  const owner = accountOf(call);
  const id = randomId();
  const wanted: BucketSettings = {
    name,
    id,
    epoch: 1,
    owner,
    createdAt: Date.now(),
    shards: input.shards ?? services.settings.shards,
    pin: pinFor(services.regions.all, input.constraint),
    storageClass: input.storageClass,
    sealedKey: await services.master.sealNewKey(`bucket ${id}`),
    mirrors: [],
    acl: (await resolveAcl(call, input.acl, owner)) ?? ownerOnly(owner),
    ownership: input.ownership,
    ...(input.lock && { lock: {}, versioning: 'Enabled' }),
  };
  checkChange(wanted, {});
  const bucket = await services.directory.createBucket(wanted);
  if (bucket.id === id) return bucket;
  if (bucket.owner !== owner) fail('BucketAlreadyExists', 'Another account has a bucket of that name.');
  const asksMore = input.constraint || input.shards || input.lock || input.ownership || input.storageClass;
  const same = !asksMore && JSON.stringify(bucket.acl) === JSON.stringify(wanted.acl);
  return input.repeatable && same
    ? bucket
    : fail('BucketAlreadyOwnedByYou', 'You already have a bucket of that name.');
}

export const describeBucket = async ({ bucket }: Call): Promise<BucketSettings> => bucket;

export const deleteBucket = ({ services, bucket }: Call): Promise<void> =>
  services.directory.deleteBucket(bucket);

export async function getPolicyStatus({ bucket }: Call): Promise<boolean> {
  return isPublicAcl(bucket.acl) || (bucket.policy !== undefined && bucketPolicy(bucket.policy).isPublic);
}

export const getBucketOption = (call: Call, _: { option: OptionName }) => describeBucket(call);

interface OptionInput {
  option: OptionName;
  read(): Promise<Partial<BucketOptions>>;
  /** Whether Object Lock may only be turned on while versioning is. */
  lockNeedsVersioning: boolean;
}

export async function putBucketOption(call: Call, input: OptionInput): Promise<void> {
  const change = {
    [input.option]: (await readAdmitted(call, input))[input.option],
  } as Partial<BucketOptions>;
  const { bucket, services } = call;
  if (change.policy !== undefined) {
    const policy = checkPolicy(change.policy, bucket.name);
    if (bucket.publicAccessBlock?.blockPolicy && policy.isPublic) {
      fail('AccessDenied', "The bucket's public access block forbids a public policy.");
    }
  }
  if (change.lock && input.lockNeedsVersioning && bucket.versioning !== 'Enabled') {
    fail('InvalidBucketState', 'Enable versioning before Object Lock.');
  }
  if (change.encryption && change.encryption.mode !== 'managed') {
    await services.keyring.kmsKey(bucket.owner, change.encryption.keyId);
  }
  await services.directory.changeBucket(bucket, change);
}

export async function deleteBucketOption(call: Call, { option }: { option: OptionName }): Promise<void> {
  await call.services.directory.changeBucket(call.bucket, { [option]: undefined });
}
