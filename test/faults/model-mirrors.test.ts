// Random uploads, deletes, outages, expiry, backfills, crashes and re-created buckets, held to what a mirror is owed.
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { startMemoryOrigin } from '../mirror/memory-origin.ts';
import { useGateway } from '../support/gateway.ts';
import { SEED, scaled } from '../support/objects.ts';
import { MIRROR_STEPS, MirrorTrial } from './model/mirror.ts';

const gateway = useGateway({
  vars: { PUTGATE_SHARDS: '1', PUTGATE_REQUEST_LOG: 'false' },
  network: { jitterMs: 4, seed: SEED },
});

const steps = Object.entries(MIRROR_STEPS).map(([name, { weight, inputs }]) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), fc.record(inputs, { noNullPrototype: true })),
}));
const runs = fc.array(fc.oneof(...steps), { maxLength: 60, size: 'max' });

const MIRRORS = [false, true].flatMap((deletes) =>
  [undefined, 'Enabled'].map((versioning) => ({ deletes, versioning })),
);

test.for(MIRRORS)(
  'with deletes $deletes and versioning $versioning, the origin ends with what it is owed',
  { timeout: scaled(240_000) },
  async (settings) => {
    const origin = await startMemoryOrigin();
    onTestFinished(origin.stop);
    const agrees = fc.asyncProperty(runs, async (run) => {
      const trial = new MirrorTrial(gateway, origin, await gateway.newBucket(settings), settings);
      for (const [step, input] of run) await MIRROR_STEPS[step].run(trial, input);
      await trial.finish();
    });
    const seed = SEED * 10 + MIRRORS.indexOf(settings);
    await fc.assert(agrees, { seed, numRuns: scaled(4), unbiased: true, includeErrorInReport: true });
    expect(origin.log.length).toBeGreaterThan(0);
  },
);
