import { constants } from 'node:os';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** Of all the work that is under way. An interrupt waits for every one. */
const undos = new Set<() => Promise<unknown>>();

const interrupted = (signal: NodeJS.Signals) =>
  Promise.all(Array.from(undos, (undo) => undo())).then(() => process.exit(128 + constants.signals[signal]));

/** Runs `work`, and `undo` if that fails or the user interrupts it. */
export async function undoOnFailure<Result>(
  work: () => Promise<Result>,
  undo: () => Promise<unknown>,
): Promise<Result> {
  // The first failure is the one to report.
  const tryUndo = () => undo().catch(() => {});
  if (!undos.size) for (const signal of SIGNALS) process.once(signal, interrupted);
  undos.add(tryUndo);
  try {
    return await work();
  } catch (error) {
    await tryUndo();
    throw error;
  } finally {
    undos.delete(tryUndo);
    if (!undos.size) for (const signal of SIGNALS) process.off(signal, interrupted);
  }
}
