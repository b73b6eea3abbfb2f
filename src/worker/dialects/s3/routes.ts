import { httpDate } from '../../../portable/lib/time.ts';
import { OWNERSHIPS } from '../../../portable/model/bucket.ts';
import { storageClassName } from '../codecs/description.ts';
import { oneOf, only, required } from '../codecs/elements.ts';
import { takeCustomerKey } from '../codecs/encryption.ts';
import { MAX_PAGE, versionIdParam } from '../codecs/params.ts';
import { checksumXml, versionHeader, xmlReply } from '../codecs/replies.ts';
import { type Command, command, type Routes } from '../dialect.ts';
import { encryptionOption } from '../options/encryption.ts';
import { lifecycleOption } from '../options/lifecycle.ts';
import { OBJECT_LOCK } from '../options/object-lock.ts';
import { xmlOption } from '../options/option.ts';
import { PUBLIC_ACCESS_BLOCK } from '../options/public-access-block.ts';
import { REQUESTER_PAYS } from '../options/requester-pays.ts';
import type { DialectRequest } from '../request.ts';
import { aclRoutes, grantListReply } from '../routes/acl.ts';
import { LEGAL_HOLD_ROUTES, RETENTION_ROUTES } from '../routes/amend.ts';
import { getPolicyStatus, regionOf } from '../routes/buckets.ts';
import { listBuckets } from '../routes/list-buckets.ts';
import { COMMON_ROUTES } from '../routes/table.ts';
import { NOTIFICATION } from './notification.ts';

const ATTRIBUTES = ['ETag', 'Checksum', 'ObjectParts', 'StorageClass', 'ObjectSize'];

async function getObjectAttributes(request: DialectRequest): Promise<Command> {
  const { dialect } = request;
  const wanted = (request.take('object-attributes') ?? '').split(',').map((name) => name.trim());
  if (!wanted.every((name) => ATTRIBUTES.includes(name)))
    request.refuse('object-attributes', `must list some of ${ATTRIBUTES.join(', ')}`);
  const after = request.takeNumber('part-number-marker') ?? 0;
  const limit = Math.min(MAX_PAGE, request.takeNumber('max-parts') ?? MAX_PAGE);
  const input = {
    versionId: versionIdParam(request),
    customerKey: await takeCustomerKey(request),
    parts: wanted.includes('ObjectParts') ? { after, limit } : undefined,
  };
  return command('GetObjectAttributes', input, ({ version, parts }, { bucket }) => {
    const { content, storageClass } = version.object;
    const { checksum } = content;
    const last = parts?.at(-1)?.number ?? after;
    const all = {
      ETag: content.etag,
      Checksum: checksum && { ...checksumXml(dialect, checksum), ChecksumType: checksum.type },
      ObjectParts: parts && {
        PartsCount: content.pieces,
        PartNumberMarker: after,
        NextPartNumberMarker: last,
        MaxParts: limit,
        IsTruncated: last < content.pieces,
        Part: parts.map((part) => ({
          PartNumber: part.number,
          Size: part.size,
          ...checksumXml(dialect, checksum && part.checksum),
        })),
      },
      StorageClass: storageClassName(dialect, storageClass),
      ObjectSize: content.size,
    };
    const fields = Object.fromEntries(Object.entries(all).filter(([name]) => wanted.includes(name)));
    const headers = {
      'last-modified': httpDate(version.modifiedAt),
      ...versionHeader(dialect, bucket, version.versionId),
    };
    return xmlReply(dialect, 'GetObjectAttributesResponse', fields, headers);
  });
}

function listS3Buckets(request: DialectRequest): Command {
  const { dialect } = request;
  const region = request.param('bucket-region');
  return listBuckets(request, {
    filter: region ? (bucket) => regionOf(dialect, bucket) === region : undefined,
    bucketXml: ({ createdAt, constraint }) => ({
      CreationDate: dialect.timestamp(createdAt),
      Location: constraint ?? 'auto',
      BucketRegion: constraint ?? (region || undefined),
    }),
  });
}

const OWNERSHIP = xmlOption({
  name: 'ownership',
  subresource: 'ownershipControls',
  root: 'OwnershipControls',
  absent: 'OwnershipControlsNotFoundError',
  parse: (root) =>
    oneOf(only(required(only(root, 'Rule'), 'Rule'), 'ObjectOwnership'), 'ObjectOwnership', OWNERSHIPS),
  render: (ObjectOwnership) => ({ Rule: { ObjectOwnership } }),
});

export const S3_ROUTES: Routes = {
  ...COMMON_ROUTES,
  ...aclRoutes(grantListReply),
  ...RETENTION_ROUTES,
  ...LEGAL_HOLD_ROUTES,
  ...OBJECT_LOCK,
  ...encryptionOption(),
  ...lifecycleOption({ flat: false }),
  ...REQUESTER_PAYS,
  ...NOTIFICATION,
  ...OWNERSHIP,
  ...PUBLIC_ACCESS_BLOCK,
  'GET object?attributes': getObjectAttributes,
  'GET bucket?policyStatus': getPolicyStatus,
  'GET service': listS3Buckets,
};
