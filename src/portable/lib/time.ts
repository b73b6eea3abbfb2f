import { rememberLast } from './cache.ts';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const YEAR_10000 = Date.UTC(10_000, 0);

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** Doubles with each failure up to `most`, and is jittered so that callers do not retry in step. */
export const backoff = (failures: number, first: number, most: number): number =>
  Math.round(Math.min(most, first * 2 ** Math.min(failures - 1, 30)) * (0.5 + Math.random() / 2));

export const isoDate = (ms: number): string => new Date(ms).toISOString();
const dateOfSecond = rememberLast((ms: number) => new Date(ms).toUTCString());
export const httpDate = (ms: number): string => dateOfSecond(wholeSeconds(ms));
export const wholeSeconds = (ms: number): number => Math.floor(ms / SECOND) * SECOND;

/** `20261218T093000Z` */
export const compactDate = (ms: number): string => isoDate(ms).replace(/[-:]|\.\d+/g, '');

export const parseCompactDate = rememberLast((text: string): number | undefined => {
  const iso = text.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z$/, '$1-$2-$3T$4:$5:$6Z');
  return iso === text ? undefined : parseIsoDate(iso);
});

export function parseIsoDate(text: string): number | undefined {
  if (!/^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d))?$/.test(text)) return undefined;
  const ms = Date.parse(text);
  // Date.parse rolls 30 February over into March, and an offset can carry a date past the year 9999.
  return !(ms < YEAR_10000) || !isoDate(Date.parse(text.slice(0, 10))).startsWith(text.slice(0, 10))
    ? undefined
    : ms;
}

export function parseHttpDate(text: string): number | undefined {
  const ms = /\d\d:\d\d:\d\d/.test(text) ? Date.parse(text) : Number.NaN;
  return Number.isNaN(ms) ? undefined : ms;
}
