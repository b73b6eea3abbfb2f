import type { Command } from 'commander';
import { KiB } from '../../portable/lib/bytes.ts';
import { type KeySummary, ROOT_ACCOUNT } from '../../portable/model/credentials.ts';
import { admin } from '../client/admin.ts';
import { Problem } from '../problem.ts';
import { formatLimit, formatTime, table } from '../terminal/format.ts';
import { readJsonFile, readSecret } from '../terminal/input.ts';
import { report } from '../terminal/output.ts';
import { size, wholeNumber } from '../terminal/values.ts';
import { define } from './define.ts';

interface CreateOptions {
  account: string;
  email?: string;
  accessKey?: string;
  secretKey?: string;
  policy?: string;
  requestsPerSecond?: number;
  bytesPerSecond?: number;
}

async function create({ accessKey, secretKey, policy, ...rest }: CreateOptions): Promise<void> {
  if (secretKey && !accessKey)
    throw new Problem('--secret-key needs --access-key.', 'Give both, or neither for a random key.');
  const isFirst = !(await admin('key.list', { account: rest.account })).length;
  const key = await admin('key.create', {
    ...rest,
    policy: policy === undefined ? undefined : await readJsonFile(policy),
    accessKeyId: accessKey,
    secretAccessKey: accessKey && (await readSecret(secretKey, 'PUTGATE_NEW_SECRET_KEY')),
  });
  report(key, () => {
    const secret = accessKey ? '(as given)' : key.secretAccessKey;
    const lines = table([
      ['Account', isFirst && key.account !== ROOT_ACCOUNT ? `${key.account} (new)` : key.account],
      ['Access key', key.accessKeyId],
      ['Secret key', secret],
    ]);
    if (key.warning) return `${lines}\n\n${key.warning}`;
    return accessKey ? lines : `${lines}\n\nKeep the secret key now: it cannot be shown again.`;
  });
}

function row(key: KeySummary): string[] {
  const limits = [
    key.policy && 'policy',
    key.requestsPerSecond && `${key.requestsPerSecond} requests/s`,
    key.bytesPerSecond && `${formatLimit(key.bytesPerSecond)}/s`,
  ];
  const state = key.revokedAt ? 'revoked' : 'active';
  return [
    key.accessKeyId,
    key.account,
    formatTime(key.createdAt),
    state,
    limits.filter(Boolean).join(', ') || '-',
  ];
}

export function addKey(program: Command): void {
  const key = define(program, 'key', 'Create, list and revoke access keys', [
    'putgate key create --account shop',
    'putgate key list',
  ]);
  define(key, 'create', 'Create a key, and its account if that is new', [
    'putgate key create --account shop',
    'putgate key create --account shop --policy uploads-only.json --bytes-per-second 10MB',
    'putgate key create --account shop --access-key AKIAOLDKEY < secret.txt',
  ])
    .requiredOption('--account <id>', "the account's owner id and display name")
    .option('--email <address>', "the account's address, for ACL grants by email")
    .option('--access-key <id>', 'a chosen id, so that an app can keep its credentials')
    .option('--secret-key <secret>', 'its secret (default: PUTGATE_NEW_SECRET_KEY, else standard input)')
    .option('--policy <file>', 'a policy that narrows the key, in the JSON of S3, COS or OSS')
    .option('--requests-per-second <count>', 'a limit on its requests', wholeNumber(1))
    .option('--bytes-per-second <size>', 'a limit on its traffic', size(KiB))
    .action(create);
  define(key, 'list', 'List keys, without their secrets', ['putgate key list --account shop'])
    .option('--account <id>', "only this account's")
    .action(async (options: { account?: string }) =>
      report(await admin('key.list', options), (keys) =>
        keys.length
          ? table([['ACCESS KEY', 'ACCOUNT', 'CREATED', 'STATE', 'LIMITS'], ...keys.map(row)])
          : 'No keys. Make one with `putgate key create --account ID`.',
      ),
    );
  define(key, 'revoke <access-key>', 'Revoke a key, with its tokens and presigned URLs', [
    'putgate key revoke AKIAOLDKEY',
  ]).action(async (accessKeyId: string) =>
    report(
      await admin('key.revoke', { accessKeyId }),
      () => `Revoked ${accessKeyId}. It stops working within seconds.`,
    ),
  );
}
