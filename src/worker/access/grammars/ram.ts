// Aliyun's policy JSON, from its Resource Access Management (RAM).
import { quote } from '../../../portable/lib/text.ts';
import { EXISTING_TAG, REQUEST_TAG } from '../condition-keys.ts';
import { withVariants } from '../privileges.ts';
import {
  accountIs,
  actionTable,
  bucketOrObject,
  everyone,
  type Grammar,
  keyIn,
  malformed,
  statementsOf,
  strings,
} from './grammar.ts';

const ACTIONS = actionTable(['oss:'], {
  ListBuckets: ['ListAllMyBuckets'],
  PutBucket: ['CreateBucket'],
  ListObjects: withVariants('ListBucket'),
  ListObjectVersions: ['ListBucketVersions'],
  ListMultipartUploads: ['ListBucketMultipartUploads'],
  ListParts: ['ListMultipartUploadParts'],
  RestoreObject: ['RestoreObject'],
  RestoreObjectVersion: ['RestoreObject'],
  // Its reply holds the ACL.
  GetBucketInfo: ['GetBucketAcl'],
  GetBucketAcl: ['GetBucketAcl'],
  DeleteBucketCors: ['PutBucketCORS:remove'],
  DeleteBucketTagging: ['PutBucketTagging:remove'],
  DeleteBucketPublicAccessBlock: ['PutBucketPublicAccessBlock:remove'],
  GetBucketLifecycle: ['GetLifecycleConfiguration'],
  PutBucketLifecycle: ['PutLifecycleConfiguration'],
  DeleteBucketLifecycle: ['PutLifecycleConfiguration:remove'],
  GetBucketEncryption: ['GetEncryptionConfiguration'],
  PutBucketEncryption: ['PutEncryptionConfiguration'],
  DeleteBucketEncryption: ['PutEncryptionConfiguration:remove'],
});

const KEYS = {
  'acs:sourceip': 'aws:sourceip',
  'acs:useragent': 'aws:useragent',
  'acs:referer': 'aws:referer',
  'acs:currenttime': 'aws:currenttime',
  'acs:securetransport': 'aws:securetransport',
  'acs:accessid': 'acs:accessid',
  'acs:mfapresent': 'acs:mfapresent',
  'oss:prefix': 's3:prefix',
  'oss:delimiter': 's3:delimiter',
  'oss:x-oss-acl': 'oss:x-oss-acl',
  'oss:x-oss-object-acl': 'oss:x-oss-object-acl',
  'oss:requestobjecttag/': REQUEST_TAG,
  'oss:existingobjecttag/': EXISTING_TAG,
};

/** Stands in for the principal of an Allow that names none. OSS takes such a statement, and so it gives nothing. */
const NOBODY = Symbol('nobody');

export const ram: Grammar = {
  statements: (document, ofBucket) =>
    statementsOf(document).map((statement) =>
      ofBucket && statement.Effect === 'Allow' ? { Principal: NOBODY, ...statement } : statement,
    ),
  actions: ACTIONS,
  // A bucket's name is unique in a gateway, so the region and the owner add nothing.
  pattern: (resource) =>
    /^(acs:oss:(\*:)?)?\*$/.test(resource)
      ? '*'
      : (/^acs:oss:[^:/]*:[^:/]*:(.+)$/s.exec(resource)?.[1] ??
        malformed(
          `The resource ${quote(resource)} must be like acs:oss:*:*:BUCKET or acs:oss:*:*:BUCKET/KEY.`,
        )),
  subjects: bucketOrObject,
  principals: (value) =>
    (value === NOBODY ? [] : strings('Principal', value)).map((name) => {
      if (name === '*') return everyone;
      return /^[\w.@-]+$/.test(name)
        ? accountIs(name)
        : malformed(`The principal ${quote(name)} is not supported. Use "*" or an account.`);
    }),
  operator: (name) => name,
  conditionKey: (name) => keyIn(KEYS, name),
  tellsReaders: true,
};
