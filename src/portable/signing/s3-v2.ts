import { encodePath } from '../lib/uri.ts';
import { sha1Scheme } from './string-to-sign.ts';

const SUBRESOURCES = new Set(
  `accelerate acl analytics cors delete inventory lifecycle location logging metrics notification object-lock
  partNumber policy replication requestPayment restore select select-type tagging torrent uploadId uploads
  versionId versioning versions website`.split(/\s+/),
);
// Newer than most SigV2 signers, which leave them out.
const NEWER = new Set(
  'attributes encryption legal-hold ownershipControls policyStatus publicAccessBlock retention'.split(' '),
);

const isClassic = (name: string): boolean => SUBRESOURCES.has(name) || name.startsWith('response-');

export const s3V2 = sha1Scheme({
  name: 'AWS',
  dialect: 's3',
  word: 'AWS',
  prefix: 'x-amz-',
  keyParam: 'AWSAccessKeyId',
  tokenParam: 'x-amz-security-token',
  vendorDateFillsLine: false,
  paramsAsHeaders: ({ query }) =>
    new Map(
      [...query]
        .map(([name, value]) => [name.toLowerCase(), value] as const)
        .filter(([name]) => name.startsWith('x-amz-')),
    ),
  paths({ rawPath, hosted, bucket, key }) {
    const asSent = hosted ? `/${bucket}${rawPath}` : rawPath;
    return new Set(bucket ? [asSent, encodePath(`/${bucket}/${key}`)] : [asSent]);
  },
  subresources: [(name) => isClassic(name) || NEWER.has(name), isClassic],
});
