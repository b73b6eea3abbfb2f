// One condition of a statement: an operator, a key and the values to compare with.
import { own } from '../../portable/lib/json.ts';
import { contains, isWide, parseNetwork } from '../../portable/lib/network.ts';
import { quote } from '../../portable/lib/text.ts';
import { parseIsoDate, SECOND } from '../../portable/lib/time.ts';
import { compileWildcard, type Meter } from '../../portable/lib/wildcard.ts';
import type { Facts } from '../../portable/model/object.ts';
import { actionsOfKey, normalKey } from './condition-keys.ts';
import { type Grammar, malformed } from './grammars/grammar.ts';
import { iam } from './grammars/iam.ts';

export interface Condition {
  /** As CONDITION_KEYS spells it. */
  key: string;
  /** As the policy spells them. */
  written: { operator: string; key: string };
  /** S3's name for it, without a quantifier or `IfExists`. */
  operator: string;
  values: readonly string[];
  holds(facts: Facts, meter?: Meter): boolean;
  /** Whether it confines a statement to known accounts or networks. */
  confines: boolean;
}

/** Turns a policy's values into a test of whether a request's value fits any of them. */
type Comparison = (
  wanted: readonly string[],
  refuse: (value: string) => never,
) => (given: string, meter?: Meter) => boolean;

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
  (texts, refuse) => {
    const wanted = texts.map((text) => parse(text) ?? refuse(text));
    return (text, meter) => {
      meter?.spend(text.length + wanted.length);
      const given = parse(text);
      return given !== undefined && wanted.some((value) => test(given, value));
    };
  };

const equal = <Value>(given: Value, wanted: Value): boolean => given === wanted;

const like: Comparison = (texts) => {
  const patterns = texts.map(compileWildcard);
  return (given, meter) => patterns.some((matches) => matches(given, meter));
};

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

export function parseCondition(
  writtenOperator: string,
  writtenKey: string,
  writtenValues: readonly string[],
  grammar: Grammar = iam,
): Condition {
  const [, quantifier, operator = '', ifExists] =
    /^(?:(ForAllValues|ForAnyValue):)?(.*?)(IfExists)?$/s.exec(grammar.operator(writtenOperator) ?? '') ?? [];
  const positive = operator.replace(NEGATED, '$1$2$3');
  const negated = positive !== operator;
  const comparison =
    own(COMPARISONS, positive) ??
    malformed(`The condition operator ${quote(writtenOperator)} is not supported.`);
  const key = grammar.conditionKey(normalKey(writtenKey));
  if (!key || key.indexOf('/') === key.length - 1 || !actionsOfKey(key))
    return malformed(`The condition key ${quote(writtenKey)} is not supported.`);
  const values = writtenValues.map((value) =>
    // Amazon's examples quote the ids in a grant, and `Facts` does not.
    key.includes('-grant-') ? value.replaceAll('"', '') : (grammar.conditionValue?.(key, value) ?? value),
  );
  const fits = comparison(values, (value) =>
    malformed(`${quote(value)} is not a value for ${writtenOperator}.`),
  );
  const needsAll = quantifier ? quantifier === 'ForAllValues' : negated;
  // Each key of a batch is decided with the same values, which are compared once.
  let last: { given: string[]; holds: boolean } | undefined;
  return {
    key,
    written: { operator: writtenOperator, key: writtenKey },
    operator,
    values,
    confines: confines(operator, key, values),
    holds(facts, meter) {
      meter?.spend(4);
      const given = own(facts, key);
      if (operator === 'Null') return fits(String(!given));
      if (!given) return Boolean(ifExists) || needsAll;
      if (last?.given.length !== given.length || last.given.some((value, at) => value !== given[at])) {
        const accepts = (value: string) => fits(value, meter) !== negated;
        last = { given, holds: needsAll ? given.every(accepts) : given.some(accepts) };
      }
      return last.holds;
    },
  };
}
