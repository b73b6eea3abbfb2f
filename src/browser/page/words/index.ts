import { UploadError } from '../../uploader/error.ts';
import { en } from './en.ts';
import { zh } from './zh.ts';

const preferred = navigator.languages.find((tag) => /^(en|zh)\b/i.test(tag)) ?? '';

/** In the first of the browser's languages that the page speaks. */
export const words = /^zh/i.test(preferred) ? zh : en;

const lookUp = (table: Record<string, string>, name: string | undefined): string | undefined =>
  name !== undefined && Object.hasOwn(table, name) ? table[name] : undefined;

/** Defined when no other file would fare better. */
export const whyLinkIsDead = (error: unknown): string | undefined =>
  error instanceof UploadError ? lookUp(words.deadLink, error.code) : undefined;

export function reasonFor(error: unknown): string {
  if (!(error instanceof UploadError)) return words.otherReason(String(error));
  return (
    whyLinkIsDead(error) ?? lookUp(words.reasons, error.limit ?? error.code) ?? words.otherReason(error.code)
  );
}
