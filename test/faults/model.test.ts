// Random operations in all three dialects, each held to what a small model of a bucket says.
import fc from 'fast-check';
import { test } from 'vitest';
import { useGateway } from '../support/gateway.ts';
import { SEED, scaled } from '../support/objects.ts';
import { BUCKETS, newTrial, runsOf } from './model/runs.ts';
import { STEPS } from './model/steps.ts';

const gateway = useGateway({ vars: { PUTGATE_SHARDS: '3', PUTGATE_REQUEST_LOG: 'false' } });

test.for(Object.entries(BUCKETS))(
  'a bucket %s does what the model does, and ends with no blob but those of its records',
  { timeout: scaled(240_000) },
  async ([name, settings]) => {
    const agrees = fc.asyncProperty(runsOf(settings), async (run) => {
      const trial = await newTrial(gateway, settings);
      for (const [step, input] of run) await STEPS[step].run(trial, input);
      await trial.finish();
    });
    const seed = SEED * 10 + Object.keys(BUCKETS).indexOf(name);
    await fc.assert(agrees, { seed, numRuns: scaled(6), unbiased: true, includeErrorInReport: true });
  },
);
