// The options that limit a link, token, URL or form.
import { type Command, InvalidArgumentError } from 'commander';
import { TYPE_PATTERN } from '../../portable/model/media-type.ts';
import type { Limits } from '../../portable/presign/index.ts';
import { formatLimit, plural } from '../terminal/format.ts';
import { size, wholeNumber } from '../terminal/values.ts';

function types(text: string, earlier: string[] = []): string[] {
  const given = text
    .toLowerCase()
    .split(/[\s,;，]+/)
    .filter(Boolean);
  if (given.length && given.every((type) => TYPE_PATTERN.test(type))) return [...earlier, ...given];
  throw new InvalidArgumentError("Use media types, not extensions, as in 'image/*,application/pdf'.");
}

export const withLimits = (command: Command): Command =>
  command
    .option('--max-size <size>', 'the largest file', size(1))
    .option('--types <types>', "the media types allowed, checked against each file's first bytes", types)
    .option('--max-files <count>', 'how many files in all; 1 is single use', wholeNumber(1))
    .option('--max-total <size>', 'how many bytes in all', size(1))
    .option('--pick-key', "store each file under a new key of the gateway's choosing")
    .option('--app-data <text>', 'text that comes back in the event about each upload')
    .option('--label <text>', 'what `putgate link list` calls it');

/** Such as "3 files of up to 2 GB (image/*), 5 GB in all". */
export function describeLimits({ maxFiles, maxSize, maxTotal, types }: Limits): string {
  return [
    maxFiles === undefined ? 'files' : plural(maxFiles, 'file'),
    maxSize === undefined ? '' : ` of up to ${formatLimit(maxSize)}`,
    types ? ` (${types.join(', ')})` : '',
    maxTotal === undefined ? '' : `, ${formatLimit(maxTotal)} in all,`,
  ].join('');
}
