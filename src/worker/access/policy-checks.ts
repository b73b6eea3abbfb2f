// The checks on a policy that is being set. They refuse what would look like protection and give none.
import { utf8Length } from '../../portable/lib/bytes.ts';
import { quote } from '../../portable/lib/text.ts';
import { matchesWildcard } from '../../portable/lib/wildcard.ts';
import { type Action, isObjectAction } from './actions.ts';
import { actionsOfKey, SIZE_KEY } from './condition-keys.ts';
import type { Condition } from './conditions.ts';
import { malformed } from './grammars/grammar.ts';
import { bucketPolicy, credentialPolicy, MAX_POLICY_BYTES, type Policy } from './policy.ts';
import { actionOf, type Privilege } from './privileges.ts';
import type { Statement } from './statements.ts';

const MAX_SIZE_STEPS = 16;
/** These are decided before there is a bucket, so its policy is never asked. */
const ON_ACCOUNTS: readonly Action[] = ['CreateBucket', 'ListAllMyBuckets'];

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

const actionsIn = (privileges: Iterable<Privilege>, ofBucket: boolean): Action[] =>
  Array.from(privileges, actionOf).filter((action) => !(ofBucket && ON_ACCOUNTS.includes(action)));

function checkKeyApplies(
  { effect, privileges, named }: Statement,
  condition: Condition,
  ofBucket: boolean,
): void {
  const carriers = actionsOfKey(condition.key) ?? [];
  const applies = (to: Iterable<Privilege>) =>
    actionsIn(to, ofBucket).some((action) => carriers.includes(action));
  const refuse = (what: string) =>
    malformed(
      `The condition key ${quote(condition.written.key)} does not apply to ${what}: no such request has it.`,
    );
  // Without its key, a condition has one fixed answer. That is safe unless it turns a Deny off.
  if (effect === 'Deny' && !condition.holds({})) {
    for (const [name, itsPrivileges] of named) if (!applies(itsPrivileges)) refuse(name);
  }
  if (!applies(privileges)) refuse([...named.keys()].join(' or ') || "the statement's actions");
}

function checkValues({ key, operator, values, written }: Condition): void {
  if (operator === 'Null' && key !== SIZE_KEY) return;
  if (key === SIZE_KEY && !operator.startsWith('Numeric'))
    malformed(`${written.key} takes a numeric operator, and not ${quote(written.operator)}.`);
  if (key === 's3:if-none-match' && values.some((value) => value !== '*'))
    malformed(`${written.key} can only be "*", the one value that prevents an overwrite.`);
}

function checkResources(statement: Statement, { grammar }: Policy, bucketName: string): void {
  const { effect, patterns, isNotResource, privileges, coversResource } = statement;
  for (const [written, pattern] of patterns) {
    if (matchesWildcard(pattern.split('/')[0] ?? '', bucketName)) continue;
    malformed(`The resource ${quote(written)} is not in the bucket ${bucketName}.`);
  }
  if (effect === 'Allow' || isNotResource) return;
  const names = Array.from(patterns.values(), (pattern) => /\/(.*)|\*/s.exec(pattern)).filter(
    (name) => name !== null,
  );
  const reaches = (action: Action) =>
    isObjectAction(action)
      ? names.some(([, key]) => key !== '')
      : coversResource(grammar.subjects({ action, bucketName, name: '' })) ||
        // A grammar may make a listing's prefix part of its resource.
        (action.startsWith('ListBucket') &&
          names.some(([, name = '']) => coversResource(grammar.subjects({ action, bucketName, name }))));
  if (actionsIn(privileges, true).some(reaches)) return;
  malformed(
    `A Deny's Action does not apply to its Resource. End the resource in ${bucketName} for the bucket, and in ${bucketName}/* for its objects.`,
  );
}

/** `bucketName` is given for a bucket's policy, and not for a key's or a token's. */
export function checkPolicy(text: string, bucketName?: string): Policy {
  if (utf8Length(text) > MAX_POLICY_BYTES) malformed(`A policy can have ${MAX_POLICY_BYTES} bytes at most.`);
  const ofBucket = bucketName !== undefined;
  const policy = ofBucket ? bucketPolicy(text) : credentialPolicy(text);
  checkNoRepeats(text);
  for (const statement of policy.statements) {
    for (const [name, privileges] of statement.effect === 'Deny' ? statement.named : []) {
      if (!actionsIn(privileges, ofBucket).length)
        malformed(`This policy is never asked about ${name}, so it cannot deny it.`);
    }
    if (ofBucket) checkResources(statement, policy, bucketName);
    for (const condition of statement.conditions) {
      checkValues(condition);
      checkKeyApplies(statement, condition, ofBucket);
    }
  }
  if (policy.sizeSteps.length > MAX_SIZE_STEPS)
    malformed(`A policy can compare an upload's size with ${MAX_SIZE_STEPS / 2} different numbers at most.`);
  return policy;
}
