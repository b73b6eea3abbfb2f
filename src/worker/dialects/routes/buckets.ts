import { withoutPort } from '../../../portable/lib/uri.ts';
import type { XmlNode } from '../../../portable/lib/xml.ts';
import { type BucketOptions, type BucketSettings, OWNERSHIPS } from '../../../portable/model/bucket.ts';
import { fail } from '../../../portable/model/errors.ts';
import { MAX_SHARDS } from '../../../portable/model/settings.ts';
import { optionalXml } from '../codecs/bodies.ts';
import { storageClassNamed } from '../codecs/description.ts';
import { oneOf, only } from '../codecs/elements.ts';
import { takeEncryption } from '../codecs/encryption.ts';
import { takeAcl } from '../codecs/grants.ts';
import { wholeNumber } from '../codecs/params.ts';
import { noContent, vendorHeaders, xmlReply } from '../codecs/replies.ts';
import { MAX_BUCKET_TAGS, parseTagList, takeTags } from '../codecs/tags.ts';
import { type Command, command, type Dialect, type Routes } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';

const SHARDS_HEADER = 'x-putgate-shards';

export const regionOf = ({ regions }: Dialect, { pin, labels }: BucketSettings): string =>
  pin?.constraint ?? (regions.inHost && labels?.region) ?? regions.fallback;

function takeShards(request: DialectRequest): number | undefined {
  const text = request.takeNamed(SHARDS_HEADER);
  if (text === undefined) return undefined;
  const shards = wholeNumber(SHARDS_HEADER, text);
  return shards >= 1 && shards <= MAX_SHARDS
    ? shards
    : fail('InvalidArgument', `${SHARDS_HEADER} must be 1 to ${MAX_SHARDS}.`);
}

async function takeOptions(
  request: DialectRequest,
  root: XmlNode | undefined,
): Promise<Pick<BucketOptions, 'tags' | 'encryption'>> {
  const { dialect } = request;
  const listed = root?.child('Tags');
  const tags = listed
    ? parseTagList(dialect, listed, MAX_BUCKET_TAGS)
    : takeTags(request, 'bucket-tagging', MAX_BUCKET_TAGS);
  const encryption = dialect.quirks.createSetsEncryption ? await takeEncryption(request) : undefined;
  return {
    tags: tags.length ? tags : undefined,
    encryption: encryption?.mode === 'customer' ? undefined : encryption,
  };
}

function labelsOf({ dialect, parts }: DialectRequest, root: XmlNode | undefined): BucketSettings['labels'] {
  const region = dialect.regions.inHost?.exec(withoutPort(parts.baseUrl).toLowerCase())?.[1];
  const redundancy = root?.value('DataRedundancyType')
    ? oneOf(root, 'DataRedundancyType', ['LRS', 'ZRS'])
    : undefined;
  return (region ?? redundancy) ? { region, redundancy } : undefined;
}

async function createBucket(request: DialectRequest): Promise<Command> {
  const { dialect } = request;
  const root = await optionalXml(request, 'CreateBucketConfiguration');
  if (root?.child('BucketArchConfig')) fail('NotImplemented', 'BucketArchConfig is not supported.');
  // R2 keeps every object in several zones, which is the most that the last two can ask for.
  if (root) only(root, 'LocationConstraint', 'StorageClass', 'Tags', 'DataRedundancyType', 'BucketAZConfig');
  const storageClass = root?.value('StorageClass');
  const ownership = request.take('object-ownership');
  const input = {
    acl: takeAcl(request, 'bucket'),
    constraint: root?.value('LocationConstraint') || undefined,
    storageClass: storageClass ? storageClassNamed(dialect, storageClass) : undefined,
    shards: takeShards(request),
    lock: request.takeFlag('bucket-object-lock-enabled') ?? false,
    ownership: ownership
      ? (OWNERSHIPS.find((known) => known === ownership) ??
        request.refuse('object-ownership', `must be one of ${OWNERSHIPS.join(', ')}`))
      : undefined,
    options: await takeOptions(request, root),
    labels: labelsOf(request, root),
    repeat: dialect.quirks.repeatedCreate,
  };
  return command('CreateBucket', input, ({ name, pin }) => ({
    headers: { location: `/${name}` },
    region: pin?.binding,
  }));
}

export const getPolicyStatus = ({ dialect }: DialectRequest): Command =>
  command('GetPolicyStatus', {}, (IsPublic) => xmlReply(dialect, 'PolicyStatus', { IsPublic }));

export const BUCKET_ROUTES: Routes = {
  'PUT bucket': createBucket,
  'DELETE bucket': () => command('DeleteBucket', {}, noContent),
  'HEAD bucket': ({ dialect }) =>
    command('HeadBucket', {}, (bucket) => ({
      headers: {
        ...vendorHeaders(dialect, { 'bucket-region': regionOf(dialect, bucket) }),
        [SHARDS_HEADER]: String(bucket.shards),
      },
      region: bucket.pin?.binding,
    })),
  'GET bucket?location': ({ dialect }) =>
    command('GetBucketLocation', {}, (bucket) =>
      // S3 gives its first region as no constraint at all.
      xmlReply(
        dialect,
        'LocationConstraint',
        dialect.regions.inHost ? regionOf(dialect, bucket) : (bucket.pin?.constraint ?? ''),
      ),
    ),
};
