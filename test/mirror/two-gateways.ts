// A gateway that mirrors to another through a relay, where a test can plant faults.
import { onTestFinished } from 'vitest';
import { useGateway } from '../support/gateway.ts';
import { sub } from '../support/protocol.ts';
import { drained, mirrorInput, startRelay } from './support.ts';

export const ONE_SHARD = { 'x-putgate-shards': 1 };
export const down = (_, response) => response.destroy();

export const expiry = (action) =>
  sub('lifecycle', { LifecycleConfiguration: { Rule: { Status: 'Enabled', Filter: '', ...action } } });

export function useTwoGateways(frontOptions) {
  const [front, origin] = [useGateway(frontOptions), useGateway()];

  async function relayed(options, given) {
    const relay = await startRelay(origin.url);
    onTestFinished(relay.stop);
    const [bucket, remote] = await Promise.all([
      given ?? front.newBucket({ headers: ONE_SHARD }),
      origin.newBucket(),
    ]);
    const add = (more) =>
      front.admin('mirror.add', mirrorInput(bucket, relay.url, remote, { ...options, ...more }));
    await add();
    relay.seen.length = 0;
    /** Ends whatever fault was planted, and waits for the backlog. */
    async function recover() {
      relay.intercept = undefined;
      await front.admin('mirror.retry', { bucket });
      await drained(front, bucket);
    }
    return { relay, bucket, remote, add, recover };
  }

  /** Both clocks move, or the origin would refuse the signatures. */
  async function advance(ms, bucket) {
    await Promise.all([front.advance(ms), origin.advance(ms)]);
    await front.runAlarms(bucket);
  }

  return {
    front,
    origin,
    relayed,
    advance,
    put: (bucket, key, body, headers) => front.ok('s3', 'PUT', `${bucket}/${key}`, { body, headers }),
    remove: (bucket, key, versionId) =>
      front.ok('s3', 'DELETE', `${bucket}/${key}`, { query: versionId && { versionId } }),
    /** The object's text, or the error's code. */
    async atOrigin(remote, key, options) {
      const reply = await origin.request('s3', 'GET', `${remote}/${key}`, options);
      return reply.code ?? reply.text;
    },
  };
}

/** Holds back the requests that `matches`, and gives the function that lets them through. */
export function holdBack(relay, matches = () => true) {
  const gate = Promise.withResolvers();
  relay.intercept = (seen, _, forward) => (matches(seen) ? gate.promise.then(() => forward()) : forward());
  return gate.resolve;
}
