import type { Bytes } from '../lib/bytes.ts';
import type { ChecksumAlgorithm } from './object.ts';

/** Bytes in order. A block is only valid until the next is asked for, so that buffers can be reused. */
export type Blocks = AsyncIterable<Bytes>;

/** What a client says about its bytes. */
export interface Declared {
  /** Hex. */
  md5?: string;
  /** Hex, from the signature. */
  sha256?: string;
  /** The value, in base64, may only arrive with the last block. Without one, it is computed and kept. */
  checksum?: { algorithm: ChecksumAlgorithm; value?: string };
}

/** An object's bytes, with the wire's framing removed. */
export interface Payload {
  size: number | undefined;
  /** What is known of a size that is not. */
  bounds?: SizeBounds;
  /** Can be read once. */
  blocks: Blocks;
  declared: Declared;
  /** The sizes that a form allows. */
  range?: SizeRange;
}

export interface SizeBounds {
  least: number;
  most: number;
}

export interface SizeRange {
  minSize?: number;
  maxSize?: number;
}
