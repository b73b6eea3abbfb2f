// Parsers for the values of options.

import { InvalidArgumentError } from 'commander';
import { parseWholeNumber } from '../../portable/lib/text.ts';
import { splitOnce } from '../../portable/lib/uri.ts';
import { MAX_PRESIGNED_SECONDS } from '../../portable/signing/clock.ts';
import { MAX_LINK_SECONDS } from '../../portable/signing/token.ts';
import { formatSize } from './format.ts';

export const wholeNumber =
  (least: number, most = Number.MAX_SAFE_INTEGER) =>
  (text: string): number => {
    const value = parseWholeNumber(text);
    if (value !== undefined && value >= least && value <= most) return value;
    const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`Use a whole number ${range}.`);
  };

const SIZE_PREFIXES = ['', 'k', 'm', 'g', 't'];

/** `2GB` is decimal, and `2GiB` and `2G` are binary. */
export const size =
  (least = 0, most = Number.MAX_SAFE_INTEGER) =>
  (text: string): number => {
    const [, amount, prefix = '', suffix] =
      /^(\d+(?:\.\d+)?) ?([kmgt]?)(i?b)?$/.exec(text.trim().toLowerCase()) ?? [];
    if (!amount) throw new InvalidArgumentError('Use a size like 500000, 20MB or 2GiB.');
    const bytes = Math.round(
      Number(amount) * (suffix === 'b' ? 1000 : 1024) ** SIZE_PREFIXES.indexOf(prefix),
    );
    if (bytes < least) throw new InvalidArgumentError(`Use ${formatSize(least)} or more.`);
    if (bytes > most) throw new InvalidArgumentError(`Use ${formatSize(most)} or less.`);
    return bytes;
  };

const SECONDS_IN: Record<string, number> = {
  '': 1,
  s: 1,
  m: 60,
  h: 3600,
  d: 86_400,
  w: 604_800,
  y: 31_536_000,
};

function secondsUpTo(most: number, inWords: string, text: string): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([smhdwy]?)$/.exec(text.trim().toLowerCase()) ?? [];
  const seconds = Math.round(Number(amount) * (SECONDS_IN[unit] ?? 1));
  if (seconds >= 1 && seconds <= most) return seconds;
  throw new InvalidArgumentError(`Use a time like 90s, 15m, 1h or 2d, of up to ${inWords}.`);
}

/** How long a signature lasts, in seconds. */
export const lifetime = (text: string): number => secondsUpTo(MAX_PRESIGNED_SECONDS, '7d', text);
export const linkLifetime = (text: string): number => secondsUpTo(MAX_LINK_SECONDS, '1y', text);

/** A span of time, in seconds. */
export const duration = (text: string): number => (text === '0' ? 0 : linkLifetime(text));

/** Also takes the word `none`, which removes a limit. */
export const orNone =
  (parse: (text: string) => number) =>
  (text: string): number | 'none' =>
    text.toLowerCase() === 'none' ? 'none' : parse(text);

export const repeated =
  <Value>(parse: (text: string) => Value) =>
  (text: string, earlier: Value[] = []): Value[] => [...earlier, parse(text)];

export function header(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ''] = /^([\w.-]+) *[:=] *([ -~]*)$/.exec(text.trim()) ?? [];
  if (!name) throw new InvalidArgumentError('Use "name: value", in ASCII.');
  return { ...earlier, [name.toLowerCase()]: value };
}

export interface Place {
  bucket: string;
  /** A key or a prefix. It may be empty. */
  key: string;
}

/** `BUCKET/KEY`, with or without a scheme such as `s3://`. */
export function place(text: string): Place {
  const [bucket, key = ''] = splitOnce(text.replace(/^(s3|cos|oss):\/\//, ''), '/');
  if (/^[A-Za-z0-9][\w.-]*$/.test(bucket)) return { bucket, key };
  throw new InvalidArgumentError("Start with a bucket's name, as in photos or photos/2026/cat.jpg.");
}

export function objectPlace(text: string): Place {
  const parsed = place(text);
  if (parsed.key) return parsed;
  throw new InvalidArgumentError(`Name an object, as in ${parsed.bucket}/cat.jpg.`);
}

export function bucketName(text: string): string {
  const { bucket, key } = place(text);
  if (key) throw new InvalidArgumentError(`Name only the bucket: ${bucket}.`);
  return bucket;
}

/** The prefix of what is inside `key`. */
export const asFolder = (key: string): string => (key === '' || key.endsWith('/') ? key : `${key}/`);
