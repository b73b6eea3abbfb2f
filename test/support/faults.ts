// Cloudflare's documented failures, and checks of what is left after one.
import { expect } from 'vitest';
import { DAY, uniqueName } from './gateway.ts';
import { expectOnlyLivePacks } from './packs.ts';

export const R2 = {
  internal: { message: 'put: We encountered an internal error. Please try again. (10001)' },
  unavailable: { message: 'put: Service is temporarily unavailable. (10043)' },
  disconnected: { message: 'put: The client disconnected. (10054)' },
  throttled: { message: 'put: Reduce your concurrent request rate for the same object. (10058)' },
  denied: { message: 'put: Access denied. (10003)' },
  unspecified: { message: 'put: Unspecified error (0)' },
};

export const OBJECT = {
  lost: { message: 'Network connection lost.', retryable: true },
  overloaded: { message: 'Durable Object is overloaded.', retryable: true, overloaded: true },
  broken: { message: 'internal error' },
};

export const until = (read) => expect.poll(read, { timeout: 60_000, interval: 20 });

/** Runs `work` under the faults, each of which must strike. Gives its result and the calls that it made. */
export async function under(gateway, faults, work) {
  for (const fault of [faults].flat()) await gateway.inject(fault);
  await gateway.control('calls');
  const result = await work();
  const calls = await gateway.control('calls');
  await gateway.control('heal');
  for (const { on } of [faults].flat()) expect(calls).toContain(on);
  return { ...result, count: (name) => calls.filter((call) => call === name).length };
}

/** Stops `work` at a call, and gives the function that lets it finish. */
export async function pausedAt(gateway, fault, work) {
  const hold = uniqueName('hold');
  await gateway.inject({ ...fault, hold });
  const result = work();
  await gateway.held(hold);
  return async () => {
    await gateway.release(hold);
    return result;
  };
}

/** Lets enough time pass for both the garbage queue and the sweep. */
export async function collect(gateway, bucket, wait = 2 * DAY) {
  await gateway.advance(wait);
  await gateway.runAlarms(bucket);
}

export async function blobNames(gateway, bucket, binding) {
  return (await gateway.blobs(bucket, binding)).map(({ name }) => name.split('/').at(-1)).sort();
}

/** R2 holds the blobs of the versions and open uploads and no other, and no other piece has a record. */
export async function expectOnlyLiveBlobs(gateway, bucket) {
  const owners = await gateway.query(
    bucket,
    "SELECT object ->> '$.content.id' AS id FROM versions UNION SELECT id FROM uploads",
  );
  const live = new Set(owners.map(({ id }) => id));
  const pieces = await gateway.query(
    bucket,
    "SELECT id, content, piece FROM writes WHERE piece IS NOT NULL AND piece -> '$.isPack' IS NULL",
  );
  expect(pieces.filter(({ id, content }) => !live.has(content ?? id))).toEqual([]);
  const named = pieces.flatMap(({ id, piece }) => JSON.parse(piece).segments.map((_, at) => `${id}.${at}`));
  expect(await blobNames(gateway, bucket)).toEqual(named.sort());
  await expectOnlyLivePacks(gateway, bucket);
}

export async function expectCleanAfterCollection(gateway, bucket) {
  await collect(gateway, bucket);
  await expectOnlyLiveBlobs(gateway, bucket);
}

/** A body that sends `first`, and waits for `finish(rest)` or `breakOff()`. */
export function slowBody(first) {
  const { promise, resolve, reject } = Promise.withResolvers();
  promise.catch(() => {});
  const chunks = async function* () {
    yield first;
    yield await promise;
  };
  return { body: chunks(), finish: resolve, breakOff: () => reject(new Error('The client hung up.')) };
}

export const leased = async (gateway) => (await gateway.control('observations')).budget.used;
