// Asks the shard, beside a long body, whether it would refuse the commit, so that a client hears of a refusal before
// it has sent gigabytes. The commit never waits for the answer: it checks everything again.
import { isKind, isRefusal } from '../../portable/model/errors.ts';
import type { OperationContext } from './context.ts';

/** A body that is over sooner than this is not worth the call. */
const ASK_AFTER_MS = 500;

/** Settles as `writing` does, unless `precheck` refuses first. */
export async function unlessRefused<Result>(
  context: Pick<OperationContext, 'decideAgain'>,
  precheck: () => Promise<unknown>,
  writing: Promise<Result>,
): Promise<Result> {
  const refusal = Promise.withResolvers<never>();
  let isOver = false;
  let deciding: Promise<void> | undefined;
  const ask = async () => {
    await precheck().catch(async (error) => {
      if (isOver || !isKind(error, 'StaleSettings')) throw error;
      deciding = context.decideAgain();
      await deciding;
      await precheck();
    });
  };
  const timer = setTimeout(
    () => ask().catch((error) => isRefusal(error) && refusal.reject(error)),
    ASK_AFTER_MS,
  );
  try {
    return await Promise.race([writing, refusal.promise]);
  } finally {
    isOver = true;
    clearTimeout(timer);
    // A commit must not mix the new settings with what was decided on the old.
    await deciding;
  }
}
