import { TYPE_PATTERN, type TypeLimit } from '../../../portable/model/media-type.ts';
import type { Wire } from '../wire.ts';

const MAX_PATTERNS = 100;

/** Reads `image/*;text/plain`, or with `!` before it the types that are forbidden. */
export function takeTypeLimit(wire: Wire): TypeLimit | undefined {
  const text = wire.take('mime-limit')?.toLowerCase();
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
    wire.refuse('mime-limit', `must list up to ${MAX_PATTERNS} types, like image/*;text/plain or !text/html`);
  return { patterns, forbids: text.startsWith('!') };
}
