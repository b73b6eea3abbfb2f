import { messageOf } from '../../portable/lib/text.ts';
import { backoff, SECOND, sleep } from '../../portable/lib/time.ts';
import { fail, GatewayError } from '../../portable/model/errors.ts';

const ATTEMPTS = 3;
const MAX_DELETE_BATCH = 1000;
// R2's errors have no code field; the code ends the message.
const PASSING_CODES = new Set([10001, 10043, 10054]);
const THROTTLED = 10058;

const codeOf = (error: unknown): number => Number(/\((\d+)\)$/.exec(messageOf(error))?.[1]);

/** Whether Cloudflare documents the failure as one to retry. */
export const isPassing = (error: unknown): boolean =>
  PASSING_CODES.has(codeOf(error)) || messageOf(error).includes('Network connection lost');

export function r2Bucket(env: object, binding: string): R2Bucket {
  const bucket = (env as Record<string, Partial<R2Bucket> | undefined>)[binding];
  if (typeof bucket?.createMultipartUpload !== 'function') {
    fail('NotConfigured', `The gateway's settings are wrong: the R2 binding ${binding} is missing.`);
  }
  return bucket as R2Bucket;
}

/** What a client is told when R2 fails. */
export function storageError(error: unknown): GatewayError {
  if (error instanceof GatewayError) return error;
  const failure =
    codeOf(error) === THROTTLED
      ? new GatewayError('SlowDown', 'The storage is being asked too often. Try again shortly.')
      : new GatewayError('ServiceUnavailable', 'The storage did not answer. Try again.');
  failure.cause = error;
  return failure;
}

/** For calls that can be made again. Only the errors that Cloudflare documents as passing are retried. */
export async function retrying<T>(call: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await call();
    } catch (error) {
      const isThrottled = codeOf(error) === THROTTLED;
      if (attempt === ATTEMPTS || !(isThrottled || isPassing(error))) throw storageError(error);
      // A name takes one write a second.
      await sleep((isThrottled ? SECOND : 0) + backoff(attempt, 50, SECOND));
    }
  }
}

export async function deleteBlobs(bucket: R2Bucket, names: readonly string[]): Promise<void> {
  for (let at = 0; at < names.length; at += MAX_DELETE_BATCH) {
    await retrying(() => bucket.delete(names.slice(at, at + MAX_DELETE_BATCH)));
  }
}
