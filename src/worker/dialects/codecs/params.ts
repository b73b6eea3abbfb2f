import { parseWholeNumber } from '../../../portable/lib/text.ts';
import { fail } from '../../../portable/model/errors.ts';
import { MAX_PARTS } from '../../../portable/model/object.ts';
import { checkHeaderText } from '../fields/reader.ts';
import type { DialectRequest } from '../request.ts';

export const MAX_PAGE = 1000;

export function wholeNumber(name: string, text: string): number {
  return (
    parseWholeNumber(text) ??
    fail('InvalidArgument', `${name} must be a whole number.`, { fields: { ArgumentName: name } })
  );
}

export const pageSize = (request: DialectRequest, name: string, fallback = MAX_PAGE): number =>
  Math.min(MAX_PAGE, wholeNumber(name, request.param(name) || String(fallback)));

export const versionIdParam = (request: DialectRequest): string | undefined =>
  checkHeaderText('versionId', request.signedParam('versionId') ?? '') || undefined;

export function partNumberParam(request: DialectRequest): number | undefined {
  const text = request.signedParam('partNumber');
  if (text === undefined) return undefined;
  const number = parseWholeNumber(text) ?? 0;
  return number >= 1 && number <= MAX_PARTS
    ? number
    : fail('InvalidArgument', `partNumber must be 1 to ${MAX_PARTS}.`);
}

const [SLOWEST_BITS, FASTEST_BITS] = [819_200, 838_860_800];

/** The request's traffic limit, in bytes a second. */
export function takeRate(request: DialectRequest): number | undefined {
  const bits = request.takeNumber('traffic-limit');
  if (bits === undefined) return undefined;
  return bits >= SLOWEST_BITS && bits <= FASTEST_BITS
    ? bits / 8
    : request.refuse('traffic-limit', `must be ${SLOWEST_BITS} to ${FASTEST_BITS} bits a second`);
}
