// Key policies and bucket policies, in S3's JSON. Whatever is not understood is refused when it is set.
import { KiB, utf8Length } from '../../portable/lib/bytes.ts';
import { BoundedCache } from '../../portable/lib/cache.ts';
import { isRecord } from '../../portable/lib/json.ts';
import { messageOf, quote } from '../../portable/lib/text.ts';
import { matchesWildcard } from '../../portable/lib/wildcard.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Facts } from '../../portable/model/object.ts';
import { type Action, BUCKET_ACTIONS, isObjectAction, OBJECT_ACTIONS } from './actions.ts';
import { type Condition, parseCondition } from './conditions.ts';

export const MAX_POLICY_BYTES = 20 * KiB;
const ARN = 'arn:aws:s3:::';
const ACTIONS: readonly Action[] = [...BUCKET_ACTIONS, ...OBJECT_ACTIONS];
const ELEMENTS = /^(Sid|Effect|Condition|(Not)?(Principal|Action|Resource))$/;

export interface Question {
  /** Absent for an anonymous request. */
  who?: { account: string; accessKeyId: string };
  action: Action;
  /** `bucket` or `bucket/key`. */
  resource: string;
  facts(): Facts;
}

interface Statement {
  effect: 'Allow' | 'Deny';
  actions: ReadonlySet<Action>;
  coversWho(who: Question['who']): boolean;
  coversResource(resource: string): boolean;
  conditions: Condition[];
}

export type Policy = readonly Statement[];

const malformed = (problem: string): never => fail('MalformedPolicy', problem);

function strings(name: string, value: unknown): string[] {
  const values: unknown[] = Array.isArray(value) ? value : [value];
  if (!values.length || values.some((item) => !['string', 'number', 'boolean'].includes(typeof item))) {
    malformed(`${name} must be a string or a list of strings.`);
  }
  const texts = values.map(String);
  const variable = texts.find((text) => text.includes('${'));
  return variable ? malformed(`Policy variables are not supported: ${quote(variable)}.`) : texts;
}

/** One of `Name` and `NotName`. */
function either(statement: Record<string, unknown>, name: string): { value: unknown; negated: boolean } {
  const negated = `Not${name}` in statement;
  if (negated === name in statement) malformed(`A statement needs exactly one of ${name} and Not${name}.`);
  return { value: statement[negated ? `Not${name}` : name], negated };
}

function parseActions(statement: Record<string, unknown>): Set<Action> {
  const { value, negated } = either(statement, 'Action');
  const named = strings('Action', value).flatMap((pattern) => {
    const found = ACTIONS.filter((action) =>
      matchesWildcard(pattern.toLowerCase(), `s3:${action.toLowerCase()}`),
    );
    return found.length ? found : malformed(`The action ${quote(pattern)} is not supported.`);
  });
  return new Set(ACTIONS.filter((action) => named.includes(action) !== negated));
}

function parseResources(
  statement: Record<string, unknown>,
  bucket: string | undefined,
): Statement['coversResource'] {
  const { value, negated } = either(statement, 'Resource');
  const patterns = strings('Resource', value).map((arn) =>
    arn === '*' || arn.startsWith(ARN)
      ? arn.replace(ARN, '')
      : malformed(`The resource ${quote(arn)} must start with ${ARN}.`),
  );
  const stray = patterns.find((pattern) => bucket && !matchesWildcard(pattern.split('/')[0] ?? '', bucket));
  if (stray !== undefined) malformed(`The resource ${quote(ARN + stray)} is not in the bucket ${bucket}.`);
  return (resource) => patterns.some((pattern) => matchesWildcard(pattern, resource)) !== negated;
}

