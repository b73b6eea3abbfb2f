// A privilege is the smallest thing that a policy can allow or deny. S3 has one action for several calls, such as
// a PUT, a form and a part. Tencent and Aliyun name some of those calls apart, so an action can have variants.
import { type Action, BUCKET_ACTIONS, OBJECT_ACTIONS } from './actions.ts';

export type Variant =
  'form' | 'copy' | 'append' | 'start' | 'part' | 'part-copy' | 'complete' | 'head' | 'batch' | 'remove';

export type Privilege = Action | `${Action}:${Variant}`;

export const ACTIONS: readonly Action[] = [...BUCKET_ACTIONS, ...OBJECT_ACTIONS];

const VARIANTS: Partial<Record<Action, readonly Variant[]>> = {
  PutObject: ['form', 'copy', 'append', 'start', 'part', 'part-copy', 'complete'],
  GetObject: ['head'],
  GetObjectVersion: ['head'],
  ListBucket: ['head'],
  DeleteObject: ['batch'],
  DeleteObjectVersion: ['batch'],
  PutBucketCORS: ['remove'],
  PutBucketPublicAccessBlock: ['remove'],
  PutBucketTagging: ['remove'],
  PutEncryptionConfiguration: ['remove'],
  PutLifecycleConfiguration: ['remove'],
};

/** A variant that the action does not have is the action itself. */
export const privilegeOf = (action: Action, variant: Variant | undefined): Privilege =>
  variant && VARIANTS[action]?.includes(variant) ? `${action}:${variant}` : action;

export const actionOf = (privilege: Privilege): Action => privilege.split(':')[0] as Action;

export const withVariants = (...actions: Action[]): Privilege[] =>
  actions.flatMap((action) => [action, ...(VARIANTS[action] ?? []).map((name) => privilegeOf(action, name))]);

export const PRIVILEGES: readonly Privilege[] = withVariants(...ACTIONS);
