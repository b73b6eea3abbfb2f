// Distance and bad luck between the Worker, its Durable Objects and R2. Locally they answer in no time, and always.
import { dropRequest } from './invocation.ts';

const CALM = { farMs: 0, jitterMs: 0, loss: 0, drop: 0, seed: 1 };
let conditions = CALM;
let randomState = 1;
const OUTSIDE_INVOCATIONS = {};
/** An invocation's calls whose last attempt was lost. Their next one passes, so that a retry always succeeds. */
function justLostIn(invocation = OUTSIDE_INVOCATIONS) {
  invocation.justLost ??= new Set();
  return invocation.justLost;
}

/** How often each kind of bad luck has struck. */
export const mishaps = { lost: 0, dropped: 0 };

/**
 * `farMs` is the round trip from a client's request to a Durable Object or R2, and `jitterMs` the most that is
 * added to each way of any call. `loss` is the share of calls that fail with "Network connection lost", and `drop`
 * the share at which the runtime drops a client's request.
 */
export function setNetwork(given) {
  conditions = { ...CALM, ...given };
  randomState = conditions.seed;
}

// Mulberry32.
function random() {
  randomState = (randomState + 0x6d2b79f5) | 0;
  let bits = Math.imul(randomState ^ (randomState >>> 15), 1 | randomState);
  bits = (bits + Math.imul(bits ^ (bits >>> 7), 61 | bits)) ^ bits;
  return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
}

async function oneWay(name, invocation, mayFail) {
  const isFar = invocation?.isFar;
  const { farMs, jitterMs, loss, drop } = conditions;
  // Cubed, so that most calls are quick and a few overtake each other.
  const ms = Math.round((isFar ? farMs / 2 : 0) + jitterMs * random() ** 3);
  if (ms) await scheduler.wait(ms);
  if (isFar && random() < drop / 2) {
    mishaps.dropped++;
    await dropRequest(invocation);
  }
  if (!mayFail || random() >= loss / 2) return;
  mishaps.lost++;
  justLostIn(invocation).add(name);
  throw Object.assign(new Error('Network connection lost.'), { retryable: true });
}

/** Makes a call across the network. One that cannot be repeated, such as a streamed put, is never lost. */
export async function overNetwork(name, work, { invocation, isRepeatable }) {
  if (conditions === CALM) return work();
  const mayFail = isRepeatable && !justLostIn(invocation).has(name);
  await oneWay(name, invocation, mayFail);
  const result = await work();
  await oneWay(name, invocation, mayFail);
  if (!mayFail) justLostIn(invocation).delete(name);
  return result;
}
