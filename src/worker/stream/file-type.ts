// What a file's first bytes say that it is.
import { fileTypeFromBuffer, supportedMimeTypes } from 'file-type';
import { type Bytes, KiB } from '../../portable/lib/bytes.ts';
import { allowsType, bareType, canonicalType, isGenericType } from '../../portable/model/media-type.ts';
import type { Blocks } from '../../portable/model/payload.ts';

/** How much of a file is looked at. It is less than the smallest part of any dialect. */
export const HEAD_SIZE = 16 * KiB;

/** Disk images have their signature further in than we look. */
const RECOGNIZABLE = new Set(
  Array.from(supportedMimeTypes, bareType).filter((type) => !/iso9660|diskimage/.test(type)),
);
const TEXT_TYPE = /^text\/|[/+](json|xml|yaml)$|^application\/(x-ndjson|javascript|sql|x-subrip)$/;

/** Formats that share a container, so that their first bytes may not tell them apart. */
const CONTAINED: [container: RegExp, format: RegExp][] = [
  [
    /^application\/zip$/,
    /^application\/(vnd\.(openxmlformats|oasis|apple|android|ms-.*\.12$)|.*\+zip$|java-archive$)/,
  ],
  [/^application\/x-cfb$/, /^application\/(msword|vnd\.ms-(excel|powerpoint|outlook)|vnd\.visio)$/],
  [/^video\/webm$/, /^audio\/webm$/],
  [/^video\/mp4$/, /^audio\/mp4$/],
  [/^image\/tiff$/, /^image\/x-(adobe|canon|nikon|sony)-/],
];

/** The bare type that the bytes are recognized as, if any. Text has no signature, so most is not recognized. */
export async function detectType(head: Bytes): Promise<string | undefined> {
  // The library throws on some damaged files, which are then simply not recognized.
  const found = await fileTypeFromBuffer(head.subarray(0, HEAD_SIZE)).catch(() => undefined);
  if (found) return bareType(found.mime);
  // It also wants to read a TIFF's directory, which most programs write at the file's end.
  return /^(II\*\0|MM\0\*)/.test(String.fromCharCode(...head.subarray(0, 4))) ? 'image/tiff' : undefined;
}

/** In any encoding: it has a UTF-16 byte-order mark, or none of the control characters that text never has. */
function isText(head: Bytes): boolean {
  const mark = ((head[0] ?? 0) << 8) | (head[1] ?? 0);
  if (mark === 0xfffe || mark === 0xfeff) return true;
  return !head.subarray(0, HEAD_SIZE).some((byte) => byte < 0x09 || (byte > 0x0d && byte < 0x1a));
}

/**
 * The type of a file that `patterns` allow, or the reason that they do not. `declared` is the bare Content-Type,
 * which the caller has checked. It decides only what the bytes cannot show.
 */
export async function identify(
  patterns: readonly string[],
  declared: string,
  head: Bytes,
): Promise<{ type: string } | { problem: string }> {
  const detected = await detectType(head);
  // Short signatures also start ordinary text, such as a table whose first column is "BMI".
  const mayBeText = detected !== 'application/pdf' && isText(head);
  // Windows calls a CSV file an Excel workbook.
  if (mayBeText && (TEXT_TYPE.test(declared) || declared === 'application/vnd.ms-excel'))
    return { type: declared };
  if (detected) {
    if (allowsType(patterns, detected)) return { type: detected };
    const isInside = CONTAINED.some(
      ([container, format]) =>
        (container.test(detected) && format.test(declared)) ||
        (format.test(detected) && container.test(canonicalType(declared))),
    );
    return isInside ? { type: declared } : { problem: `its first bytes are those of ${detected}` };
  }
  if (isGenericType(declared) && mayBeText && allowsType(patterns, 'text/plain'))
    return { type: 'text/plain' };
  // A format with no known signature can only be taken on trust, and only when it was asked for by name.
  const hasSignature =
    RECOGNIZABLE.has(canonicalType(declared)) ||
    TEXT_TYPE.test(declared) ||
    CONTAINED.some(([, format]) => format.test(declared));
  return patterns.includes(declared) && !hasSignature
    ? { type: declared }
    : { problem: 'its first bytes are not those of such a file' };
}

/** Passes blocks on, and shows `inspect` the first `HEAD_SIZE` bytes as soon as they, or all, have come. */
export async function* inspected(blocks: Blocks, inspect: (head: Bytes) => Promise<void>): Blocks {
  let head: Bytes | undefined = new Uint8Array(HEAD_SIZE);
  let filled = 0;
  for await (const block of blocks) {
    if (head) {
      const taken = block.subarray(0, HEAD_SIZE - filled);
      head.set(taken, filled);
      filled += taken.length;
      if (filled === HEAD_SIZE) {
        await inspect(head);
        head = undefined;
      }
    }
    yield block;
  }
  if (head) await inspect(head.subarray(0, filled));
}
