// Patterns in which `*` matches any run of characters and `?` one character. Matching never goes back past a star.
import { rememberLast } from './cache.ts';

/** Counts the work of matching, in steps of about one character compared. It may throw to stop the work. */
export interface Meter {
  spend(steps: number): void;
}

export type Wildcard = (text: string, meter?: Meter) => boolean;

const GRAM_SLOTS = 4096;
/** A shorter text is searched faster than its grams are listed. */
const SHORT_TEXT = 64;

/** Hashes of each character of a text, and of each pair of neighbours. */
function* gramsOf(text: string): Generator<number> {
  for (let at = 0; at < text.length; at++) {
    yield text.charCodeAt(at) % GRAM_SLOTS;
    if (at) yield (text.charCodeAt(at - 1) * 131 + text.charCodeAt(at)) % GRAM_SLOTS;
  }
}

// One text is tried against many patterns in a row.
const gramTable = rememberLast((text: string) => {
  const table = new Uint8Array(GRAM_SLOTS);
  for (const gram of gramsOf(text)) table[gram] = 1;
  return table;
});

const sourceOf = (segment: string): string =>
  segment.replace(/[$()+./[\\\]^{|}]/g, '\\$&').replaceAll('?', '.');

/** Looks for the text between two stars, and gives its other edge, or -1. */
type Search = (text: string, from: number) => number;

function searchWith(expression: RegExp, edge: (match: RegExpExecArray) => number): Search {
  return (text, from) => {
    expression.lastIndex = from;
    const match = expression.exec(text);
    return match ? edge(match) : -1;
  };
}

const endOf = (match: RegExpExecArray): number => match.index + match[0].length;

function atStart(segment: string): Search {
  if (segment.includes('?')) return searchWith(new RegExp(sourceOf(segment), 'suy'), endOf);
  return (text) => (text.startsWith(segment) ? segment.length : -1);
}

function atEnd(segment: string): Search {
  if (!segment.includes('?')) return (text, end) => (text.endsWith(segment) ? end - segment.length : -1);
  const behind = new RegExp(`(?<=(${sourceOf(segment)}))`, 'suy');
  return searchWith(behind, (match) => match.index - (match[1] ?? '').length);
}

function anywhere(segment: string): Search {
  if (segment.includes('?')) return searchWith(new RegExp(sourceOf(segment), 'sug'), endOf);
  return (text, from) => {
    const at = text.indexOf(segment, from);
    return at < 0 ? at : at + segment.length;
  };
}

export function compileWildcard(pattern: string): Wildcard {
  const [first = '', ...inner] = pattern.split(/\*+/);
  const last = inner.pop();
  const head = atStart(first);
  const tail = atEnd(last ?? '');
  const searches = inner.map((segment) => ({
    search: anywhere(segment),
    // An expression may try its whole length at each place, though faster than a step for each character.
    weight: segment.includes('?') ? Math.ceil(segment.length / 8) : 1,
  }));
  const grams = [
    ...new Set(inner.flatMap((segment) => segment.split('?').flatMap((run) => [...gramsOf(run)]))),
  ];
  const anchoredSteps = 1 + (pattern.length >> 3);

  return (text, meter) => {
    meter?.spend(anchoredSteps);
    let at = head(text, 0);
    if (at < 0 || last === undefined) return at === text.length;
    const end = tail(text, text.length);
    if (end < at) return false;
    if (grams.length && text.length > SHORT_TEXT) {
      const table = gramTable(text);
      if (!grams.every((gram) => table[gram])) return false;
    }
    for (const { search, weight } of searches) {
      const next = search(text, at);
      meter?.spend(weight * ((next < 0 ? text.length : next) - at));
      if (next < 0 || next > end) return false;
      at = next;
    }
    return true;
  };
}

export const matchesWildcard = (pattern: string, text: string): boolean => compileWildcard(pattern)(text);
