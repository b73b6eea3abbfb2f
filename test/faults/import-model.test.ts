// Random writes, deletes and listings during an import, while the origin comes and goes, held to a model.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { refuse } from '../mirror/support.ts';
import { importEnded, listAll, removeMirror, useOrigin } from '../read-through/support.ts';
import { expectCleanAfterCollection } from '../support/faults.ts';
import { useGateway } from '../support/gateway.ts';
import { SEED, scaled } from '../support/objects.ts';
import { ImportTrial, KEYS, STEPS } from './import-model/steps.ts';

const gateway = useGateway({
  vars: { PUTGATE_SHARDS: '3', PUTGATE_REQUEST_LOG: 'false' },
  network: { jitterMs: 8, seed: SEED },
});
const link = useOrigin(gateway);

const BUCKETS = [
  { dialect: 's3' },
  { dialect: 'cos', versioning: 'Enabled' },
  { dialect: 'oss', readOnly: false },
  { dialect: 's3', versioning: 'Suspended', readOnly: false, deletes: true },
];

const steps = Object.entries(STEPS).map(([name, { inputs }]) =>
  fc.tuple(fc.constant(name), fc.record(inputs, { noNullPrototype: true })),
);

test.for(BUCKETS)(
  'a bucket with %o does what the model does during an import, and after its mirror is removed',
  { timeout: scaled(240_000) },
  async (settings) => {
    const { versioning, ...mirror } = settings;
    const runs = fc.array(fc.oneof(...steps), { minLength: 30, maxLength: 60 });
    const agrees = fc.asyncProperty(fc.subarray(KEYS, { minLength: 12 }), runs, async (keys, run) => {
      const objects = Object.fromEntries(keys.map((key) => [key, `origin ${key}`.padEnd(200)]));
      link.relay.intercept = undefined;
      const { bucket } = await link.bucketOver(objects, { mirror, bucket: { versioning } });
      const trial = new ImportTrial(gateway, bucket, objects);
      link.relay.intercept = (_, response, forward) =>
        trial.isDown ? refuse(response, 503, 'SlowDown') : forward();
      // The rate spreads the import's copies over the steps.
      await gateway.admin('import.start', { bucket, name: 'old', bytesPerSecond: 2048 });
      for (const [step, input] of run) await STEPS[step].run(trial, input);
      trial.isDown = false;
      expect((await importEnded(gateway, bucket)).problems).toEqual([]);
      await removeMirror(gateway, bucket);
      expect(await listAll(gateway, bucket)).toEqual([...trial.model.keys()].sort());
      for (const key of KEYS) await STEPS.get.run(trial, { dialect: 's3', key, method: 'GET' });
      await expectCleanAfterCollection(gateway, bucket);
    });
    const seed = SEED * 10 + BUCKETS.indexOf(settings);
    await fc.assert(agrees, {
      seed,
      numRuns: scaled(1),
      unbiased: true,
      includeErrorInReport: true,
      endOnFailure: true,
    });
  },
);
