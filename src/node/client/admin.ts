import * as v from 'valibot';
import { parseJson } from '../../portable/lib/json.ts';
import {
  ADMIN_INPUTS,
  type AdminCommand,
  type AdminRequest,
  type AdminResults,
} from '../../portable/model/admin.ts';
import { Problem } from '../problem.ts';
import { notPutgate, Refusal } from './failures.ts';
import { Gateway, signedBody } from './gateway.ts';

const REPEATABLE = /^(link|backup|recovery|unclaimed)\.|\.(list|status|count|problems|check|rewrap)$/;
const SPELLINGS: Record<string, string> = { accessKeyId: 'access key', secretAccessKey: 'secret key' };

/** Checked here too, so that the message has the command line's words. It never holds the value. */
function checkInput(command: AdminCommand, input: unknown): void {
  const [issue] = v.safeParse(ADMIN_INPUTS[command], input).issues ?? [];
  if (!issue) return;
  const field = v.getDotPath(issue) ?? 'input';
  const name = SPELLINGS[field] ?? field.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
  throw new Problem(`The ${name} is not valid: ${issue.message}.`, undefined, 'InvalidArgument');
}

export async function admin<Name extends AdminCommand>(
  command: Name,
  input: AdminRequest<Name>,
  gateway = new Gateway(),
): Promise<AdminResults[Name]> {
  checkInput(command, input);
  const call = {
    method: 'POST',
    bucket: '_putgate',
    key: `admin/${command}`,
    ...signedBody(JSON.stringify(input), { 'content-type': 'application/json' }),
  };
  const reply = await (REPEATABLE.test(command) ? gateway.call(call) : gateway.once(call));
  const result = parseJson(String(reply.body));
  if (result === undefined) throw notPutgate();
  return result as AdminResults[Name];
}

/** For a command that any key can run, and that shows root more. Undefined for another key. */
export const adminIfRoot = <Name extends AdminCommand>(command: Name, input: AdminRequest<Name>) =>
  admin(command, input).catch((error) => {
    if (error instanceof Refusal && error.code === 'AccessDenied') return undefined;
    throw error;
  });
