import { TYPE_PATTERN, type TypeLimit } from '../../../portable/model/media-type.ts';
import type { DialectRequest } from '../request.ts';

const MAX_PATTERNS = 100;

/** Reads `image/*;text/plain`, or with `!` before it the types that are forbidden. */
export function takeTypeLimit(request: DialectRequest): TypeLimit | undefined {
  const text = request.take('mime-limit')?.toLowerCase();
  if (text === undefined) return undefined;
  const patterns = text
    .replace(/^!/, '')
    .split(/[;,\s]+/)
    .filter(Boolean);
  if (
    !patterns.length ||
    patterns.length > MAX_PATTERNS ||
    !patterns.every((type) => TYPE_PATTERN.test(type))
  )
    request.refuse(
      'mime-limit',
      `must list up to ${MAX_PATTERNS} types, like image/*;text/plain or !text/html`,
    );
  return { patterns, forbids: text.startsWith('!') };
}
