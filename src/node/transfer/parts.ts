import type { Bytes } from '../../portable/lib/bytes.ts';

/** Cuts a stream into runs of `size` bytes. The last is shorter, and an empty stream gives none. */
export async function* cutIntoParts(source: AsyncIterable<Buffer>, size: number): AsyncGenerator<Bytes> {
  let part: Buffer<ArrayBuffer> | undefined;
  let filled = 0;
  for await (const chunk of source) {
    for (let at = 0; at < chunk.length; ) {
      part ??= Buffer.allocUnsafeSlow(size);
      const copied = chunk.copy(part, filled, at);
      at += copied;
      filled += copied;
      if (filled < size) continue;
      yield part;
      part = undefined;
      filled = 0;
    }
  }
  if (part) yield part.subarray(0, filled);
}
