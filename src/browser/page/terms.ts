// The page's heading: who asks for files, and within which limits.
import { getExtension } from 'hono/utils/mime';
import type { Link } from './link.ts';
import { formatSize } from './sizes.ts';
import { byId, element, setText } from './view.ts';
import { words } from './words/index.ts';

/** The ones whose names would mean nothing to a visitor. */
const OFFICE: [RegExp, string][] = [
  [/msword|wordprocessingml/, 'Word'],
  [/ms-excel|spreadsheetml/, 'Excel'],
  [/ms-powerpoint|presentationml/, 'PowerPoint'],
];

function nameOfType(type: string): string {
  const [family = '', subtype = ''] = type.split('/');
  if (subtype === '*') return Object.hasOwn(words.families, family) ? `${words.families[family]}` : type;
  const office = OFFICE.find(([pattern]) => pattern.test(subtype));
  return office?.[1] ?? (getExtension(type) ?? subtype.replace(/^(x-|vnd\.)/, '')).toUpperCase();
}

export function showHeading(title = words.heading, message = ''): void {
  document.documentElement.lang = words.language;
  document.title = title;
  setText('title', title);
  setText('message', message);
  byId('notices').ariaLabel = words.messages;
}

export function showTerms({ scope, expiresAt, left }: Link): void {
  const { types, maxSize, maxFiles, maxTotal } = scope;
  const locale =
    navigator.languages.find((tag) => tag.startsWith(words.language.slice(0, 2))) ?? words.language;
  const terms: [string, string | false | undefined][] = [
    // A title says it better.
    [words.to, !scope.title && `${scope.bucket}/${scope.prefix}`],
    [
      words.types,
      types && new Intl.ListFormat(locale, { style: 'narrow' }).format(new Set(types.map(nameOfType))),
    ],
    [words.largest, maxSize !== undefined && formatSize(maxSize)],
    [words.filesLeft, maxFiles !== undefined && words.outOf(`${left.files}`, `${maxFiles}`)],
    [words.spaceLeft, maxTotal !== undefined && words.outOf(formatSize(left.bytes), formatSize(maxTotal))],
    [
      words.openUntil,
      new Date(expiresAt).toLocaleString(locale, { dateStyle: 'medium', timeStyle: 'short' }),
    ],
  ];
  byId('terms').replaceChildren(
    ...terms.flatMap(([name, value]) =>
      value ? [element('div', '', element('dt', '', name), element('dd', '', value))] : [],
    ),
  );
}
