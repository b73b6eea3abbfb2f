// The parameters that choose an operation. Any other is read by the route that has it, or ignored.

const words = (text: string): ReadonlySet<string> => new Set(text.split(/\s+/));

/** Sub-resources of any of the dialects. One without a route is a feature that the gateway lacks. */
const SUBRESOURCES =
  words(`abac accelerate accessmonitor acl analytics annotation append asyncFetch attributes
  bucketArchiveDirectRead bucketInfo ci-process cname comp cors default-storage-class delete
  domain domaincertificate encryption httpsConfig intelligent-tiering intelligenttiering inventory legal-hold
  lifecycle live location logging metadataConfiguration metadataTable metaQuery metrics notification object-lock
  objectMeta origin ownershipControls part policy policyStatus publicAccessBlock qos referer rename renameObject
  replication requestPayment resourceGroup restore retention seal select session stat style symlink tagging torrent
  transferAcceleration uploadId uploads versioning versions vod website worm wormExtend wormId`);

/** COS spells image processing as a parameter's name, such as `imageMogr2/thumbnail/200x`. */
const PROCESSING = /^(imageMogr2|imageView2|imageAve|imageInfo|imageSlim|watermark|exif)($|[/|])/;

/** Parameters that clients send empty when they have no value for them. */
const MAY_BE_EMPTY =
  /^(prefix|delimiter|[\w-]*marker|max-\w+|start-after|continuation-token|encoding-type|fetch-owner|versionId|sequential|tag-?(key|value)|region|q-[\w-]+|x-[\w-]+)$/i;

/**
 * An unknown name without a value is some other operation, and must not be taken for a plain write or listing.
 * On the read of an object it is a page's way past a cache.
 */
export const choosesOperation = (name: string, value: string, readsObject: boolean): boolean =>
  SUBRESOURCES.has(name) || PROCESSING.test(name) || (!value && !readsObject && !MAY_BE_EMPTY.test(name));
