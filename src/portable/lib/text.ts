import type { Bytes } from './bytes.ts';

/**
 * Decodes a file that a person wrote: UTF-8, or UTF-16 with a byte-order mark, as Windows tools save it.
 * Undefined when it is neither.
 */
export function decodeDocument(bytes: Bytes): string | undefined {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0);
  const encoding = mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** Quotes a client's text for a message, cut to a readable length. */
export const quote = (text: string): string =>
  JSON.stringify(text.length > 100 ? `${text.slice(0, 100)}…` : text);

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const parseWholeNumber = (text: string): number | undefined =>
  /^\d{1,15}$/.test(text) ? Number(text) : undefined;
