import { AsyncLocalStorage } from 'node:async_hooks';

/** One invocation's counts of subrequests and trips, whether it serves a client, and its repeating timers. */
export const invocation = new AsyncLocalStorage();

const realSetInterval = setInterval;
globalThis.setInterval = (...values) => {
  const timer = realSetInterval(...values);
  const current = invocation.getStore();
  if (current) current.timers = [...(current.timers ?? []), timer];
  return timer;
};

/** The runtime ends a request that waits for this with no timer set, and runs none of its `finally` blocks. */
export function never() {
  for (const timer of invocation.getStore()?.timers ?? []) clearInterval(timer);
  return new Promise(() => {});
}
