// Expected values are from Amazon's "IAM JSON policy elements: Condition operators".
import { expect, test } from 'vitest';
import { parseCondition } from '../../src/worker/access/conditions.ts';

const KEY = 'aws:referer';
const holds = (operator, wanted, given) =>
  parseCondition(operator, KEY, [wanted].flat()).holds(given === undefined ? {} : { [KEY]: [given].flat() });
const [EARLY, NOON, LATE] = ['2030-01-01T11:59:59Z', '2030-01-01T12:00:00Z', '2030-01-01T12:00:01Z'];

const ordered = (kind, [less, same, more], wanted) => [
  [`${kind}Equals`, wanted, [same], [less, more], `${kind}NotEquals`],
  [`${kind}LessThan`, wanted, [less], [same, more]],
  [`${kind}LessThanEquals`, wanted, [less, same], [more]],
  [`${kind}GreaterThan`, wanted, [more], [less, same]],
  [`${kind}GreaterThanEquals`, wanted, [same, more], [less]],
];

test.for([
  ['StringEquals', ['a', 'b*'], ['a', 'b*'], ['A', 'bc', ''], 'StringNotEquals'],
  ['StringEqualsIgnoreCase', 'aB', ['Ab'], ['abc'], 'StringNotEqualsIgnoreCase'],
  ['StringLike', 'a?c.*', ['abc.', 'a/c.d/e'], ['ac.', 'abcd', 'Abc.'], 'StringNotLike'],
  ['ArnEquals', 'arn:aws:iam::a:root', ['arn:aws:iam::a:root'], ['arn:aws:iam::b:root'], 'ArnNotEquals'],
  ['ArnLike', 'arn:aws:iam::a*:root', ['arn:aws:iam::ab:root'], ['arn:aws:iam::b:root'], 'ArnNotLike'],
  ['Bool', 'true', ['true'], ['false']],
  [
    'IpAddress',
    ['203.0.113.0/24', '2001:DB8::/32', '192.0.2.7'],
    ['203.0.113.255', '2001:db8:1::1', '192.0.2.7'],
    ['203.0.114.0', '2001:db9::', '192.0.2.8'],
    'NotIpAddress',
  ],
  ...ordered('Numeric', ['9', '10', '100'], '10.0'),
  ...ordered('Date', [EARLY, NOON, LATE], '2030-01-01T13:00:00+01:00'),
  ...ordered('Date', [EARLY, NOON, LATE], String(Date.parse(NOON) / 1000)),
])('%s %j', ([operator, wanted, matching, others, negation]) => {
  for (const given of [...matching, ...others, undefined]) {
    const expected = matching.includes(given);
    expect(holds(operator, wanted, given), given).toBe(expected);
    expect(holds(`${operator}IfExists`, wanted, given), given).toBe(expected || given === undefined);
    if (negation) expect(holds(negation, wanted, given), given).toBe(!expected);
  }
});

test('Null asks whether the key is absent', () => {
  expect([
    holds('Null', 'true'),
    holds('Null', 'true', ''),
    holds('Null', 'false'),
    holds('Null', 'false', 'a'),
  ]).toEqual([true, false, false, true]);
});

test.each([
  ['ForAllValues:StringEquals', [true, false, false, true]],
  ['ForAnyValue:StringEquals', [true, true, false, false]],
  ['ForAllValues:StringNotEquals', [false, false, true, true]],
  ['ForAnyValue:StringNotEquals', [false, true, true, false]],
])('%s, of a subset, an overlap, a disjoint set and none', (operator, expected) => {
  expect(
    [['a', 'b'], ['a', 'x'], ['x'], undefined].map((given) => holds(operator, ['a', 'b', 'c'], given)),
  ).toEqual(expected);
});

test.each([
  ['BinaryEquals', 'AA=='],
  ['stringequals', 'a'],
  ['NumericEquals', 'ten'],
  ['DateEquals', '01/02/2030'],
  ['Bool', 'yes'],
  ['IpAddress', '10.0.0.0/33'],
])('%s %s is refused', (operator, value) => {
  expect(() => holds(operator, value)).toThrow(operator);
});
