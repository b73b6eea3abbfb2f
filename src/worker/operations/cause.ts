import type { Cause } from '../../portable/model/cause.ts';
import type { EventName } from '../../portable/model/event.ts';
import type { Call } from './call.ts';

const CREATED_AS: Record<string, EventName> = {
  CopyObject: 'ObjectCreated:Copy',
  CompleteUpload: 'ObjectCreated:CompleteMultipartUpload',
  AppendObject: 'ObjectCreated:Append',
};

/** It depends on the bucket's settings, so ask again for each attempt at a commit. */
export function causeOf(call: Call): Cause | undefined {
  const stamps = call.stamps.length ? call.stamps : undefined;
  if (!call.bucket.notifications?.length) return stamps && { stamps };
  const { principal } = call;
  const { id, sourceIp, operation, method } = call.describeRequest();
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
