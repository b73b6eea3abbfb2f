import type { Command } from 'commander';
import type { KmsKeySummary } from '../../portable/model/credentials.ts';
import { admin } from '../client/admin.ts';
import { table } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { define } from './define.ts';

const CHANGES = [
  ['create', "Create a key. An account's first is its default"],
  ['rotate', 'Give a key a new version for new objects. Older objects still open'],
  ['disable', 'Disable a key. Its objects cannot be read until it is enabled'],
  ['enable', 'Enable a disabled key'],
] as const;

const describe = (keys: KmsKeySummary[]): string =>
  table([
    ['NAME', 'ACCOUNT', 'ID', 'VERSION', 'STATE'],
    ...keys.map(({ name, account, id, version, enabled, isDefault }) => [
      name,
      account,
      id,
      version,
      `${enabled ? 'enabled' : 'disabled'}${isDefault ? ', default' : ''}`,
    ]),
  ]);

export function addKms(program: Command): void {
  const kms = define(program, 'kms', 'Manage the named keys of the KMS encryption modes', [
    'putgate kms create invoices --account shop',
    'putgate kms list',
  ]);
  for (const [verb, summary] of CHANGES) {
    define(kms, `${verb} <name>`, summary, [`putgate kms ${verb} invoices --account shop`])
      .requiredOption('--account <id>', "the key's account; the root key's is root")
      .action(async (name: string, { account }: { account: string }) =>
        report(await admin(`kms.${verb}`, { account, name }), (key) => describe([key])),
      );
  }
  define(kms, 'list', 'List keys', ['putgate kms list --account shop'])
    .option('--account <id>', "only this account's")
    .action(async (options: { account?: string }) =>
      report(await admin('kms.list', options), (keys) =>
        keys.length ? describe(keys) : 'No keys. Make one with `putgate kms create NAME --account ID`.',
      ),
    );
}
