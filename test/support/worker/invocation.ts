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

/** Ends a client's request as the runtime can: it never goes on, its timers stop, and it runs no `finally` block. */
export function dropRequest(request) {
  for (const timer of request?.timers ?? []) clearInterval(timer);
  request?.hangUp?.();
  return new Promise(() => {});
}
