// The signed policy of a POST form.

import type { Bytes } from '../../../portable/lib/bytes.ts';
import { isRecord, parseJson } from '../../../portable/lib/json.ts';
import { decodeDocument, quote } from '../../../portable/lib/text.ts';
import { parseIsoDate } from '../../../portable/lib/time.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { SizeRange } from '../../../portable/model/payload.ts';
import { extend, type Fields, type FormScheme, formPolicyBytes } from '../../../portable/signing/message.ts';
import type { Dialect } from '../dialect.ts';
import { unsigned } from '../fields/reader.ts';

type Test = (value: string) => boolean;

export interface Policy {
  /** The fields that it has a condition on. */
  names: ReadonlySet<string>;
  range: SizeRange;
  /** Whether it asks that every field have a condition. */
  exhaustive: boolean;
}

const invalid = (problem: string): never =>
  fail('InvalidPolicyDocument', `The form's policy is invalid: ${problem}.`);
const isText = (value: unknown): value is string | number =>
  typeof value === 'string' || typeof value === 'number';

function parseTest(operator: string, field: string, operand: unknown): Test {
  if (operator === 'in' || operator === 'not-in') {
    if (!Array.isArray(operand)) return invalid(`${operator} takes a list`);
    return (value) => operand.includes(value) === (operator === 'in');
  }
  if (!isText(operand)) return invalid(`the condition on ${quote(field)} needs a string`);
  if (operator === 'eq') return (value) => value === String(operand);
  if (operator !== 'starts-with') return invalid(`the operator ${quote(operator)} is not supported`);
  // A browser takes the last of a list of types, so each must pass.
  return (value) =>
    (field === 'content-type' ? value.split(',') : [value]).every((item) => item.startsWith(String(operand)));
}

function parseSize(value: unknown): number {
  return isText(value) && /^\d{1,15}$/.test(String(value))
    ? Number(value)
    : invalid('content-length-range takes two sizes');
}

function parsePolicy(bytes: Bytes) {
  // The vendors' grammar allows `\$`, which JSON does not.
  const text = decodeDocument(bytes)?.replace(/\\(.)/gs, (pair, char) => (char === '$' ? char : pair));
  const document = parseJson(text);
  if (!isRecord(document)) return invalid('it must be a JSON object in base64');
  const { expiration, conditions } = document;
  const expiresAt =
    (typeof expiration === 'string' ? parseIsoDate(expiration) : undefined) ??
    invalid('it needs an ISO 8601 expiration');
  if (!Array.isArray(conditions)) return invalid('it needs a list of conditions');
  const tests: [field: string, Test, operator: string][] = [];
  const range = { minSize: 0, maxSize: Number.POSITIVE_INFINITY };
  for (const condition of conditions as unknown[]) {
    if (isRecord(condition) && Object.keys(condition).length) {
      for (const [name, value] of Object.entries(condition))
        tests.push([name.toLowerCase(), parseTest('eq', name, value), 'eq']);
      continue;
    }
    if (!Array.isArray(condition) || condition.length !== 3)
      return invalid('a condition is an object, or a list of three');
    const [operator = '', name = ''] = condition.map((item) =>
      isText(item) ? String(item).toLowerCase() : '',
    );
    if (operator === 'content-length-range') {
      range.minSize = Math.max(range.minSize, parseSize(condition[1]));
      range.maxSize = Math.min(range.maxSize, parseSize(condition[2]));
    } else if (name.startsWith('$'))
      tests.push([name.slice(1), parseTest(operator, name.slice(1), condition[2]), operator]);
    else invalid(`the field ${quote(name)} must be written with a $`);
  }
  return { expiresAt, tests, range, exhaustive: document.exhaustive === true };
}

/**
 * Enforces every condition but the size, which is left to the stream. `sent` are the fields as they came, and
 * `fields` have the file's name filled in. `known` are values that hold whatever a field says.
 */
export function enforcePolicy(
  { quirks }: Dialect,
  sent: Fields,
  fields: Fields,
  known: Record<string, string>,
): Policy {
  const { expiresAt, tests, range, exhaustive } = parsePolicy(formPolicyBytes(sent));
  if (expiresAt <= Date.now()) fail('AccessDenied', "The form's policy has expired.");
  const values = extend(fields, known);
  for (const [field, test, operator] of tests) {
    const template =
      quirks.formChecksTemplates && (operator === 'eq' || operator === 'in') && sent.get(field);
    const pinsTemplate =
      template &&
      template !== fields.get(field) &&
      !Object.hasOwn(known, field) &&
      field !== 'content-type' &&
      test(template);
    if (!pinsTemplate && !test(values.get(field) ?? ''))
      fail('AccessDenied', `The form does not meet its policy's condition on ${quote(field)}.`);
  }
  return { names: new Set(tests.map(([field]) => field)), range, exhaustive };
}

/** Refuses a policy that leaves out what the vendor wants in it. A field with power is checked when it is read. */
export function checkCoverage(
  dialect: Dialect,
  scheme: FormScheme,
  sent: Fields,
  { names, exhaustive }: Policy,
  mustNameBucket: boolean,
): void {
  const free = ['policy', 'bucket', scheme.signatureField, scheme.tokenField, ...scheme.fields];
  const bindsAll = exhaustive || dialect.fields.refusesUnsigned.includes('form field');
  const needed = [
    ...(bindsAll
      ? [...sent.keys()].filter((name) => !free.includes(name) && !name.startsWith('x-ignore-'))
      : []),
    ...Object.keys(scheme.pinned?.(sent) ?? {}),
    ...(mustNameBucket ? ['bucket'] : []),
  ];
  const uncovered = needed.find((name) => !names.has(name));
  if (uncovered !== undefined) unsigned('form field', uncovered);
}

/**
 * Where `twin` signs a policy in the same way, the holder of one of its forms can present that in this dialect. The
 * fields that the policy pins would then be sent, and ignored.
 */
export function checkSameDialect({ names }: Policy, twin: Dialect): void {
  const foreign = [...names].find((name) => name.startsWith(twin.prefix));
  if (foreign === undefined) return;
  fail(
    'AccessDenied',
    `The form's policy has a condition on ${quote(foreign)}, which is of another dialect and would have no effect.`,
  );
}
