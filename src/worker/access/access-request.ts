import type { Meter } from '../../portable/lib/wildcard.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { Attributes, Facts, Pair, Upload } from '../../portable/model/object.ts';
import type { OperationInput } from './permissions.ts';
import type { Variant } from './privileges.ts';
import type { Requester } from './requester.ts';

/** All that one decision depends on. */
export interface AccessRequest {
  requester: Requester;
  meter: Meter;
  bucketName: string;
  /** Absent for what an account does before there is a bucket. */
  bucket?: BucketSettings;
  /** The key, or the prefix of a listing. */
  name: string;
  input: OperationInput;
  variant?: Variant;
  /** What is stored under the key, if it has been loaded. */
  object?: Attributes;
  /** Its tags, if only they have been. */
  existingTags?: Pair[];
  /** The multipart upload that the request goes on with. */
  upload?: Upload;
  /** Worked out when a condition first asks. */
  facts?: Facts;
}
