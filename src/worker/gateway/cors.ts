import type { BucketSettings, CorsRule } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import type { HeaderValues, Reply } from '../dialects/dialect.ts';

/** A pattern has one `*` at most. */
function matches(pattern: string, text: string): boolean {
  const [head = '', tail] = pattern.toLowerCase().split('*');
  const given = text.toLowerCase();
  if (tail === undefined) return given === head;
  return given.length >= head.length + tail.length && given.startsWith(head) && given.endsWith(tail);
}

const findRule = (
  bucket: BucketSettings,
  origin: string,
  method: string,
  headers: string[],
): CorsRule | undefined =>
  bucket.cors?.find(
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
export function corsHeaders(bucket: BucketSettings | undefined, request: Request): HeaderValues {
  if (!bucket?.cors) return {};
  const origin = request.headers.get('origin');
  const method = request.headers.get('access-control-request-method') ?? request.method;
  const rule = origin && findRule(bucket, origin, method, []);
  return {
    vary: 'Origin, Access-Control-Request-Headers, Access-Control-Request-Method',
    ...(rule && allow(rule, origin)),
  };
}

export async function preflight(request: Request, loadBucket: () => Promise<BucketSettings>): Promise<Reply> {
  const origin = request.headers.get('origin');
  const method = request.headers.get('access-control-request-method');
  if (!origin || !method)
    return fail('BadRequest', 'A preflight needs Origin and Access-Control-Request-Method.');
  const bucket = await loadBucket();
  const names =
    request.headers
      .get('access-control-request-headers')
      ?.split(/[\s,]+/)
      .filter(Boolean) ?? [];
  const rule =
    findRule(bucket, origin, method, names) ??
    fail(
      'AccessForbidden',
      "No rule of the bucket's CORS configuration allows this origin, method and headers.",
    );
  const allowed = { 'access-control-allow-headers': names.join(', ') || undefined };
  return { headers: { ...corsHeaders(bucket, request), ...allow(rule, origin), ...allowed } };
}
