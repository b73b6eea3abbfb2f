import { isoDate } from '../../../portable/lib/time.ts';
import { type BucketSettings, OWNERSHIPS } from '../../../portable/model/bucket.ts';
import { fail } from '../../../portable/model/errors.ts';
import { MAX_SHARDS } from '../../../portable/model/settings.ts';
import { optionalXml } from '../codecs/bodies.ts';
import { storageClassNamed } from '../codecs/description.ts';
import { only } from '../codecs/elements.ts';
import { takeAcl } from '../codecs/grants.ts';
import { pageSize, wholeNumber } from '../codecs/params.ts';
import { noContent, ownerXml, vendorHeaders, xmlReply } from '../codecs/replies.ts';
import { type Command, command, type Routes } from '../dialect.ts';
import type { Wire } from '../wire.ts';
import { fromToken, toToken } from './listing.ts';

const SHARDS_HEADER = 'x-putgate-shards';
const MAX_BUCKETS_LISTED = 10_000;

export const constraintOf = (bucket: BucketSettings): string => bucket.pin?.constraint ?? '';

function listBuckets(wire: Wire): Command {
  const { dialect } = wire;
  const token = wire.param('continuation-token');
  const sizeParam = ['max-buckets', 'max-keys'].find((name) => wire.param(name));
  const page = {
    prefix: wire.param('prefix') ?? '',
    after: token ? fromToken(token) : (wire.param('marker') ?? ''),
    limit: sizeParam ? pageSize(wire, sizeParam) : MAX_BUCKETS_LISTED,
  };
  if (wire.param('bucket-region'))
    fail('NotImplemented', 'Listing buckets by bucket-region is not supported.');
  return command('ListBuckets', page, ({ owner, buckets, next }) =>
    xmlReply(dialect, 'ListAllMyBucketsResult', {
      Owner: ownerXml(dialect, owner),
      Prefix: page.prefix || undefined,
      ...(next && { IsTruncated: true, NextMarker: next, ContinuationToken: toToken(next) }),
      Buckets: {
        Bucket: buckets.map(({ name, createdAt, constraint }) => ({
          Name: name,
          CreationDate: isoDate(createdAt),
          Location: constraint ?? 'auto',
          BucketRegion: constraint,
        })),
      },
    }),
  );
}

function takeShards(wire: Wire): number | undefined {
  const text = wire.takeNamed(SHARDS_HEADER);
  if (text === undefined) return undefined;
  const shards = wholeNumber(SHARDS_HEADER, text);
  return shards >= 1 && shards <= MAX_SHARDS
    ? shards
    : fail('InvalidArgument', `${SHARDS_HEADER} must be 1 to ${MAX_SHARDS}.`);
}

async function createBucket(wire: Wire): Promise<Command> {
  const { dialect } = wire;
  const root = await optionalXml(wire, 'CreateBucketConfiguration');
  // R2 keeps every object in several zones, which is the most that the last two can ask for.
  if (root) only(root, 'LocationConstraint', 'StorageClass', 'DataRedundancyType', 'BucketAZConfig');
  const storageClass = root?.value('StorageClass');
  const ownership = wire.take('object-ownership');
  const input = {
    acl: takeAcl(wire, 'bucket'),
    constraint: root?.value('LocationConstraint') || undefined,
    storageClass: storageClass ? storageClassNamed(dialect, storageClass) : undefined,
    shards: takeShards(wire),
    lock: wire.takeFlag('bucket-object-lock-enabled') ?? false,
    ownership: ownership
      ? (OWNERSHIPS.find((known) => known === ownership) ??
        wire.refuse('object-ownership', `must be one of ${OWNERSHIPS.join(', ')}`))
      : undefined,
    repeatable: dialect.quirks.repeatableCreate ?? false,
  };
  return command('CreateBucket', input, ({ name, pin }) => ({
    headers: { location: `/${name}` },
    region: pin?.binding,
  }));
}

export const BUCKET_ROUTES: Routes = {
  'GET service': listBuckets,
  'PUT bucket': createBucket,
  'DELETE bucket': () => command('DeleteBucket', {}, noContent),
  'HEAD bucket': ({ dialect }) =>
    command('HeadBucket', {}, (bucket) => ({
      headers: {
        ...vendorHeaders(dialect, { 'bucket-region': bucket.pin?.constraint }),
        [SHARDS_HEADER]: String(bucket.shards),
      },
      region: bucket.pin?.binding,
    })),
  'GET bucket?location': ({ dialect }) =>
    command('GetBucketLocation', {}, (bucket) =>
      xmlReply(dialect, 'LocationConstraint', constraintOf(bucket)),
    ),
};
