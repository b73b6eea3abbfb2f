import { own } from '../../../portable/lib/json.ts';
import { isoDate, SECOND } from '../../../portable/lib/time.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import { fail } from '../../../portable/model/errors.ts';
import { wholeNumber } from '../codecs/params.ts';
import type { Command } from '../dialect.ts';
import { regionOf } from '../routes/buckets.ts';
import { hasTag, listBuckets } from '../routes/list-buckets.ts';
import type { Wire } from '../wire.ts';

/** Each takes how many seconds later than the given time a bucket was made. */
const RANGES: Record<string, (later: number) => boolean> = {
  lt: (later) => later < 0,
  lte: (later) => later <= 0,
  gt: (later) => later > 0,
  gte: (later) => later >= 0,
};

function timeFilter(wire: Wire): (bucket: BucketSettings) => boolean {
  const text = wire.param('create-time');
  if (!text) return () => true;
  const time = wholeNumber('create-time', text);
  const inRange =
    own(RANGES, wire.param('range') ?? '') ??
    fail('InvalidArgument', 'create-time needs a range of lt, lte, gt or gte.');
  return ({ createdAt }) => inRange(Math.floor(createdAt / SECOND) - time);
}

export function listCosBuckets(wire: Wire): Command {
  const { dialect } = wire;
  const region = wire.param('region');
  const inTime = timeFilter(wire);
  return listBuckets(wire, {
    filter: (bucket) =>
      hasTag(bucket, wire.param('tagkey'), wire.param('tagvalue')) &&
      (!region || regionOf(dialect, bucket) === region) &&
      inTime(bucket),
    pageXml: ({ next }) => ({
      Marker: wire.param('marker') ?? '',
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
