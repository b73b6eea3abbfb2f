import { own } from '../../portable/lib/json.ts';
import { quote } from '../../portable/lib/text.ts';
import { parseIsoDate, SECOND } from '../../portable/lib/time.ts';
import { matchesWildcard } from '../../portable/lib/wildcard.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Facts } from '../../portable/model/object.ts';
import { factName } from './facts.ts';
import { contains, isWide, parseNetwork } from './network.ts';

export interface Condition {
  holds(facts: Facts): boolean;
  /** Whether it confines a statement to known accounts or networks. */
  confines: boolean;
}

/** Turns a policy's value into a test of a request's value; undefined when it is not of the operator's type. */
type Comparison = (wanted: string) => ((given: string) => boolean) | undefined;

const number = (text: string): number | undefined =>
  /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : undefined;
const date = (text: string): number | undefined =>
  /^\d+$/.test(text) ? Number(text) * SECOND : parseIsoDate(text);
const bool = (text: string): string | undefined => /^(true|false)$/i.exec(text)?.[0].toLowerCase();

const typed =
  <Value>(
    parse: (text: string) => Value | undefined,
    test: (given: Value, wanted: Value) => boolean,
  ): Comparison =>
  (text) => {
    const wanted = parse(text);
    if (wanted === undefined) return undefined;
    return (givenText) => {
      const given = parse(givenText);
      return given !== undefined && test(given, wanted);
    };
  };

const equal = <Value>(given: Value, wanted: Value): boolean => given === wanted;
const like: Comparison = (wanted) => (given) => matchesWildcard(wanted, given);

const ordered = (kind: string, parse: (text: string) => number | undefined): Record<string, Comparison> => ({
  [`${kind}Equals`]: typed(parse, equal),
  [`${kind}LessThan`]: typed(parse, (given, wanted) => given < wanted),
  [`${kind}LessThanEquals`]: typed(parse, (given, wanted) => given <= wanted),
  [`${kind}GreaterThan`]: typed(parse, (given, wanted) => given > wanted),
  [`${kind}GreaterThanEquals`]: typed(parse, (given, wanted) => given >= wanted),
});

const COMPARISONS: Record<string, Comparison> = {
  StringEquals: typed(String, equal),
  StringEqualsIgnoreCase: typed((text) => text.toLowerCase(), equal),
  StringLike: like,
  ArnEquals: like,
  ArnLike: like,
  Bool: typed(bool, equal),
  Null: typed(bool, equal),
  IpAddress: typed(parseNetwork, (given, wanted) => contains(wanted, given)),
  ...ordered('Numeric', number),
  ...ordered('Date', date),
};

const NEGATED = /^(String|Arn|Numeric|Date)Not(Equals|EqualsIgnoreCase|Like)$|^Not(IpAddress)$/;
const IDENTITIES = ['aws:principalaccount', 'aws:principalarn', 'aws:userid', 'aws:username'];

function confines(operator: string, fact: string, values: readonly string[]): boolean {
  if (operator === 'IpAddress' && fact === 'aws:sourceip') {
    return values.map(parseNetwork).every((network) => network && !isWide(network));
  }
  const fixed = values.every((value) => !/[*?]|^anonymous$/.test(value));
  return fixed && IDENTITIES.includes(fact) && /^(String|Arn)(Equals|Like)$/.test(operator);
}

export function parseCondition(operator: string, key: string, values: readonly string[]): Condition {
  const [, quantifier, name = '', ifExists] =
    /^(?:(ForAllValues|ForAnyValue):)?(.*?)(IfExists)?$/s.exec(operator) ?? [];
  const positive = name.replace(NEGATED, '$1$2$3');
  const negated = positive !== name;
  const comparison =
    own(COMPARISONS, positive) ??
    fail('MalformedPolicy', `The condition operator ${quote(operator)} is not supported.`);
  const fact = factName(key) ?? fail('MalformedPolicy', `The condition key ${quote(key)} is not supported.`);
  const tests = values.map(
    (value) =>
      // Amazon's examples quote the ids in a grant, and `Facts` does not.
      comparison(fact.includes('-grant-') ? value.replaceAll('"', '') : value) ??
      fail('MalformedPolicy', `${quote(value)} is not a value for ${operator}.`),
  );
  const accepts = (given: string) => tests.some((test) => test(given)) !== negated;
  return {
    confines: confines(operator, fact, values),
    holds(facts) {
      const given = own(facts, fact);
      if (name === 'Null') return accepts(String(!given));
      if (!given) return Boolean(ifExists) || (quantifier ? quantifier === 'ForAllValues' : negated);
      return (quantifier ? quantifier === 'ForAllValues' : negated)
        ? given.every(accepts)
        : given.some(accepts);
    },
  };
}
