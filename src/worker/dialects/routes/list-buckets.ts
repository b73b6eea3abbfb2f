// What the dialects' lists of buckets share. Each has its own filters and elements.
import type { XmlFields } from '../../../portable/lib/xml.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import type { BucketPage, ListedBucket } from '../../operations/list-buckets.ts';
import { pageSize } from '../codecs/params.ts';
import { ownerXml, xmlReply } from '../codecs/replies.ts';
import { type Command, command } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';
import { fromToken, toToken } from './listing.ts';

const MAX_BUCKETS_LISTED = 10_000;

interface BucketListing {
  filter?: ((bucket: BucketSettings) => boolean) | undefined;
  pageXml?(page: BucketPage): XmlFields;
  bucketXml(bucket: ListedBucket): XmlFields;
}

/** Any bucket passes without a name, and any value without one. */
export const hasTag = (
  { tags = [] }: BucketSettings,
  name: string | undefined,
  value: string | undefined,
): boolean => !name || tags.some((tag) => tag[0] === name && (!value || tag[1] === value));

export function listBuckets(request: DialectRequest, { filter, pageXml, bucketXml }: BucketListing): Command {
  const { dialect } = request;
  const token = request.param('continuation-token');
  const sizeParam = ['max-buckets', 'max-keys'].find((name) => request.param(name));
  const input = {
    prefix: request.param('prefix') ?? '',
    after: token ? fromToken(token) : (request.param('marker') ?? ''),
    limit: sizeParam ? pageSize(request, sizeParam) : MAX_BUCKETS_LISTED,
    filter,
  };
  return command('ListBuckets', input, (page) =>
    xmlReply(dialect, 'ListAllMyBucketsResult', {
      Owner: ownerXml(dialect, page.owner),
      Prefix: input.prefix || undefined,
      ...(page.next && { IsTruncated: true, NextMarker: page.next, ContinuationToken: toToken(page.next) }),
      ...pageXml?.(page),
      Buckets: { Bucket: page.buckets.map((bucket) => ({ Name: bucket.name, ...bucketXml(bucket) })) },
    }),
  );
}
