import { keysOf } from '../../portable/lib/json.ts';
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
import { asksForAcl } from '../../portable/model/requests.ts';
import { DEFAULT_BINDING, type Region } from '../../portable/model/settings.ts';
import type { OptionName } from '../access/permissions.ts';
import { bucketPolicy } from '../access/policy.ts';
import { checkPolicy } from '../access/policy-checks.ts';
import { resolveAcl } from './acl.ts';
import { type OperationContext, readAdmitted } from './context.ts';

export const accountOf = ({ principal }: OperationContext): string =>
  principal?.account ?? fail('AccessDenied', 'Sign the request.');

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
  options: Pick<BucketOptions, 'tags' | 'encryption'>;
  labels?: BucketSettings['labels'];
  /** Asking again for a bucket that you have: succeeds if it asks for nothing new, or also sets what it can. */
  repeat?: 'same' | 'update';
}

async function checkEncryption(
  { services }: OperationContext,
  owner: string,
  { encryption }: Partial<BucketOptions>,
) {
  if (encryption && encryption.mode !== 'managed') await services.keyring.kmsKey(owner, encryption.keyId);
}

const alreadyOwned = (): never => fail('BucketAlreadyOwnedByYou', 'You already have a bucket of that name.');

async function createAgain(
  context: OperationContext,
  bucket: BucketSettings,
  wanted: BucketSettings,
  input: NewBucket,
) {
  const { constraint, shards, lock, ownership, storageClass, options, repeat } = input;
  const differs = (name: keyof BucketSettings) =>
    JSON.stringify(bucket[name]) !== JSON.stringify(wanted[name]);
  if (!repeat || constraint || shards || lock || ownership) alreadyOwned();
  if (repeat === 'same')
    return storageClass || options.tags || options.encryption || differs('acl') ? alreadyOwned() : bucket;
  if (storageClass && storageClass.tier !== (bucket.storageClass?.tier ?? 'standard')) alreadyOwned();
  const change: Partial<BucketOptions> = {};
  if (asksForAcl(input.acl) && differs('acl')) {
    await context.admitToBucket(bucket, 'PutBucketAcl', { acl: input.acl });
    change.acl = wanted.acl;
  }
  for (const option of keysOf(options).filter((name) => options[name] && differs(name))) {
    await context.admitToBucket(bucket, 'PutBucketOption', { option });
    Object.assign(change, { [option]: options[option] });
  }
  return keysOf(change).length ? context.services.directory.changeBucket(bucket, change) : bucket;
}

export async function createBucket(context: OperationContext, input: NewBucket): Promise<BucketSettings> {
  const { bucketName: name, services } = context;
  if (!isBucketName(name)) {
    fail(
      'InvalidBucketName',
      'A bucket name is 3 to 63 lower-case letters, digits, dots and hyphens, and no IP address.',
    );
  }
  if (name === 'cdn-cgi') fail('InvalidBucketName', 'Cloudflare keeps the path /cdn-cgi/ for itself.');
  const owner = accountOf(context);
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
    acl: (await resolveAcl(context, input.acl, owner)) ?? ownerOnly(owner),
    ownership: input.ownership,
    labels: input.labels,
    ...input.options,
    ...(input.lock && { lock: {}, versioning: 'Enabled' }),
  };
  checkChange(wanted, {});
  await checkEncryption(context, owner, wanted);
  const bucket = await services.directory.createBucket(wanted);
  if (bucket.id === id) return bucket;
  if (bucket.owner !== owner) fail('BucketAlreadyExists', 'Another account has a bucket of that name.');
  return createAgain(context, bucket, wanted, input);
}

export const describeBucket = async ({ bucket }: OperationContext): Promise<BucketSettings> => bucket;

export const deleteBucket = ({ services, bucket }: OperationContext): Promise<void> =>
  services.directory.deleteBucket(bucket);

export async function getPolicyStatus({ bucket }: OperationContext): Promise<boolean> {
  return isPublicAcl(bucket.acl) || (bucket.policy !== undefined && bucketPolicy(bucket.policy).isPublic);
}

export const getBucketOption = (context: OperationContext, _: { option: OptionName }) =>
  describeBucket(context);

interface OptionInput {
  option: OptionName;
  read(): Promise<Partial<BucketOptions>>;
  /** Whether Object Lock may only be turned on while versioning is. */
  lockNeedsVersioning: boolean;
}

export async function putBucketOption(context: OperationContext, input: OptionInput): Promise<void> {
  const change = {
    [input.option]: (await readAdmitted(context, input))[input.option],
  } as Partial<BucketOptions>;
  // A document that sets nothing, as the GET of a bucket without versioning gives.
  if (change[input.option] === undefined) return;
  const { bucket, services } = context;
  if (change.policy !== undefined) {
    const policy = checkPolicy(change.policy, bucket.name);
    if (bucket.publicAccessBlock?.blockPolicy && policy.isPublic) {
      fail('AccessDenied', "The bucket's public access block forbids a public policy.");
    }
  }
  if (change.lock && input.lockNeedsVersioning && bucket.versioning !== 'Enabled') {
    fail('InvalidBucketState', 'Enable versioning before Object Lock.');
  }
  await checkEncryption(context, bucket.owner, change);
  await services.directory.changeBucket(bucket, change);
}

/** With `tagNames`, only those tags go. */
export async function deleteBucketOption(
  context: OperationContext,
  { option, tagNames }: { option: OptionName; tagNames?: string[] },
): Promise<void> {
  const { bucket, services } = context;
  const left = tagNames && bucket.tags?.filter(([name]) => !tagNames.includes(name));
  await services.directory.changeBucket(
    bucket,
    { [option]: left?.length ? left : undefined },
    tagNames && bucket.epoch,
  );
}
