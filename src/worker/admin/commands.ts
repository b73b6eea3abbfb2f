import * as v from 'valibot';
import { quote } from '../../portable/lib/text.ts';
import { ADMIN_INPUTS, type AdminCommand } from '../../portable/model/admin.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Services } from '../operations/services.ts';
import { ACCOUNT_COMMANDS } from './accounts.ts';
import { BACKUP_COMMANDS } from './backup.ts';
import { CALLBACK_COMMANDS } from './callbacks.ts';
import type { Handlers } from './handler.ts';
import { IMPORT_COMMANDS } from './imports.ts';
import { KEY_COMMANDS } from './keys.ts';
import { KMS_COMMANDS } from './kms.ts';
import { LINK_COMMANDS } from './links.ts';
import { MIRROR_COMMANDS } from './mirrors.ts';
import { RECOVERY_COMMANDS } from './recovery.ts';
import { REWRAP_COMMANDS } from './rewrap.ts';
import { UNCLAIMED_COMMANDS } from './unclaimed.ts';
import { USAGE_COMMANDS } from './usage.ts';
import { VERIFY_COMMANDS } from './verify.ts';
import { WEBHOOK_COMMANDS } from './webhooks.ts';

const COMMANDS: Handlers<AdminCommand> = {
  ...ACCOUNT_COMMANDS,
  ...CALLBACK_COMMANDS,
  ...BACKUP_COMMANDS,
  ...RECOVERY_COMMANDS,
  ...UNCLAIMED_COMMANDS,
  ...KEY_COMMANDS,
  ...KMS_COMMANDS,
  ...LINK_COMMANDS,
  ...MIRROR_COMMANDS,
  ...IMPORT_COMMANDS,
  ...REWRAP_COMMANDS,
  ...USAGE_COMMANDS,
  ...VERIFY_COMMANDS,
  ...WEBHOOK_COMMANDS,
  'region.list': async ({ regions }) =>
    regions.all.map(({ name, binding, location, jurisdiction }) => ({
      name,
      binding,
      location,
      jurisdiction,
    })),
};

const isCommand = (name: string): name is AdminCommand => Object.hasOwn(COMMANDS, name);

/** JSON can spell half of a surrogate pair, which neither a URL nor a record can hold. */
function checkUnicode(input: object): void {
  for (const [name, value] of Object.entries(input)) {
    if (typeof value === 'string' && !value.isWellFormed())
      fail('InvalidArgument', `${name}: use whole Unicode characters.`);
  }
}

export function runAdminCommand(services: Services, name: string, input: unknown): Promise<unknown> {
  if (!isCommand(name))
    return fail('NoSuchEntity', `There is no command ${quote(name)}. Update the gateway.`);
  const parsed = v.safeParse(ADMIN_INPUTS[name], input);
  if (parsed.success) {
    checkUnicode(parsed.output);
    return COMMANDS[name](services, parsed.output as never);
  }
  // Valibot's own messages quote the value, which may be a secret.
  const problems = parsed.issues.map((issue) => {
    const rule = issue.type === 'regex' ? issue.message : `expected ${issue.expected ?? issue.type}`;
    return `${v.getDotPath(issue) ?? 'the body'}: ${rule}`;
  });
  return fail('InvalidArgument', `${problems.join('; ')}.`);
}
