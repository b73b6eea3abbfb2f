// The work of deciding a request is bounded. It is counted in steps here, and timed in the benchmark.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileWildcard, matchesWildcard } from '../../src/portable/lib/wildcard.ts';
import { useGateway } from '../support/gateway.ts';
import { SEED } from '../support/objects.ts';
import { arn, policyOf, sub } from '../support/protocol.ts';

const gateway = useGateway();
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));

/** Tries every way to spread the text over the pattern. */
function reference(pattern, text) {
  const given = [...text];
  let ends = new Set([0]);
  for (const wanted of pattern) {
    const from = [...ends];
    if (wanted === '*')
      ends = new Set(times(given.length + 1, Number).filter((at) => at >= Math.min(...from)));
    else
      ends = new Set(
        from.filter((at) => at < given.length && ['?', given[at]].includes(wanted)).map((at) => at + 1),
      );
  }
  return ends.has(given.length);
}

test('wildcards match as an exhaustive search does', () => {
  const of = (units, maxLength) => fc.string({ unit: fc.constantFrom(...units), maxLength });
  const letters = ['a', 'a', 'b', '.', '\\', '\n', '😀'];
  const agrees = fc.property(
    of([...letters, '*', '*', '*', '?', '?'], 7),
    of(letters, 6),
    fc.nat(1),
    (pattern, end, long) => {
      const text = 'a'.repeat(70 * long) + end;
      return matchesWildcard(pattern, text) === reference(pattern, text);
    },
  );
  fc.assert(agrees, { seed: SEED, numRuns: 20_000 });
});

test.each(['*aaaaaaaaaaaaaaaaaaaab', '*aaaaaaaaaaaaaaaaaaaab*', '*a*a*a*a*a*a*a*b*', '*a?a?a?a?a?a?b*'])(
  '%s is found not to match a long key in fewer steps than it has characters',
  (pattern) => {
    let steps = 0;
    const spend = (more) => {
      steps += more;
    };
    expect(compileWildcard(pattern)('a'.repeat(1000), { spend })).toBe(false);
    expect(steps).toBeLessThan(pattern.length);
  },
);

async function deleteUnder(Effect, pattern, keyOf) {
  const bucket = await gateway.newBucket();
  const Resource = times(300, (at) => arn(`${bucket}/${pattern(at)}`));
  await gateway.ok(
    's3',
    'PUT',
    bucket,
    sub('policy', policyOf({ Effect, Principal: '*', Action: 's3:DeleteObject', Resource })),
  );
  const batch = { Delete: { Object: times(1000, (at) => ({ Key: keyOf(at) })) } };
  const reply = await gateway.ok(
    's3',
    'POST',
    bucket,
    sub('delete', batch, { as: Effect === 'Allow' ? null : undefined }),
  );
  return [reply.all('Deleted').length, Object.groupBy(reply.all('Code'), String)];
}

test('1,000 long keys under 300 resources are each decided', async () => {
  const keyOf = (at) => `${'a'.repeat(1000)}${at < 10 ? 'b' : 'c'}${at}`;
  const pattern = (at) => `*${'a'.repeat(18)}b${at}*`;
  expect(await deleteUnder('Allow', pattern, keyOf)).toEqual([
    10,
    { AccessDenied: Array(990).fill('AccessDenied') },
  ]);
  expect(await deleteUnder('Deny', pattern, keyOf)).toEqual([
    990,
    { AccessDenied: Array(10).fill('AccessDenied') },
  ]);
});

test('keys that are made to defeat the matcher use up the limit, and the rest of the batch is told to slow down', async () => {
  const [deleted, { SlowDown, ...others }] = await deleteUnder(
    'Deny',
    (at) =>
      `*a?a?a?a?a?a?b?${at.toString(2).replace(/./g, (bit) => 'cd'[bit])}*`.slice(-22).replace(/^./, '*'),
    (at) => `ccddcb-${'a'.repeat(1000)}${at}`,
  );
  expect([deleted > 0, SlowDown.length > 500, deleted + SlowDown.length, others]).toEqual([
    true,
    true,
    1000,
    {},
  ]);
});
