import type { Message } from './message.ts';
import { sha1Scheme } from './string-to-sign.ts';

const SUBRESOURCES = new Set(
  `accessPoint accessPointPolicy acl append asyncFetch bucketArchiveDirectRead bucketInfo callback callback-var
  cname comp continuation-token cors delete encryption endTime httpsConfig inventory inventoryId lifecycle live
  location logging metaQuery objectMeta partNumber policy policyStatus position publicAccessBlock qos qosInfo
  redundancyTransition referer regionList replication replicationLocation replicationProgress requestPayment
  resourceGroup restore security-token sequential startTime stat status style styleName symlink tagging
  transferAcceleration uploadId uploads versionId versioning versions vod website worm wormExtend
  wormId`.split(/\s+/),
);

export const isOssSubresource = (name: string): boolean =>
  SUBRESOURCES.has(name) || name.startsWith('response-') || name.startsWith('x-oss-');

export const ossResourcePath = ({ bucket, key }: Message): string => (bucket ? `/${bucket}/${key}` : '/');

export const ossV1 = sha1Scheme({
  name: 'OSS',
  dialect: 'oss',
  word: 'OSS',
  prefix: 'x-oss-',
  keyParam: 'OSSAccessKeyId',
  tokenParam: 'security-token',
  vendorDateFillsLine: true,
  paramsAsHeaders: () => new Map(),
  paths: (message) => [ossResourcePath(message)],
  subresources: [isOssSubresource],
});
