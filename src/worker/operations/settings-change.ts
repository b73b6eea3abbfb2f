// An upload starts on the settings that its isolate remembers, and they can also change while its body is sent.
import { backoff, sleep } from '../../portable/lib/time.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { GatewayError, isKind } from '../../portable/model/errors.ts';
import type { OperationContext } from './context.ts';

const COMMIT_ATTEMPTS = 5;

/** The bytes were written for an earlier bucket of the same name, or under another default encryption. */
export class OutdatedBytes extends GatewayError {
  constructor() {
    super('StaleSettings', "The bucket's settings changed during the upload. Send it again.");
  }
}

/** `writtenFor` is the settings that the bytes were stored under. */
export async function commitUnderCurrentSettings<Result>(
  context: Pick<OperationContext, 'bucket' | 'decideAgain'>,
  writtenFor: BucketSettings,
  commit: () => Promise<Result>,
): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    const { bucket } = context;
    const stillSuits =
      bucket === writtenFor ||
      (bucket.id === writtenFor.id &&
        JSON.stringify(bucket.encryption) === JSON.stringify(writtenFor.encryption));
    if (!stillSuits) throw new OutdatedBytes();
    try {
      return await commit();
    } catch (error) {
      if (!isKind(error, 'StaleSettings') || attempt === COMMIT_ATTEMPTS) throw error;
      if (attempt > 1) await sleep(backoff(attempt, 10, 500));
      await context.decideAgain();
    }
  }
}
