const percent = (char: string): string => `%${char.charCodeAt(0).toString(16).toUpperCase()}`;

/** Percent-encodes all but RFC 3986's unreserved characters. */
export const encodeComponent = (text: string): string =>
  encodeURIComponent(text).replace(/[!'()*]/g, percent);

export const encodePath = (path: string): string => encodeComponent(path).replaceAll('%2F', '/');

/** Undefined when an escape is broken or is not UTF-8. */
export function decodeComponent(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}

/** Splits `a=1&b` into decoded pairs; `+` is a space. Undefined when an escape is broken. */
export function decodePairs(text: string): [string, string][] | undefined {
  const pairs: [string, string][] = [];
  for (const field of text.replaceAll('+', ' ').split('&')) {
    if (!field) continue;
    const [rawName, rawValue = ''] = splitOnce(field, '=');
    const name = decodeComponent(rawName);
    const value = decodeComponent(rawValue);
    if (name === undefined || value === undefined) return undefined;
    pairs.push([name, value]);
  }
  return pairs;
}

export const encodePairs = (pairs: Iterable<readonly [string, string]>): string =>
  Array.from(pairs, ([name, value]) => `${encodeComponent(name)}=${encodeComponent(value)}`).join('&');

export function splitOnce(text: string, separator: string): [string, string | undefined] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + separator.length)];
}

/** URL parsers remove these segments, so `fetch` cannot address such a key. */
export const hasDotSegment = (key: string): boolean => /(^|\/)\.\.?(\/|$)/.test(key);

export const isIpAddress = (hostname: string): boolean => /^(\d+\.\d+\.\d+\.\d+|\[.*\])$/.test(hostname);

export const withoutPort = (host: string): string => host.replace(/:\d+$/, '');
