// Reads a policy, in any vendor's grammar, into statements. Whatever is not understood is refused by name.
import { isRecord } from '../../portable/lib/json.ts';
import { messageOf, quote } from '../../portable/lib/text.ts';
import { compileWildcard, type Meter } from '../../portable/lib/wildcard.ts';
import { type Condition, parseCondition } from './conditions.ts';
import { cam } from './grammars/cam.ts';
import {
  everyone,
  type Grammar,
  type JsonObject,
  malformed,
  type PrincipalTest,
  strings,
} from './grammars/grammar.ts';
import { iam } from './grammars/iam.ts';
import { ram } from './grammars/ram.ts';
import { PRIVILEGES, type Privilege } from './privileges.ts';

const ELEMENTS = /^(Sid|Effect|Condition|(Not)?(Principal|Action|Resource))$/;
const GRAMMARS = new Map<unknown, Grammar>([
  [undefined, iam],
  ['2008-10-17', iam],
  ['2012-10-17', iam],
  ['2.0', cam],
  ['1', ram],
]);

export interface Statement {
  effect: 'Allow' | 'Deny';
  privileges: ReadonlySet<Privilege>;
  /** The actions that it names without a wildcard, as it spells them. */
  named: ReadonlyMap<string, readonly Privilege[]>;
  /** Each resource's pattern, by the resource as it is written. */
  patterns: ReadonlyMap<string, string>;
  isNotResource: boolean;
  coversSigner: PrincipalTest;
  coversResource(subjects: readonly string[], meter?: Meter): boolean;
  conditions: Condition[];
}

/** One of `Name` and `NotName`. */
function either(statement: JsonObject, name: string): { value: unknown; negated: boolean } {
  const negated = `Not${name}` in statement;
  if (negated === name in statement) malformed(`A statement needs exactly one of ${name} and Not${name}.`);
  return { value: statement[negated ? `Not${name}` : name], negated };
}

function parseActions(statement: JsonObject, { actions }: Grammar): Pick<Statement, 'privileges' | 'named'> {
  const { value, negated } = either(statement, 'Action');
  const listed = new Set<Privilege>();
  const named = new Map<string, readonly Privilege[]>();
  for (const written of new Set(strings('Action', value))) {
    const matches = compileWildcard(written.toLowerCase());
    const found = [...actions].filter(([name]) => matches(name));
    if (!found.length) malformed(`The action ${quote(written)} is not supported.`);
    const privileges = found.flatMap(([, list]) => list);
    for (const privilege of privileges) listed.add(privilege);
    if (!negated && !/[*?]/.test(written)) named.set(written, privileges);
  }
  return { named, privileges: new Set(PRIVILEGES.filter((privilege) => listed.has(privilege) !== negated)) };
}

function parseResources(statement: JsonObject, grammar: Grammar) {
  const { value, negated } = either(statement, 'Resource');
  const patterns = new Map(strings('Resource', value).map((written) => [written, grammar.pattern(written)]));
  const wildcards = Array.from(patterns.values(), compileWildcard);
  const coversResource: Statement['coversResource'] = (subjects, meter) =>
    subjects.some((subject) => wildcards.some((matches) => matches(subject, meter))) !== negated;
  return { patterns, isNotResource: negated, coversResource };
}

function parsePrincipals(statement: JsonObject, grammar: Grammar): PrincipalTest {
  const { value, negated } = either(statement, 'Principal');
  if (negated && statement.Effect === 'Allow') malformed('NotPrincipal cannot be used with Allow.');
  const tests = grammar.principals(value);
  return (signer) => tests.some((test) => test(signer)) !== negated;
}

function parseConditions(block: unknown, grammar: Grammar): Condition[] {
  if (!isRecord(block)) return malformed('Condition must be an object.');
  return Object.entries(block).flatMap(([operator, keys]) =>
    isRecord(keys) && Object.keys(keys).length
      ? Object.entries(keys).map(([key, values]) =>
          parseCondition(operator, key, strings(key, values), grammar),
        )
      : malformed(`The condition ${quote(operator)} must map keys to values.`),
  );
}

function parseStatement(statement: JsonObject, grammar: Grammar, ofBucket: boolean): Statement {
  const unknown = Object.keys(statement).find((name) => !ELEMENTS.test(name));
  if (unknown !== undefined) malformed(`The statement element ${quote(unknown)} is not supported.`);
  const { Effect: effect, Condition = {} } = statement;
  if (effect !== 'Allow' && effect !== 'Deny') return malformed('Effect must be "Allow" or "Deny".');
  if (!ofBucket && ('Principal' in statement || 'NotPrincipal' in statement)) {
    malformed('The policy of a key or a token has no Principal: it is about that credential.');
  }
  return {
    effect,
    ...parseActions(statement, grammar),
    ...parseResources(statement, grammar),
    coversSigner: ofBucket ? parsePrincipals(statement, grammar) : everyone,
    conditions: parseConditions(Condition, grammar),
  };
}

function parseDocument(text: string): JsonObject {
  let document: unknown;
  try {
    document = JSON.parse(text);
  } catch (error) {
    malformed(`The policy is not JSON: ${messageOf(error)}`);
  }
  return isRecord(document) ? document : malformed('A policy must be a JSON object.');
}

export function parseStatements(
  text: string,
  ofBucket: boolean,
): { grammar: Grammar; statements: Statement[] } {
  const document = parseDocument(text);
  const { Version = document.version ?? ('statement' in document ? '2.0' : undefined) } = document;
  const grammar =
    GRAMMARS.get(Version) ??
    malformed('Version must be "2012-10-17" as in S3, "2.0" as in COS, or "1" as in OSS.');
  const statements = grammar.statements(document, ofBucket);
  return { grammar, statements: statements.map((statement) => parseStatement(statement, grammar, ofBucket)) };
}
