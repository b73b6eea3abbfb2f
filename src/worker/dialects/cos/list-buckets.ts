import { own } from '../../../portable/lib/json.ts';
import { isoDate, SECOND } from '../../../portable/lib/time.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import { fail } from '../../../portable/model/errors.ts';
import { wholeNumber } from '../codecs/params.ts';
import type { Command } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';
import { regionOf } from '../routes/buckets.ts';
import { hasTag, listBuckets } from '../routes/list-buckets.ts';

/** Each takes how many seconds later than the given time a bucket was made. */
const RANGES: Record<string, (later: number) => boolean> = {
  lt: (later) => later < 0,
  lte: (later) => later <= 0,
  gt: (later) => later > 0,
  gte: (later) => later >= 0,
};

function timeFilter(request: DialectRequest): (bucket: BucketSettings) => boolean {
  const text = request.param('create-time');
  if (!text) return () => true;
  const time = wholeNumber('create-time', text);
  const inRange =
    own(RANGES, request.param('range') ?? '') ??
    fail('InvalidArgument', 'create-time needs a range of lt, lte, gt or gte.');
  return ({ createdAt }) => inRange(Math.floor(createdAt / SECOND) - time);
}

export function listCosBuckets(request: DialectRequest): Command {
  const { dialect } = request;
  const region = request.param('region');
  const inTime = timeFilter(request);
  return listBuckets(request, {
    filter: (bucket) =>
      hasTag(bucket, request.param('tagkey'), request.param('tagvalue')) &&
      (!region || regionOf(dialect, bucket) === region) &&
      inTime(bucket),
    pageXml: ({ next }) => ({
      Marker: request.param('marker') ?? '',
      NextMarker: next ?? '',
      IsTruncated: next !== undefined,
    }),
    bucketXml: ({ createdAt, settings }) => ({
      Location: settings && regionOf(dialect, settings),
      CreationDate: isoDate(createdAt).replace(/\.\d+/, ''),
      BucketType: 'cos',
    }),
  });
}
