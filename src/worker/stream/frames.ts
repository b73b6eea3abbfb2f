// Frame format 1: AES-256-GCM over 64 KiB of plaintext a frame, each followed by its 16-byte tag. The last
// frame is the first one shorter than that, so it may be empty. A nonce is the frame's index and a flag for
// the last frame; a key serves one piece only. So frames cannot be changed, swapped, dropped or moved.
import { type Bytes, KiB } from '../../portable/lib/bytes.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { Cutter, rechunk } from './blocks.ts';

export const FRAME = 64 * KiB;
const TAG = 16;
const SEALED_FRAME = FRAME + TAG;

/** Gives the bytes from `start` up to, but not including, `end`. */
export type RangeReader = (start: number, end: number) => Blocks;

const lastFrame = (size: number): number => Math.floor(size / FRAME);

export const sealedSize = (size: number): number => (size ? size + (lastFrame(size) + 1) * TAG : 0);

export const openedSize = (size: number): number =>
  size && size - (Math.floor(size / SEALED_FRAME) + 1) * TAG;

/** The frames that a read of the plaintext from `start` up to `end` needs. */
function framesOf(size: number, start: number, end: number): { first: number; last: number } {
  return { first: Math.floor(start / FRAME), last: lastFrame(end === size ? size : end - 1) };
}

/** Where those frames are stored. */
export function sealedRange(size: number, start: number, end: number): [start: number, end: number] {
  const { first, last } = framesOf(size, start, end);
  return [first * SEALED_FRAME, Math.min(sealedSize(size), (last + 1) * SEALED_FRAME)];
}

/** What one layer of a read holds: the frame that is being gathered, and two that have been opened. */
export const openingMemory = (size: number): number => FRAME + 2 * Math.min(size, FRAME);

const nonce = new DataView(new ArrayBuffer(12));
const CIPHER = { name: 'AES-GCM', iv: nonce.buffer };

/** Good for one call of Web Crypto, which copies it at once. */
function cipher(index: number, last: boolean) {
  nonce.setUint32(7, index);
  nonce.setUint8(11, last ? 1 : 0);
  return CIPHER;
}

export async function* sealFrames(blocks: Blocks, key: CryptoKey): Blocks {
  const cutter = new Cutter(FRAME);
  let index = 0;
  for await (const block of blocks) {
    for (const frame of cutter.cut(block)) {
      const sealed = await crypto.subtle.encrypt(cipher(index++, false), key, frame);
      yield new Uint8Array(sealed);
      // Freed now, its memory serves the next frame while it is still in the processor's cache.
      sealed.transfer(0);
    }
  }
  const { rest } = cutter;
  if (index || rest.length) yield new Uint8Array(await crypto.subtle.encrypt(cipher(index, true), key, rest));
}

const damaged = (index: number): never =>
  fail('DataDamaged', `Encrypted frame ${index} of the stored object is damaged or missing.`);

/** `size` is that of the plaintext. No byte is given out before its frame has been authenticated. */
export function openFrames(readSealed: RangeReader, key: CryptoKey, size: number): RangeReader {
  return async function* (start, end) {
    if (start >= end) return;
    const { first, last } = framesOf(size, start, end);
    const sealed = readSealed(...sealedRange(size, start, end));
    let index = first;
    // One frame is held back, so that a bad final frame fails the read even when it is empty.
    let held: Bytes | undefined;
    for await (const frame of rechunk(sealed, SEALED_FRAME)) {
      if (index > last) continue;
      const plain = await crypto.subtle
        .decrypt(cipher(index, index === lastFrame(size)), key, frame)
        .catch(() => damaged(index));
      if (held) yield held;
      const frameStart = index++ * FRAME;
      held = new Uint8Array(plain).subarray(Math.max(0, start - frameStart), end - frameStart);
    }
    if (index <= last) damaged(index);
    if (held?.length) yield held;
  };
}