/** A Deny that can never apply would look like protection, and give none. */
function checkDenyApplies(actions: ReadonlySet<Action>, arns: string[], bucket: string): void {
  const patterns = arns.map((arn) => arn.replace(ARN, ''));
  const onBucket = patterns.some((pattern) => matchesWildcard(pattern, bucket));
  const onObjects = patterns.some((pattern) => /[/*]/.test(pattern));
  if ([...actions].some((action) => (isObjectAction(action) ? onObjects : onBucket))) return;
  malformed(
    `A Deny's Action does not apply to its Resource. Use ${ARN + bucket} for the bucket, and ${ARN + bucket}/* for its objects.`,
  );
}

function parsePrincipal(name: string): Statement['coversWho'] {
  if (name === '*') return () => true;
  const [, account, accessKeyId] =
    /^arn:aws:iam::([\w.@-]+):(?:root|user\/([\w.-]+))$/.exec(name) ??
    /^([\w.@-]+)$/.exec(name) ??
    malformed(
      `The principal ${quote(name)} must be "*", an account, or an ARN that ends in :root or :user/KEY.`,
    );
  return (who) =>
    who !== undefined && who.account === account && (accessKeyId ?? who.accessKeyId) === who.accessKeyId;
}

function parsePrincipals(statement: Record<string, unknown>): Statement['coversWho'] {
  const { value, negated } = either(statement, 'Principal');
  if (negated && statement.Effect === 'Allow') malformed('NotPrincipal cannot be used with Allow.');
  const kinds = value === '*' ? { AWS: value } : value;
  if (!isRecord(kinds) || !Object.keys(kinds).length)
    return malformed('Principal must be "*" or {"AWS": ...}.');
  const tests = Object.entries(kinds).flatMap(([kind, names]) =>
    kind === 'AWS' || kind === 'CanonicalUser'
      ? strings('Principal', names).map(parsePrincipal)
      : malformed(`The kind of principal ${quote(kind)} is not supported.`),
  );
  return (who) => tests.some((test) => test(who)) !== negated;
}

function parseConditions(block: unknown = {}): Condition[] {
  if (!isRecord(block)) return malformed('Condition must be an object.');
  return Object.entries(block).flatMap(([operator, keys]) =>
    isRecord(keys) && Object.keys(keys).length
      ? Object.entries(keys).map(([key, values]) => parseCondition(operator, key, strings(key, values)))
      : malformed(`The condition ${quote(operator)} must map keys to values.`),
  );
}

function parseStatement(statement: unknown, bucket: string | undefined): Statement {
  if (!isRecord(statement)) return malformed('A statement must be an object.');
  const unknown = Object.keys(statement).find((name) => !ELEMENTS.test(name));
  if (unknown !== undefined) malformed(`The statement element ${quote(unknown)} is not supported.`);
  const effect = statement.Effect;
  if (effect !== 'Allow' && effect !== 'Deny') return malformed('Effect must be "Allow" or "Deny".');
  if (!bucket && ('Principal' in statement || 'NotPrincipal' in statement)) {
    malformed("A key's policy has no Principal: it is about that key.");
  }
  const actions = parseActions(statement);
  const coversResource = parseResources(statement, bucket);
  if (bucket && effect === 'Deny' && 'Resource' in statement)
    checkDenyApplies(actions, strings('Resource', statement.Resource), bucket);
  return {
    effect,
    actions,
    coversWho: bucket ? parsePrincipals(statement) : () => true,
    coversResource,
    conditions: parseConditions(statement.Condition),
  };
}

/** JSON.parse keeps the last of two equal names, which would drop a Deny or a condition unnoticed. */
function checkNoRepeats(json: string): void {
  const open: Set<string>[] = [];
  for (const [token, name, colon] of json.matchAll(/("(?:[^"\\]|\\.)*")(\s*:)?|[{}]/g)) {
    if (token === '{') open.push(new Set());
    else if (token === '}') open.pop();
    else if (name && colon) {
      const parsed: string = JSON.parse(name);
      if (open.at(-1)?.has(parsed)) malformed(`The name ${quote(parsed)} stands twice in one object.`);
      open.at(-1)?.add(parsed);
    }
  }
}

function parseDocument(text: string, bucket: string | undefined): Policy {
  if (utf8Length(text) > MAX_POLICY_BYTES) malformed(`A policy can have ${MAX_POLICY_BYTES} bytes at most.`);
  let document: unknown;
  try {
    document = JSON.parse(text);
  } catch (error) {
    malformed(`The policy is not JSON: ${messageOf(error)}`);
  }
  if (!isRecord(document)) return malformed('A policy must be a JSON object.');
  checkNoRepeats(text);
  const { Version = '2012-10-17', Id: _, Statement = [], ...rest } = document;
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) malformed(`The element ${quote(unknown)} is not part of S3's policy JSON.`);
  if (Version !== '2012-10-17' && Version !== '2008-10-17')
    malformed('Version must be "2012-10-17", as in S3.');
  const statements: unknown[] = Array.isArray(Statement) ? Statement : [Statement];
  if (!statements.length) malformed('A policy needs a Statement.');
  return statements.map((statement) => parseStatement(statement, bucket));
}

const parsed = new BoundedCache<Policy>(256);

/** `bucket` is given for a bucket's policy, and not for a key's. */
export function parsePolicy(text: string, bucket?: string): Policy {
  const cacheKey = `${bucket ?? ''}/${text}`;
  return parsed.get(cacheKey) ?? parsed.set(cacheKey, parseDocument(text, bucket));
}

/** Undefined when no statement applies. */
export function evaluate(
  policy: Policy,
  { who, action, resource, facts }: Question,
): Statement['effect'] | undefined {
  const effects = policy
    .filter(
      (statement) =>
        statement.actions.has(action) && statement.coversWho(who) && statement.coversResource(resource),
    )
    .filter((statement) => statement.conditions.every((condition) => condition.holds(facts())))
    .map((statement) => statement.effect);
  return effects.includes('Deny') ? 'Deny' : effects[0];
}

export const isPublicPolicy = (policy: Policy): boolean =>
  policy.some(
    ({ effect, coversWho, conditions }) =>
      effect === 'Allow' && coversWho(undefined) && !conditions.some((condition) => condition.confines),
  );
