import { type Command, Option } from 'commander';
import { KiB } from '../../portable/lib/bytes.ts';
import type { KeySummary } from '../../portable/model/credentials.ts';
import { admin } from '../client/admin.ts';
import { Problem } from '../problem.ts';
import { formatLimit, formatTime, table } from '../terminal/format.ts';
import { readJsonFile, readSecret } from '../terminal/input.ts';
import { report } from '../terminal/output.ts';
import { duration, orNone, size, wholeNumber } from '../terminal/values.ts';
import { define } from './define.ts';

interface CreateOptions {
  account: string;
  email?: string;
  label?: string;
  accessKey?: string;
  secretKey?: string;
  policy?: string;
  requestsPerSecond?: number;
  bytesPerSecond?: number;
}

async function create({ accessKey, secretKey, policy, ...rest }: CreateOptions): Promise<void> {
  if (secretKey && !accessKey)
    throw new Problem('--secret-key needs --access-key.', 'Give both, or neither for a random key.');
  const isNew = !(await admin('account.list', {})).some(({ id }) => id === rest.account);
  const key = await admin('key.create', {
    ...rest,
    policy: policy === undefined ? undefined : await readJsonFile(policy),
    accessKeyId: accessKey,
    secretAccessKey: accessKey && (await readSecret(secretKey, 'PUTGATE_NEW_SECRET_KEY')),
  });
  report(key, () => {
    const secret = accessKey ? '(as given)' : key.secretAccessKey;
    const lines = table([
      ['Account', isNew ? `${key.account} (new)` : key.account],
      ['Access key', key.accessKeyId],
      ['Secret key', secret],
    ]);
    if (key.warning) return `${lines}\n\n${key.warning}`;
    return accessKey ? lines : `${lines}\n\nKeep the secret key now: it cannot be shown again.`;
  });
}

interface UpdateOptions extends Partial<Pick<CreateOptions, 'account' | 'email' | 'label' | 'secretKey'>> {
  policy?: string | false;
  requestsPerSecond?: number | 'none';
  bytesPerSecond?: number | 'none';
}

async function update(accessKeyId: string, options: UpdateOptions): Promise<void> {
  if (!Object.keys(options).length)
    throw new Problem('Nothing to change was named.', 'See `putgate key update --help`.', 'Usage');
  const { secretKey, label, policy, requestsPerSecond, bytesPerSecond, ...rest } = options;
  const key = await admin('key.update', {
    ...rest,
    accessKeyId,
    secretAccessKey:
      secretKey === undefined ? undefined : await readSecret(secretKey, 'PUTGATE_NEW_SECRET_KEY'),
    label: label === '' ? null : label,
    policy: policy === false ? null : policy && (await readJsonFile(policy)),
    requestsPerSecond: requestsPerSecond === 'none' ? null : requestsPerSecond,
    bytesPerSecond: bytesPerSecond === 'none' ? null : bytesPerSecond,
  });
  report(key, () => describe([key]));
}

async function rotate(
  accessKeyId: string,
  { overlap, secretKey }: { overlap: number; secretKey?: string },
): Promise<void> {
  const secretAccessKey =
    secretKey === undefined ? undefined : await readSecret(secretKey, 'PUTGATE_NEW_SECRET_KEY');
  const key = await admin('key.rotate', { accessKeyId, secretAccessKey, overlapSeconds: overlap });
  const until = key.previousSecretUntil ? `at ${formatTime(key.previousSecretUntil)}` : 'within seconds';
  const lines = table([
    ['Access key', accessKeyId],
    ['Secret key', secretAccessKey ? '(as given)' : key.secretAccessKey],
  ]);
  report(
    key,
    () => `${lines}\n\nThe old secret stops ${until}, with the links, tokens and URLs that it signed.`,
  );
}

function row(key: KeySummary): string[] {
  const limits = [
    key.policy && 'policy',
    key.requestsPerSecond && `${key.requestsPerSecond} requests/s`,
    key.bytesPerSecond && `${formatLimit(key.bytesPerSecond)}/s`,
  ];
  const isRotating = (key.previousSecretUntil ?? 0) > Date.now();
  const state = key.revokedAt ? 'revoked' : isRotating ? 'rotating' : 'active';
  return [
    key.accessKeyId,
    key.account,
    formatTime(key.createdAt),
    state,
    limits.filter(Boolean).join(', ') || '-',
    key.label ?? '',
  ];
}

const describe = (keys: KeySummary[]): string =>
  table([['ACCESS KEY', 'ACCOUNT', 'CREATED', 'STATE', 'LIMITS', 'LABEL'], ...keys.map(row)]);

export function addKey(program: Command): void {
  const key = define(program, 'key', 'Create, change and revoke access keys', [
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
    .option('--label <text>', 'a note of what it is for')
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
        keys.length ? describe(keys) : 'No keys. Make one with `putgate key create --account ID`.',
      ),
    );
  define(key, 'update <access-key>', 'Change a key. What is not named stays', [
    'putgate key update AKIAOLDKEY --requests-per-second 50 --label "web shop"',
    'putgate key update AKIAOLDKEY --bytes-per-second none --no-policy',
  ])
    .option('--account <id>', 'move it to this account')
    .option('--email <address>', "its account's address")
    .option('--label <text>', 'a note of what it is for')
    .option('--secret-key <secret>', 'replace its secret at once; - reads standard input')
    .option('--policy <file>', 'a policy that narrows the key')
    .option('--no-policy', 'remove its policy')
    .option('--requests-per-second <count>', 'a limit on its requests, or none', orNone(wholeNumber(1)))
    .option('--bytes-per-second <size>', 'a limit on its traffic, or none', orNone(size(KiB)))
    .action(update);
  define(key, 'rotate <access-key>', 'Give a key a new secret. The old one works for a while longer', [
    'putgate key rotate AKIAOLDKEY --overlap 2h',
  ])
    .addOption(
      new Option('--overlap <time>', 'how long both work; 0 for a secret that has leaked')
        .argParser(duration)
        .default(86_400, '1d'),
    )
    .option('--secret-key <secret>', 'a chosen secret; - reads standard input')
    .action(rotate);
  define(key, 'revoke <access-key>', 'Revoke a key, with its tokens and presigned URLs', [
    'putgate key revoke AKIAOLDKEY',
  ]).action(async (accessKeyId: string) =>
    report(
      await admin('key.revoke', { accessKeyId }),
      () => `Revoked ${accessKeyId}. It stops working within seconds.`,
    ),
  );
}
