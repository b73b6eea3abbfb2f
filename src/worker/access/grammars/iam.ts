// Amazon's policy JSON.
import { isRecord } from '../../../portable/lib/json.ts';
import { quote } from '../../../portable/lib/text.ts';
import {
  accountIs,
  actionTable,
  bucketOrObject,
  everyone,
  type Grammar,
  malformed,
  type PrincipalTest,
  statementsOf,
  strings,
} from './grammar.ts';

const ARN = 'arn:aws:s3:::';

function principal(name: string): PrincipalTest {
  if (name === '*') return everyone;
  const [, account = '', accessKeyId] =
    /^arn:aws:iam::([\w.@-]+):(?:root|user\/([\w.-]+))$/.exec(name) ??
    /^([\w.@-]+)$/.exec(name) ??
    malformed(
      `The principal ${quote(name)} must be "*", an account, or an ARN that ends in :root or :user/KEY.`,
    );
  if (!accessKeyId) return accountIs(account);
  return (signer) => signer?.account === account && signer.accessKeyId === accessKeyId;
}

export const iam: Grammar = {
  statements: statementsOf,
  actions: actionTable(['s3:']),
  pattern: (arn) =>
    arn === '*' || arn.startsWith(ARN)
      ? arn.replace(ARN, '')
      : malformed(`The resource ${quote(arn)} must start with ${ARN}.`),
  subjects: bucketOrObject,
  principals(value) {
    const kinds = value === '*' ? { AWS: value } : value;
    if (!isRecord(kinds) || !Object.keys(kinds).length)
      return malformed('Principal must be "*" or {"AWS": ...}.');
    return Object.entries(kinds).flatMap(([kind, names]) =>
      kind === 'AWS' || kind === 'CanonicalUser'
        ? strings('Principal', names).map(principal)
        : malformed(`The kind of principal ${quote(kind)} is not supported.`),
    );
  },
  operator: (name) => name,
  conditionKey: (name) => (/^(aws|s3):/.test(name) ? name : undefined),
};
