import { constants } from 'node:os';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** Runs `work`, and `undo` if that fails or the user interrupts it. */
export async function undoOnFailure<Result>(
  work: () => Promise<Result>,
  undo: () => Promise<unknown>,
): Promise<Result> {
  // The first failure is the one to report.
  const tryUndo = () => undo().catch(() => {});
  const interrupted = (signal: NodeJS.Signals) =>
    tryUndo().then(() => process.exit(128 + constants.signals[signal]));
  for (const signal of SIGNALS) process.once(signal, interrupted);
  try {
    return await work();
  } catch (error) {
    await tryUndo();
    throw error;
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupted);
  }
}
