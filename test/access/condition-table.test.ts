// Walks every pair of an action and a condition key. A Deny on the pair either holds or is refused when it is set.
import { beforeAll, expect, test } from 'vitest';
import { issueToken } from '../../src/portable/signing/token.ts';
import { CONDITION_KEYS } from '../../src/worker/access/condition-keys.ts';
import { checkPolicy } from '../../src/worker/access/policy-checks.ts';
import { ACTIONS } from '../../src/worker/access/privileges.ts';
import { ROOT, useGateway } from '../support/gateway.ts';
import { policyOf } from '../support/protocol.ts';
import { BUCKET, KEYS, REQUESTS } from './support/condition-table.ts';

const gateway = useGateway({ vars: { PUTGATE_REQUEST_LOG: 'false' } });

const seed = (key) =>
  gateway.ok('s3', 'PUT', `${BUCKET}/${key}`, { body: 'x', headers: { 'x-amz-tagging': 'Team=a' } });
beforeAll(async () => {
  await gateway.ok('s3', 'PUT', BUCKET);
  await seed('source');
});

/** A policy that allows everything, but for what it denies. A vendor's key is tried on all of its actions at once. */
function denying(action, key, operator, value) {
  const Condition = key && { [operator]: { [key]: value } };
  const Version = { cos: '2.0', qcs: '2.0', oss: '1', acs: '1' }[key?.slice(0, 3)];
  const Statement = [
    { Effect: 'Allow', Action: '*', Resource: '*' },
    { Effect: 'Deny', Action: Version ? '*' : `s3:${action}`, Resource: '*', Condition },
  ];
  return Version ? JSON.stringify({ Version, Statement }) : policyOf(...Statement);
}

async function attempt(action, policy, { headers, query, body } = {}) {
  const [method, target, options = {}, dialect = 's3'] = REQUESTS[action];
  const reply = await gateway.request(dialect, method, target.replace('KEY', action), {
    as: await issueToken(ROOT, { policy }, 900),
    headers: { ...options.headers, ...headers },
    query: { ...options.query, ...query },
    body: body ?? options.body,
  });
  expect(reply.status, reply.text).toBeLessThan(500);
  return reply.code === 'AccessDenied' ? reply.message : 'admitted';
}

function refusalOf(policy) {
  try {
    checkPolicy(policy);
  } catch (error) {
    return error.message;
  }
}

test('the walk leaves out no action and no key', () => {
  expect(Object.keys(REQUESTS).sort()).toEqual(ACTIONS.toSorted());
  const families = KEYS.map(([key]) => key.toLowerCase().replace(/\/.*/, '/'));
  expect(families.sort()).toEqual(Object.keys(CONDITION_KEYS).sort());
});

test('each action is asked for', async () => {
  for (const action of ACTIONS) {
    expect(await attempt(action, denying(action))).toContain(`s3:${action} `);
    expect(
      await attempt(action, denying(action === 'GetBucketAcl' ? 'GetObject' : 'GetBucketAcl')),
      action,
    ).toBe('admitted');
  }
});

test.each(KEYS)('%s', async (key, operator, matching, other, carrier) => {
  const isVendors = !/^(aws|s3):/.test(key);
  const accepted = ACTIONS.filter((action) => {
    if (isVendors) return CONDITION_KEYS[key.toLowerCase()].includes(action);
    const refusal = refusalOf(denying(action, key, operator, matching));
    if (refusal) expect(refusal).toContain(`"${key}" does not apply to s3:${action}`);
    return !refusal;
  });
  expect(accepted).not.toEqual([]);
  if (key.includes('Existing')) await Promise.all(accepted.map(seed));
  const walk = accepted.map(async (action) => {
    expect(await attempt(action, denying(action, key, operator, matching), carrier), action).toContain(
      "token's policy",
    );
    expect(await attempt(action, denying(action, key, operator, other), carrier), action).toBe('admitted');
  });
  await Promise.all(walk);
});

test.each([
  ['Deny', ['s3:ListBucket', 's3:GetObject'], 'StringLike', 's3:prefix', 's3:GetObject'],
  ['Deny', 's3:Get*', 'StringLike', 's3:prefix', "the statement's actions"],
  ['Allow', 's3:DeleteObject', 'StringNotEquals', 's3:x-amz-acl', 's3:DeleteObject'],
  ['Allow', ['s3:ListBucket', 's3:GetObject'], 'StringLikeIfExists', 's3:prefix', undefined],
  ['Deny', 's3:*', 'StringLike', 's3:prefix', undefined],
])('%s %j if %s %s is refused over %s', (Effect, Action, operator, key, culprit) => {
  const refusal = refusalOf(
    policyOf({ Effect, Action, Resource: '*', Condition: { [operator]: { [key]: 'a' } } }),
  );
  expect(refusal).toEqual(culprit && expect.stringContaining(`does not apply to ${culprit}:`));
});
