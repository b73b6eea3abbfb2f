// What the MD5 kernel's source and its caller agree on.
import { KiB } from '../../portable/lib/bytes.ts';

export const MD5_BLOCK = 64;
/** Memory starts with MD5's four words. */
export const WINDOW_AT = MD5_BLOCK;
export const WINDOW = 64 * KiB;
export const PAGES = 4;

/**
 * A CRC's polynomial divides x^reach plus x^tap for each tap, and so the eighth power of that, whose terms are whole
 * bytes apart. A byte can therefore be dropped once it has been XORed into a few later ones. The kernel writes each
 * byte, with those that it has collected, `ahead` of its place in the window.
 */
export interface Fold {
  reach: number;
  taps: readonly number[];
  ahead: number;
}

export const FOLDS = {
  crc64: { reach: 2048, taps: [8, 25, 37, 395, 442, 777, 783, 1234, 1343], ahead: 73 * KiB },
  // The method is that of Sam Russell's "Chorba: A novel CRC32 implementation", arXiv:2412.16398.
  crc32: { reach: 300, taps: [0, 89, 117, 155], ahead: 142 * KiB },
} satisfies Record<string, Fold>;
