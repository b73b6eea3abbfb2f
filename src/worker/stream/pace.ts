import { KiB } from '../../portable/lib/bytes.ts';
import { SECOND, sleep } from '../../portable/lib/time.ts';
import { GatewayError } from '../../portable/model/errors.ts';
import type { Blocks } from '../../portable/model/payload.ts';

/** Holds a transfer back. */
export interface Throttle {
  bytesPerSecond: number;
  /** Resolves once `bytes` more may pass. */
  admit(bytes: number): Promise<void>;
}

// Time lost to a slow peer or a late timer is made up, but only this much of it.
const MAX_CATCH_UP_MS = 500;
const STEPS_PER_SECOND = 20;

/** A limit on one transfer. It keeps a schedule, so timer errors do not add up. */
export function steadyRate(bytesPerSecond: number): Throttle {
  let dueAt: number | undefined;
  return {
    bytesPerSecond,
    async admit(bytes) {
      const now = Date.now();
      dueAt = Math.max(dueAt ?? now, now - MAX_CATCH_UP_MS) + (bytes * SECOND) / bytesPerSecond;
      if (dueAt - now >= 1) await sleep(dueAt - now);
    },
  };
}

/** A throttled transfer reads its connection seldom, and would learn only much later that the client has hung up. */
export function untilHangUp({ bytesPerSecond, admit }: Throttle, signal: AbortSignal): Throttle {
  const hungUp = () => new GatewayError('RequestTimeout', 'The client hung up.');
  let interrupt = (_: GatewayError) => {};
  signal.addEventListener('abort', () => interrupt(hungUp()));
  return {
    bytesPerSecond,
    admit: (bytes) =>
      new Promise((resolve, reject) => {
        interrupt = reject;
        if (signal.aborted) reject(hungUp());
        else admit(bytes).then(resolve, reject);
      }),
  };
}

/** Paces by back-pressure: the next block is not read until this one has been let through. */
export function paced(blocks: Blocks, throttles: readonly Throttle[]): Blocks {
  if (!throttles.length) return blocks;
  const slowest = Math.min(...throttles.map((throttle) => throttle.bytesPerSecond));
  const step = Math.max(KiB, Math.floor(slowest / STEPS_PER_SECOND));
  return (async function* () {
    for await (const block of blocks) {
      for (let at = 0; at < block.length; at += step) {
        const slice = block.subarray(at, at + step);
        await Promise.all(throttles.map((throttle) => throttle.admit(slice.length)));
        yield slice;
      }
    }
  })();
}
