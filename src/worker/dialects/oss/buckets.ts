// What OSS says about buckets. Its Python SDK fails on a missing element.
import { isRecord, parseJson } from '../../../portable/lib/json.ts';
import type { XmlFields } from '../../../portable/lib/xml.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import { fail } from '../../../portable/model/errors.ts';
import { storageClassName } from '../codecs/description.ts';
import { encryptionLabel } from '../codecs/encryption.ts';
import { cannedName } from '../codecs/grants.ts';
import { ownerXml, xmlReply } from '../codecs/replies.ts';
import { type Command, command, type Routes } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';
import { regionOf } from '../routes/buckets.ts';
import { hasTag, listBuckets } from '../routes/list-buckets.ts';

function bucketXml({ dialect, bucket: addressed, parts }: DialectRequest, bucket: BucketSettings): XmlFields {
  const host = parts.baseUrl.replace(/^\w+:\/\//, '');
  // Clients put the bucket's name before an endpoint.
  const endpoint = host.startsWith(`${addressed}.`) ? host.slice(addressed.length + 1) : host;
  const Location = regionOf(dialect, bucket);
  return {
    CreationDate: dialect.timestamp(bucket.createdAt),
    Location,
    Region: Location.replace(/^oss-/, ''),
    ExtranetEndpoint: endpoint,
    IntranetEndpoint: endpoint,
    StorageClass: storageClassName(dialect, bucket.storageClass),
  };
}

function listOssBuckets(request: DialectRequest): Command {
  const listed = parseJson(`{${request.param('tagging') ?? ''}}`);
  if (!isRecord(listed))
    fail('InvalidArgument', 'tagging must be a list like "name":"value","other":"value".');
  return listBuckets(request, {
    filter: (bucket) =>
      hasTag(bucket, request.param('tag-key'), request.param('tag-value')) &&
      Object.entries(listed).every(([name, value]) => hasTag(bucket, name, String(value))),
    bucketXml: ({ settings }) => (settings ? bucketXml(request, settings) : {}),
  });
}

/** It reports the bucket's ACL, so it takes the right to read that. */
function bucketInfo(request: DialectRequest): Command {
  const { dialect } = request;
  return command('GetBucketAcl', {}, ({ owner, acl }, { bucket }) =>
    xmlReply(dialect, 'BucketInfo', {
      Bucket: {
        Name: bucket.name,
        ...bucketXml(request, bucket),
        DataRedundancyType: bucket.labels?.redundancy ?? 'LRS',
        Versioning: bucket.versioning,
        ServerSideEncryptionRule: {
          SSEAlgorithm: bucket.encryption ? encryptionLabel(dialect, bucket.encryption) : 'None',
          KMSMasterKeyID: bucket.encryption?.keyId,
        },
        Owner: ownerXml(dialect, owner),
        AccessControlList: { Grant: cannedName(acl) },
        Comment: '',
      },
    }),
  );
}

export const OSS_BUCKET_ROUTES: Routes = {
  'GET service': listOssBuckets,
  'GET service?tagging': listOssBuckets,
  'GET bucket?bucketInfo': bucketInfo,
};
