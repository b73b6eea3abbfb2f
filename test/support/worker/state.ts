// What the test Worker observes and injects. Local workerd runs the Worker and its Durable Objects in one
// isolate, so they all share it.
import { env } from 'cloudflare:workers';
import { dropRequest, invocation } from './invocation.ts';
import { overNetwork, setNetwork } from './network.ts';

export const state = {
  // From the start, since stored alarms fire before any test can move the clock.
  clockOffset: Number(env.TEST_CLOCK_OFFSET ?? 0),
  faults: [],
  /** Every R2 and Durable Object call, by name: `BLOBS.put`, `SHARDS.commit`. */
  calls: [],
  /** Production limits that were broken. */
  violations: [],
  /** Each distinct SQL statement of a shard, with its plan. */
  plans: new Map(),
  rowsWritten: 0,
  alarmsSet: 0,
  /** Bytes that each database claims to hold beyond its own. */
  ballast: 0,
  /** The storage class that each blob was put with, which local R2 forgets. */
  classes: new Map(),
  /** The hint and jurisdiction that each Durable Object was asked for with. */
  placements: new Map(),
  held: new Set(),
  released: new Set(),
  mostSubrequests: 0,
  /** How many calls to Durable Objects the last request made one after another before its reply. */
  trips: 0,
};

if (env.TEST_NETWORK) setNetwork(JSON.parse(env.TEST_NETWORK));

const realNow = Date.now;
Date.now = () => realNow() + state.clockOffset;

export { invocation };

export function violate(message) {
  state.violations.push(message);
  throw new Error(`Production limit: ${message}`);
}

async function apply({ hold, error, drop }) {
  if (hold) {
    state.held.add(hold);
    while (!state.released.has(hold)) await scheduler.wait(5);
  }
  if (drop) await dropRequest(invocation.getStore());
  if (error) throw Object.assign(new Error(error.message), error);
}

/** Runs a call with whatever fault is planted for it. */
export async function observed(name, work, isRepeatable = true) {
  state.calls.push(name);
  const fault = state.faults.find(
    (planted) => planted.on === name && planted.times > 0 && !(planted.skip-- > 0),
  );
  if (fault) fault.times--;
  if (fault && !fault.after) await apply(fault);
  const result = await overNetwork(name, work, { invocation: invocation.getStore(), isRepeatable });
  if (fault?.after) await apply(fault);
  return result;
}
