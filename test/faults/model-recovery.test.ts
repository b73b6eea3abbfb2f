// Random runs in which every Durable Object is deleted now and then. Each recovery must give the model's state as of
// the journal, whatever was written, deleted or collected after that.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { deleteUnclaimed } from '../../src/node/backup/unclaimed.ts';
import { R2 } from '../support/faults.ts';
import { DAY, Gateway } from '../support/gateway.ts';
import { SEED, scaled } from '../support/objects.ts';
import { clientOf, loseRecords, recover, writeJournals } from '../support/recovery.ts';
import { ModelBucket } from './model/bucket.ts';
import { BUCKETS, newTrial, runsOf } from './model/runs.ts';
import { STEPS } from './model/steps.ts';

const copyOf = (model) =>
  Object.assign(new ModelBucket({}), model, {
    versions: model.versions.map((version) => ({ ...version })),
    uploads: model.uploads.map((upload) => ({ ...upload, parts: new Map(upload.parts) })),
  });

async function runSteps(trial, run) {
  for (const [step, input] of run) await STEPS[step].run(trial, input);
}

/** The steps of `journaled` reach the journal, in one write after each list. Those of `lost` do not. */
async function loseAndRecover(trial, { journaled, snapshot, lost }) {
  const { gateway } = trial;
  for (const [at, run] of journaled.entries()) {
    await runSteps(trial, run);
    await writeJournals(gateway, { snapshot: at === snapshot });
  }
  const model = copyOf(trial.model);
  await gateway.inject({ on: 'JOURNAL.put', times: 1e6, error: R2.denied });
  await runSteps(trial, lost);
  await loseRecords(gateway);
  await gateway.control('heal');

  const { restored, skipped } = await recover(gateway);
  expect([...skipped, ...restored.flatMap(({ damage }) => damage)]).toEqual([]);
  const elapsed = trial.model.now - model.now;
  model.wait(elapsed);
  trial.model = model;
  // Uploads that have grown too old meanwhile are dropped at the next midnight.
  if (elapsed) await trial.wait(DAY);
  await trial.listVersions('s3');
  for (const version of model.versions) await trial.get('s3', version.key, version);
}

const lossesOf = (settings) =>
  fc.array(
    fc.record({
      journaled: fc.array(runsOf(settings, 15), { minLength: 1, maxLength: 3 }),
      snapshot: fc.nat(5),
      lost: runsOf(settings, 12),
    }),
    { minLength: 2, maxLength: 4 },
  );

test.for(Object.entries(BUCKETS))(
  'a bucket %s comes back as the model was when the journal was written',
  { timeout: scaled(240_000) },
  async ([name, settings]) => {
    const agrees = fc.asyncProperty(lossesOf(settings), async (losses) => {
      const gateway = await new Gateway({ vars: { PUTGATE_REQUEST_LOG: 'false' } }).start();
      try {
        const trial = await newTrial(gateway, settings);
        for (const loss of losses) await loseAndRecover(trial, loss);
        await trial.wait(2 * DAY);
        expect(await deleteUnclaimed(clientOf(gateway), trial.bucket)).toMatchObject({ kept: 0 });
        await trial.finish();
      } finally {
        await gateway.stop();
      }
    });
    const seed = SEED * 10 + Object.keys(BUCKETS).indexOf(name);
    await fc.assert(agrees, {
      seed,
      numRuns: scaled(1),
      unbiased: true,
      endOnFailure: true,
      includeErrorInReport: true,
    });
  },
);
