// The one evaluator of policies: a bucket's, a key's and a token's, in any vendor's grammar.
import { KiB } from '../../portable/lib/bytes.ts';
import { BoundedCache } from '../../portable/lib/cache.ts';
import type { Meter } from '../../portable/lib/wildcard.ts';
import type { Facts } from '../../portable/model/object.ts';
import { EXISTING_TAG, SIZE_KEY } from './condition-keys.ts';
import type { Grammar, Signer, Target } from './grammars/grammar.ts';
import type { Privilege } from './privileges.ts';
import { parseStatements, type Statement } from './statements.ts';

export const MAX_POLICY_BYTES = 20 * KiB;

export interface PolicyQuery extends Target {
  signer: Signer;
  privilege: Privilege;
  facts(): Facts;
  meter: Meter;
}

export interface Policy {
  grammar: Grammar;
  statements: readonly Statement[];
  /** The work of going through its statements and principals once, before any matching. */
  steps: number;
  /** Whether it allows anything to everyone, from anywhere. */
  isPublic: boolean;
  /** The privileges that depend on the tags that the object has. */
  byExistingTags: ReadonlySet<Privilege>;
  /** The sizes at which a condition on an upload's size may change its answer. */
  sizeSteps: readonly number[];
}

function compile(text: string, ofBucket: boolean): Policy {
  const { grammar, statements } = parseStatements(text, ofBucket);
  const sizes = statements
    .flatMap(({ conditions }) => conditions)
    .flatMap(({ key, values }) => (key === SIZE_KEY ? values.map((value) => Math.floor(Number(value))) : []));
  return {
    grammar,
    statements,
    steps: text.length >> 5,
    isPublic: statements.some(
      ({ effect, coversSigner, conditions }) =>
        effect === 'Allow' && coversSigner(undefined) && !conditions.some(({ confines }) => confines),
    ),
    byExistingTags: new Set(
      statements.flatMap(({ conditions, privileges }) =>
        conditions.some(({ key }) => key.startsWith(EXISTING_TAG)) ? [...privileges] : [],
      ),
    ),
    sizeSteps: [...new Set(sizes.flatMap((size) => [Math.max(1, size), Math.max(1, size + 1)]))],
  };
}

function cached(ofBucket: boolean): (text: string) => Policy {
  const cache = new BoundedCache<Policy>(64);
  return (text) => cache.get(text) ?? cache.set(text, compile(text, ofBucket));
}

// These read a policy that is already stored, and so leave out the checks of policy-checks.ts, which an earlier
// release may not have made.
export const bucketPolicy = cached(true);
export const credentialPolicy = cached(false);

/** Undefined when no statement applies. */
export function evaluate(
  { grammar, statements, steps }: Policy,
  query: PolicyQuery,
): Statement['effect'] | undefined {
  const { signer, privilege, facts, meter } = query;
  const subjects = grammar.subjects(query);
  let result: Statement['effect'] | undefined;
  meter.spend(steps);
  for (const { effect, privileges, coversSigner, coversResource, conditions } of statements) {
    if (effect === result || !privileges.has(privilege) || !coversSigner(signer)) continue;
    if (!coversResource(subjects, meter) || !conditions.every(({ holds }) => holds(facts(), meter))) continue;
    if (effect === 'Deny') return effect;
    result = effect;
  }
  return result;
}
