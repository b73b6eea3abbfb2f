import { backoff, SECOND, sleep } from '../../portable/lib/time.ts';
import { NetworkProblem, Refusal } from './failures.ts';

const ATTEMPTS = 8;
const TRANSIENT_CODES = ['RequestTimeout', 'IncompleteBody', 'BadDigest'];
const LASTING_CODES = ['NotConfigured', 'NotImplemented', 'DataDamaged'];

/** A gateway that has answered before is waited for, since it may be restarting. */
function isTransient(error: unknown, hasAnswered: boolean): boolean {
  if (error instanceof NetworkProblem) return hasAnswered || !error.isLasting;
  if (!(error instanceof Refusal) || LASTING_CODES.includes(error.code)) return false;
  return error.status >= 500 || error.status === 429 || TRANSIENT_CODES.includes(error.code);
}

/** Waits before the next attempt, or throws `error` if there should be none. */
export async function beforeRetry(error: unknown, failures: number, hasAnswered: boolean): Promise<void> {
  if (failures >= ATTEMPTS || !isTransient(error, hasAnswered)) throw error;
  await sleep(backoff(failures, 200, 10 * SECOND));
}
