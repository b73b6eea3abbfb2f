import { messageOf } from '../portable/lib/text.ts';
import { GatewayError } from '../portable/model/errors.ts';

/** A failure that the user can act on: what went wrong, and what to do next. */
export class Problem extends Error {
  readonly hint: string | undefined;
  /** For `--json`: the gateway's error code, or one of ours. */
  readonly code: string;

  constructor(message: string, hint?: string, code = 'Failed') {
    super(message);
    this.hint = hint;
    this.code = code;
  }
}

/** Node's code for a system error, such as ENOENT. */
export const codeOf = (error: unknown): string | undefined =>
  error instanceof Error && 'code' in error ? String(error.code) : undefined;

const FILE_PROBLEMS: Record<string, [what: string, hint: string]> = {
  ENOENT: ['does not exist', 'Check the path.'],
  ENOTDIR: ['is not inside a folder', 'Check the path.'],
  EISDIR: ['is a folder', 'Name a file.'],
  EACCES: ['is not open to this user', 'Check its permissions.'],
  ENOSPC: ['does not fit on its disk', 'Free some space.'],
};

export function asProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (error instanceof GatewayError) return new Problem(error.message, undefined, error.kind);
  const code = codeOf(error);
  const known = FILE_PROBLEMS[code ?? ''];
  if (!known) return new Problem(messageOf(error), undefined, code);
  return new Problem(`${(error as NodeJS.ErrnoException).path ?? 'The file'} ${known[0]}.`, known[1], code);
}
