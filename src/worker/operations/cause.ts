import type { Cause } from '../../portable/model/cause.ts';
import type { EventName } from '../../portable/model/event.ts';
import type { OperationContext } from './context.ts';

const CREATED_AS: Record<string, EventName> = {
  CopyObject: 'ObjectCreated:Copy',
  CompleteUpload: 'ObjectCreated:CompleteMultipartUpload',
  AppendObject: 'ObjectCreated:Append',
};

/** It depends on the bucket's settings, so ask again for each attempt at a commit. */
export function causeOf(context: OperationContext): Cause | undefined {
  const stamps = context.stamps.length ? context.stamps : undefined;
  if (!context.bucket.notifications?.length) return stamps && { stamps };
  const { principal } = context;
  const { id, sourceIp, operation, method } = context.describeRequest();
  return {
    stamps,
    createdAs: operation === 'PutObject' && method === 'POST' ? 'ObjectCreated:Post' : CREATED_AS[operation],
    request: {
      id,
      sourceIp,
      account: principal?.account,
      accessKeyId: principal?.accessKeyId,
      linkId: principal?.tokenId,
      appData: principal?.scope?.appData,
    },
  };
}
