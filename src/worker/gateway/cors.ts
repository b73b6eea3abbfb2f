import type { CorsRule } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { KEY_TRUSTED_FOR } from '../catalog/stamp.ts';
import type { HeaderValues, Reply } from '../dialects/dialect.ts';
import type { RequestContext } from './context.ts';

/** A pattern has one `*` at most. */
function matches(pattern: string, text: string): boolean {
  const [head = '', tail] = pattern.toLowerCase().split('*');
  const given = text.toLowerCase();
  if (tail === undefined) return given === head;
  return given.length >= head.length + tail.length && given.startsWith(head) && given.endsWith(tail);
}

const findRule = (
  rules: readonly CorsRule[],
  origin: string,
  method: string,
  headers: string[],
): CorsRule | undefined =>
  rules.find(
    (rule) =>
      rule.methods.includes(method) &&
      rule.origins.some((pattern) => matches(pattern, origin)) &&
      headers.every((name) => rule.headers.some((pattern) => matches(pattern, name))),
  );

function allow(rule: CorsRule, origin: string): HeaderValues {
  const anyOrigin = rule.origins.includes('*');
  return {
    'access-control-allow-origin': anyOrigin ? '*' : origin,
    'access-control-allow-credentials': anyOrigin ? undefined : 'true',
    'access-control-allow-methods': rule.methods.join(', '),
    'access-control-expose-headers': rule.expose.join(', ') || undefined,
    'access-control-max-age': rule.maxAge?.toString(),
  };
}

/** For any reply about the bucket, errors included, so that a page can read them. */
export function corsHeaders(rules: readonly CorsRule[] | undefined, request: Request): HeaderValues {
  if (!rules) return {};
  const origin = request.headers.get('origin');
  const method = request.headers.get('access-control-request-method') ?? request.method;
  const rule = origin && findRule(rules, origin, method, []);
  return {
    vary: 'Origin, Access-Control-Request-Headers, Access-Control-Request-Method',
    ...(rule && allow(rule, origin)),
  };
}

export async function preflight(context: RequestContext): Promise<Reply> {
  const { request, services, message } = context;
  const origin = request.headers.get('origin');
  const method = request.headers.get('access-control-request-method');
  if (!origin || !method)
    return fail('BadRequest', 'A preflight needs Origin and Access-Control-Request-Method.');
  const names =
    request.headers
      .get('access-control-request-headers')
      ?.split(/[\s,]+/)
      .filter(Boolean) ?? [];
  const { directory } = services;
  let rules = await directory.corsRules(message.bucket, 'recent');
  const age = Date.now() - rules.readAt;
  // A rule that was just added counts at once.
  if (!findRule(rules.value, origin, method, names))
    rules = await directory.corsRules(message.bucket, 'fresh');
  else if (age > KEY_TRUSTED_FOR / 2) context.background(directory.corsRules(message.bucket, 'fresh'));
  const rule =
    findRule(rules.value, origin, method, names) ??
    fail(
      'AccessForbidden',
      "No rule of the bucket's CORS configuration allows this origin, method and headers.",
    );
  const allowed = { 'access-control-allow-headers': names.join(', ') || undefined };
  return { headers: { ...corsHeaders(rules.value, request), ...allow(rule, origin), ...allowed } };
}
