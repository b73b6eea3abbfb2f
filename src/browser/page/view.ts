// The parts of the page around Uppy's dashboard. Everything is written as text.
import type { Link } from './link.ts';

const UNITS = ['bytes', 'KB', 'MB', 'GB', 'TB'];

export const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;

function element(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** In powers of 1024, as the dashboard counts. */
export function formatSize(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(power ? 1 : 0))} ${UNITS[power]}`;
}

/** Whoever asked for 2 GB should not read 1.9 GB. */
export function formatLimit(bytes: number): string {
  const power = [4, 3, 2, 1].find((each) => bytes > 0 && bytes % 1000 ** each === 0);
  return power ? `${bytes / 1000 ** power} ${UNITS[power]}` : formatSize(bytes);
}

export function formatWait(seconds: number): string {
  if (seconds < 60) return `${Math.ceil(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Leaves unchanged text alone, which a screen reader would otherwise read again. */
export function setText(id: string, text: string): void {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function showTerms({ scope, expiresAt }: Link): void {
  const terms = {
    To: `${scope.bucket}/${scope.prefix}`,
    'Largest file': scope.maxSize === undefined ? undefined : formatLimit(scope.maxSize),
    'Open until': new Date(expiresAt).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' }),
  };
  for (const [name, value] of Object.entries(terms)) {
    if (value) byId('terms').append(element('div', '', element('dt', '', name), element('dd', '', value)));
  }
}

const notices = new Map<string, HTMLElement>();

/** A notice replaces the earlier one about the same thing. */
export function showNotice(about: string, kind: 'failure' | 'note', text: string, name?: string): void {
  const notice = element('p', `notice ${kind}`, ...(name ? [element('bdi', '', name), ' '] : []), text);
  if (notices.get(about)?.textContent === notice.textContent) return;
  clearNotice(about);
  notices.set(about, notice);
  byId('notices').prepend(notice);
}

export function clearNotice(about: string): void {
  notices.get(about)?.remove();
  notices.delete(about);
}
