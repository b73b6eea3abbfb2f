import { encodePath, splitOnce } from '../../portable/lib/uri.ts';
import { Refusal } from '../client/failures.ts';
import { Problem } from '../problem.ts';

/**
 * A SigV4 mismatch shows the request as the gateway saw it. If that is not what was sent, names the
 * difference. Otherwise returns the error as it is.
 */
export function explainMismatch(error: unknown, sent: Record<string, string>, pathEnding = ''): unknown {
  const canonical = error instanceof Refusal ? error.fields.CanonicalRequest : undefined;
  if (!canonical) return error;
  const [, path = '', , ...lines] = canonical.split('\n');
  if (!decodeURIComponent(path).endsWith(pathEnding)) {
    return new Problem(
      `A proxy rewrites paths: one that ends in ${encodePath(pathEnding)} arrived as ${path}.`,
      'Turn off its URL normalization and slash merging. Until then, keys like this one fail.',
    );
  }
  const seen = new Map(lines.map((line) => splitOnce(line, ':')));
  const changes = Object.entries(sent)
    .filter(([name, value]) => seen.has(name) && seen.get(name) !== value)
    .map(([name]) => (seen.get(name) ? `${name} arrived as "${seen.get(name)}"` : `${name} was removed`));
  if (changes.length === 0) return error;
  return new Problem(
    `A proxy rewrites request headers: ${changes.join('; ')}.`,
    'Have it pass them on unchanged: signatures cover them.',
  );
}
