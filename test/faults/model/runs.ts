// The kinds of bucket that are tried, and random runs of steps for each.
import fc from 'fast-check';
import { sub } from '../../support/protocol.ts';
import { ModelBucket } from './bucket.ts';
import { STEPS } from './steps.ts';
import { Trial } from './trial.ts';

export const BUCKETS = {
  'without versioning': { without: ['setVersioning', 'retain', 'hold', 'lockedPut'] },
  'whose versioning changes': { without: ['retain', 'hold'] },
  'with Object Lock': { versioning: 'Enabled', lock: {} },
  'with a default retention': { versioning: 'Enabled', lock: { mode: 'GOVERNANCE', days: 2 } },
  'locked through COS, without versioning': { lock: {}, without: ['setVersioning'] },
};

export async function newTrial(gateway, { versioning, lock }) {
  const bucket = await gateway.newBucket({ versioning });
  if (lock) {
    const rule = lock.mode && { Rule: { DefaultRetention: { Mode: lock.mode, Days: lock.days } } };
    const document = { ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled', ...rule } };
    await gateway.ok(versioning ? 's3' : 'cos', 'PUT', bucket, sub('object-lock', document));
  }
  return new Trial(gateway, bucket, new ModelBucket({ versioning, lock }));
}

export function runsOf({ without = [] }, maxLength = 100) {
  const steps = Object.entries(STEPS)
    .filter(([name]) => !without.includes(name))
    .map(([name, { weight, inputs }]) => ({
      weight,
      arbitrary: fc.tuple(fc.constant(name), fc.record(inputs, { noNullPrototype: true })),
    }));
  return fc.array(fc.oneof(...steps), { maxLength, size: 'max' });
}
