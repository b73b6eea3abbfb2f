// Media types, and the lists that allow some of them.

/** A type such as `application/pdf`, or a whole family such as `image/*`. */
export const TYPE_PATTERN = /^[a-z0-9][a-z0-9!#$&^_.+-]*\/(\*|[a-z0-9][a-z0-9!#$&^_.+-]*)$/;

/** Other names that browsers and tools give to a format, and the one that we compare. */
const SYNONYMS = new Map([
  ['image/jpg', 'image/jpeg'],
  ['image/pjpeg', 'image/jpeg'],
  ['image/apng', 'image/png'],
  ['image/heif', 'image/heic'],
  ['image/x-ms-bmp', 'image/bmp'],
  ['image/vnd.microsoft.icon', 'image/x-icon'],
  ['audio/mp3', 'audio/mpeg'],
  ['audio/m4a', 'audio/mp4'],
  ['audio/x-m4a', 'audio/mp4'],
  ['audio/wave', 'audio/wav'],
  ['audio/x-wav', 'audio/wav'],
  ['audio/x-flac', 'audio/flac'],
  ['audio/x-aiff', 'audio/aiff'],
  ['video/x-m4v', 'video/mp4'],
  ['video/avi', 'video/vnd.avi'],
  ['video/x-msvideo', 'video/vnd.avi'],
  ['video/x-ms-wmv', 'video/x-ms-asf'],
  ['video/x-matroska', 'video/matroska'],
  ['text/xml', 'application/xml'],
  ['text/rtf', 'application/rtf'],
  ['application/x-gzip', 'application/gzip'],
  ['application/x-zip-compressed', 'application/zip'],
  ['application/vnd.rar', 'application/x-rar-compressed'],
]);

/** A Content-Type without its parameters, in lower case. */
export const bareType = (contentType: string): string => contentType.replace(/;.*/s, '').trim().toLowerCase();

export const canonicalType = (type: string): string => SYNONYMS.get(type) ?? type;

/** What clients send when they do not know what a file is. */
export const isGenericType = (type: string): boolean => /^((application|binary)\/octet-stream)?$/.test(type);

/** These can hold scripts, so whoever asks for `image/*` or `text/*` does not get them unless they are named. */
const isScriptable = (type: string): boolean => /^text\/(html|xml)$|\+xml$/.test(type);

/** `type` is a bare type. */
export const allowsType = (patterns: readonly string[], type: string): boolean =>
  TYPE_PATTERN.test(type) &&
  patterns.some((pattern) =>
    pattern.endsWith('/*')
      ? type.startsWith(pattern.slice(0, -1)) && !isScriptable(type)
      : canonicalType(pattern) === canonicalType(type),
  );

/** A list of patterns that an upload asks to be held to. */
export interface TypeLimit {
  patterns: string[];
  /** Whether they are the types that it must not be. */
  forbids: boolean;
}
