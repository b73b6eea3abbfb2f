export type Bytes = Uint8Array<ArrayBuffer>;

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));
const BASE64 = /^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/;

export const EMPTY: Bytes = new Uint8Array(0);
export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

export const utf8 = (text: string): Bytes => encoder.encode(text) as Bytes;
// Each call into the runtime, and each new buffer, costs more than a pass over a short text.
const isAscii = (text: string): boolean => /^[ -~]*$/.test(text);
export const utf8Length = (text: string): number => (isAscii(text) ? text : utf8(text)).length;

/** Undefined when the bytes are not UTF-8. */
export function fromUtf8(bytes: Bytes): string | undefined {
  try {
    return decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

export function toHex(bytes: Bytes): string {
  let text = '';
  for (const byte of bytes) text += HEX[byte];
  return text;
}

export function fromHex(text: string): Bytes {
  return Uint8Array.from({ length: text.length / 2 }, (_, at) =>
    Number.parseInt(text.slice(at * 2, at * 2 + 2), 16),
  );
}

export function toBase64(bytes: Bytes): string {
  let binary = '';
  for (const byte of bytes) binary += String.fromCharCode(byte);
  return btoa(binary);
}

/** For values that we wrote ourselves. Input goes through `parseBase64`. */
export const fromBase64 = (text: string): Bytes => Uint8Array.from(atob(text), (char) => char.charCodeAt(0));

export const parseBase64 = (text: string): Bytes | undefined =>
  BASE64.test(text) ? fromBase64(text) : undefined;

export const toBase64Url = (bytes: Bytes): string =>
  toBase64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');

export function parseBase64Url(text: string): Bytes | undefined {
  const standard = text.replaceAll('-', '+').replaceAll('_', '/');
  return parseBase64(standard.padEnd(Math.ceil(standard.length / 4) * 4, '='));
}

export function concat(parts: readonly Bytes[]): Bytes {
  const whole = new Uint8Array(parts.reduce((total, part) => total + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

export const randomBytes = (length: number): Bytes => crypto.getRandomValues(new Uint8Array(length));

let spareDigits = '';

/** For ids. They are drawn in bulk and wait in memory, so keys come from `randomBytes`. */
export function randomHex(bytes: number): string {
  if (spareDigits.length < 2 * bytes) spareDigits = toHex(randomBytes(Math.max(bytes, 512)));
  const digits = spareDigits.slice(0, 2 * bytes);
  spareDigits = spareDigits.slice(digits.length);
  return digits;
}

/** Takes the same time wherever the two differ. */
export function equalSecrets(expected: string, given: string): boolean {
  let difference = expected.length ^ given.length;
  for (let at = 0; at < expected.length; at++) difference |= expected.charCodeAt(at) ^ given.charCodeAt(at);
  return difference === 0;
}
