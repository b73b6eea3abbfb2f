import type { OperationInput, OperationName } from '../access/permissions.ts';
import * as acl from './acl.ts';
import * as amend from './amend.ts';
import { appendObject } from './append.ts';
import * as buckets from './buckets.ts';
import { completeUpload } from './complete.ts';
import type { OperationContext } from './context.ts';
import { copyObject } from './copy.ts';
import { deleteObject, deleteObjects } from './delete.ts';
import { getObject, getObjectAttributes } from './get.ts';
import * as list from './list.ts';
import { listBuckets } from './list-buckets.ts';
import * as multipart from './multipart.ts';
import { putObject } from './put.ts';
import { getBucketUsage } from './usage.ts';

export const OPERATIONS = {
  ListBuckets: listBuckets,
  CreateBucket: buckets.createBucket,
  HeadBucket: buckets.describeBucket,
  GetBucketLocation: buckets.describeBucket,
  DeleteBucket: buckets.deleteBucket,
  GetBucketAcl: acl.getBucketAcl,
  PutBucketAcl: acl.putBucketAcl,
  GetPolicyStatus: buckets.getPolicyStatus,
  GetBucketUsage: getBucketUsage,
  GetBucketOption: buckets.getBucketOption,
  PutBucketOption: buckets.putBucketOption,
  DeleteBucketOption: buckets.deleteBucketOption,
  ListObjects: list.listObjects,
  ListVersions: list.listVersions,
  ListUploads: list.listUploads,
  PutObject: putObject,
  AppendObject: appendObject,
  CopyObject: copyObject,
  GetObject: getObject,
  GetObjectAttributes: getObjectAttributes,
  DeleteObject: deleteObject,
  DeleteObjects: deleteObjects,
  GetObjectAcl: acl.getObjectAcl,
  PutObjectAcl: acl.putObjectAcl,
  GetObjectTagging: amend.getObjectTagging,
  PutObjectTagging: amend.putObjectTagging,
  DeleteObjectTagging: amend.deleteObjectTagging,
  GetObjectRetention: amend.getObjectRetention,
  PutObjectRetention: amend.putObjectRetention,
  GetObjectLegalHold: amend.getObjectLegalHold,
  PutObjectLegalHold: amend.putObjectLegalHold,
  RestoreObject: amend.restoreObject,
  CreateUpload: multipart.createUpload,
  UploadPart: multipart.uploadPart,
  UploadPartCopy: multipart.uploadPartCopy,
  CompleteUpload: completeUpload,
  AbortUpload: multipart.abortUpload,
  ListParts: multipart.listParts,
} satisfies Record<OperationName, (context: OperationContext, input: never) => Promise<unknown>>;

type Operation<Name extends OperationName> = (typeof OPERATIONS)[Name];

/** The gate reads an input's `OperationInput` fields, so a field of such a name must mean what it means there. */
export type InputOf<Name extends OperationName> = OperationInput &
  (Parameters<Operation<Name>> extends [OperationContext, infer Input] ? Input : unknown);
export type ResultOf<Name extends OperationName> = Awaited<ReturnType<Operation<Name>>>;
