// Merges an isolate's lookups of one name. A request may not await another's promise, which dies with the request
// that made it, so it looks now and then for the result, and asks for itself if none comes.
import { BoundedCache } from '../../portable/lib/cache.ts';
import { SECOND, sleep } from '../../portable/lib/time.ts';

const PATIENCE = SECOND;
const LONGEST_PAUSE = 10;

/** A value, and when it was asked for. */
export interface Reading<Value> {
  value: Value;
  readAt: number;
}

interface Lookup<Value> {
  startedAt: number;
  outcome?: Reading<Value> | 'failed';
}

async function resultOf<Value>(lookup: Lookup<Value>): Promise<Reading<Value> | undefined> {
  let pause = 1;
  while (!lookup.outcome && Math.abs(Date.now() - lookup.startedAt) < PATIENCE) {
    await sleep(pause);
    pause = Math.min(2 * pause, LONGEST_PAUSE);
  }
  return lookup.outcome === 'failed' ? undefined : lookup.outcome;
}

export class Lookups<Value> {
  readonly #running = new BoundedCache<Lookup<Value>>(1000);

  /**
   * A lookup that was already running may have missed a change, so its result counts only if `suffices` says so.
   * Otherwise everyone who waited for it shares the next.
   */
  async read(
    name: string,
    load: () => Promise<Value>,
    suffices: (value: Value) => boolean = () => false,
  ): Promise<Reading<Value>> {
    const earlier = this.#running.get(name);
    if (earlier) {
      const result = await resultOf(earlier);
      if (result && suffices(result.value)) return result;
      const later = this.#running.get(name);
      const shared = later && later !== earlier && (await resultOf(later));
      if (shared) return shared;
    }
    const own: Lookup<Value> = this.#running.set(name, { startedAt: Date.now() });
    try {
      own.outcome = { value: await load(), readAt: own.startedAt };
      return own.outcome;
    } finally {
      own.outcome ??= 'failed';
      if (this.#running.get(name) === own) this.#running.delete(name);
    }
  }
}
