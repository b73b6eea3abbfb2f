import { CHECKSUM_CRCS, CRC64_XZ, type Crc } from '../../portable/crc/crc.ts';
import { type Bytes, concat, EMPTY } from '../../portable/lib/bytes.ts';
import module from './md5.wasm';
import { FOLDS, type Fold, MD5_BLOCK, WINDOW, WINDOW_AT } from './md5-layout.ts';

// RFC 1321's four words, low byte first.
const START = [1, 35, 69, 103, 137, 171, 205, 239, 254, 220, 186, 152, 118, 84, 50, 16];

const kernel = new WebAssembly.Instance(module).exports as {
  memory: WebAssembly.Memory;
  update(at: number, end: number): void;
};
const memory = new Uint8Array(kernel.memory.buffer);

/** One body's CRC, as the last bytes that the kernel has folded. */
class FoldedCrc {
  readonly #crc: Crc;
  readonly #taps: readonly number[];
  readonly #last: Bytes;
  readonly #at: number;

  constructor(crc: Crc, { reach, taps, ahead }: Fold) {
    this.#crc = crc;
    this.#taps = taps;
    this.#at = WINDOW_AT + ahead - reach;
    this.#last = new Uint8Array(reach);
    const prelude = crc.prelude();
    this.#last.set(prelude, reach - prelude.length);
  }

  load(): void {
    memory.set(this.#last, this.#at);
  }

  save(folded: number): void {
    this.#last.set(memory.subarray(this.#at + folded, this.#at + folded + this.#last.length));
  }

  /** `tail` follows the bytes that were folded. */
  finish(tail: Bytes): bigint {
    const last = this.#last;
    // These bytes are kept, so they give back what they collected from each other.
    const kept = last.map((byte, at) =>
      this.#taps.reduce((sum, tap) => {
        const from = at + tap - last.length;
        return from < 0 ? sum : sum ^ (last[from] ?? 0);
      }, byte),
    );
    return this.#crc.extend(this.#crc.extend(~0n, kept), tail);
  }
}

/** MD5, CRC-64/XZ and CRC32 together, in the time that the runtime takes for MD5 alone. */
export class Md5AndCrcs {
  readonly #state = Uint8Array.from(START);
  readonly #crcs = [
    new FoldedCrc(CRC64_XZ, FOLDS.crc64),
    new FoldedCrc(CHECKSUM_CRCS.CRC32, FOLDS.crc32),
  ] as const;
  #size = 0;
  /** Less than a block. */
  #tail: Bytes = EMPTY;

  update(bytes: Bytes): void {
    // The kernel is shared, and holds this body's state only until we return.
    memory.set(this.#state);
    memory.set(this.#tail, WINDOW_AT);
    let held = this.#tail.length;
    for (let at = 0; at < bytes.length; at += WINDOW) {
      const window = bytes.subarray(at, at + WINDOW);
      memory.set(window, WINDOW_AT + held);
      const end = WINDOW_AT + held + window.length;
      held = (held + window.length) % MD5_BLOCK;
      if (end - held === WINDOW_AT) continue;
      for (const crc of this.#crcs) crc.load();
      kernel.update(WINDOW_AT, end - held);
      for (const crc of this.#crcs) crc.save(end - held - WINDOW_AT);
      memory.copyWithin(WINDOW_AT, end - held, end);
    }
    this.#state.set(memory.subarray(0, START.length));
    this.#tail = memory.slice(WINDOW_AT, WINDOW_AT + held);
    this.#size += bytes.length;
  }

  /** Once only. */
  finish(): { md5: Bytes; crc64: bigint; crc32: bigint } {
    const [crc64, crc32] = [this.#crcs[0].finish(this.#tail), this.#crcs[1].finish(this.#tail)];
    const zeros = new Uint8Array((2 * MD5_BLOCK - 9 - this.#tail.length) % MD5_BLOCK);
    const bits = new Uint8Array(8);
    new DataView(bits.buffer).setBigUint64(0, BigInt(this.#size) * 8n, true);
    this.update(concat([Uint8Array.of(0x80), zeros, bits]));
    return { md5: this.#state, crc64, crc32 };
  }
}
