// Reads what an STS call asks for.
import { isRecord, own, parseJson } from '../../../portable/lib/json.ts';
import { parseWholeNumber, quote } from '../../../portable/lib/text.ts';
import { decodePairs } from '../../../portable/lib/uri.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Fields, Message } from '../../../portable/signing/message.ts';
import { checkPolicy } from '../../access/policy-checks.ts';
import { badParameter, type StsAction, type StsService } from './service.ts';

const NO_RIGHTS = '{"Statement":{"Effect":"Deny","Action":"*","Resource":"*"}}';

function bodyPairs(body: string): [string, string][] {
  if (!body.trimStart().startsWith('{'))
    return (
      decodePairs(body) ?? fail('InvalidArgument', 'The body has a % escape that is broken or is not UTF-8.')
    );
  const json = parseJson(body);
  if (!isRecord(json)) return fail('InvalidArgument', 'The body is not a JSON object.');
  return Object.entries(json)
    .filter(([, value]) => value !== null)
    .map(([name, value]) => [name, typeof value === 'string' ? value : JSON.stringify(value)]);
}

export function parametersOf({ query }: Message, body: string): Fields {
  const parameters = new Map(query);
  for (const [name, value] of bodyPairs(body)) {
    if (parameters.has(name)) badParameter(name, 'is given twice');
    parameters.set(name, value);
  }
  return parameters;
}

export function actionOf(service: StsService, name = '', parameters: Fields): StsAction {
  const action =
    own(service.actions, name) ??
    fail(
      'BadRequest',
      `The action ${quote(name)} is not supported. Use ${Object.keys(service.actions).join(' or ')}.`,
    );
  for (const given of parameters.keys()) {
    if (service.unsupported.test(given)) badParameter(given, 'is not supported');
    // To ignore it would give out a token without the policy.
    if (given !== 'Policy' && /^policy\b/i.test(given)) badParameter(given, 'must be spelled Policy');
  }
  for (const [parameter, form] of Object.entries(action.required)) {
    const value = parameters.get(parameter) || badParameter(parameter, 'is missing');
    if (!form.test(value)) badParameter(parameter, `cannot be ${quote(value)}`);
  }
  return action;
}

export function lifetimeOf(
  { least, usual, most }: NonNullable<StsAction['seconds']>,
  parameters: Fields,
): number {
  const seconds = parseWholeNumber(parameters.get('DurationSeconds') ?? String(usual)) ?? 0;
  return seconds >= least && seconds <= most
    ? seconds
    : badParameter('DurationSeconds', `must be ${least} to ${most}`);
}

/** The policy as a token carries it, which is in every request's headers or URL. Undefined: it narrows nothing. */
export function policyOf(
  service: StsService,
  { withoutPolicy }: StsAction,
  parameters: Fields,
): string | undefined {
  const given = parameters.get('Policy');
  const text = given !== undefined && service.decodePolicy ? service.decodePolicy(given) : given;
  if (text === undefined) {
    if (withoutPolicy === 'refused') badParameter('Policy', 'is missing');
    return withoutPolicy === 'all' ? undefined : NO_RIGHTS;
  }
  const compact = text.replace(/("(?:[^"\\]|\\.)*"?)|[ \t\r\n]+/gs, '$1');
  if (compact.length > service.maxPolicyLength)
    badParameter('Policy', `can have ${service.maxPolicyLength} characters at most`, 'EntityTooLarge');
  checkPolicy(text);
  return compact;
}
