import { type Bytes, fromHex, KiB, toHex } from '../lib/bytes.ts';
import module from './crc64.wasm';

const TABLE_ENTRIES = 16 * 256;
/** How far `fold` looks back, and so how much of a message it leaves. */
const REACH = 2048;
// Small enough that the copy stays in the processor's cache.
const WINDOW = 128 * KiB;
// Memory holds four CRCs' tables, REACH zeros, the window, and room for what folding leaves.
const WINDOW_AT = 4 * TABLE_ENTRIES * 8 + REACH;
const REST_AT = WINDOW_AT + WINDOW + REACH;

const kernel = new WebAssembly.Instance(module).exports as {
  memory: WebAssembly.Memory;
  update(crc: bigint, tables: number, at: number, end: number): bigint;
  fold(at: number, end: number, behind: number): void;
};
const memory = new Uint8Array(kernel.memory.buffer);
const words = new DataView(kernel.memory.buffer);

/** A reflected CRC that starts and ends with all ones. */
export class Crc {
  readonly #bits: number;
  readonly #polynomial: bigint;
  readonly #tablesAt: number;
  #hasTables = false;

  constructor(bits: number, polynomial: bigint, slot: number) {
    this.#bits = bits;
    this.#polynomial = polynomial;
    this.#tablesAt = slot * TABLE_ENTRIES * 8;
  }

  /** The CRC of the bytes that gave `crc`, followed by `bytes`. The CRC of nothing is 0. */
  extend(crc: bigint, bytes: Bytes): bigint {
    if (!this.#hasTables) this.#fillTables();
    let state = BigInt.asUintN(this.#bits, ~crc);
    for (let at = 0; at < bytes.length; at += WINDOW) {
      const window = bytes.subarray(at, at + WINDOW);
      memory.set(window, WINDOW_AT);
      state = this.advance(state, window.length);
    }
    return BigInt.asUintN(this.#bits, ~state);
  }

  /** The CRC of several runs of bytes end to end, from their CRCs and sizes alone. */
  combine(runs: Iterable<{ crc: bigint; size: number }>): bigint {
    const shifts = new Map<number, bigint>();
    let whole = 0n;
    for (const { crc, size } of runs) {
      const shift = shifts.get(size) ?? this.#shiftBy(size);
      shifts.set(size, shift);
      whole = this.#multiply(shift, whole) ^ crc;
    }
    return whole;
  }

  /** The bytes that turn a register of zeros into all ones, which is how a CRC starts. */
  prelude(): Bytes {
    const top = BigInt(this.#bits - 1);
    let value = BigInt.asUintN(this.#bits, ~0n);
    for (let bit = 0; bit < this.#bits; bit++)
      value = value >> top ? ((value ^ this.#polynomial) << 1n) | 1n : value << 1n;
    return this.toBytes(value).reverse();
  }

  toBytes(crc: bigint): Bytes {
    return fromHex(crc.toString(16).padStart(this.#bits / 4, '0'));
  }

  /** Over the first `length` bytes of the window, which it may overwrite. */
  protected advance(state: bigint, length: number, at = WINDOW_AT): bigint {
    return kernel.update(state, this.#tablesAt, at, at + length);
  }

  #timesX(value: bigint): bigint {
    return value & 1n ? (value >> 1n) ^ this.#polynomial : value >> 1n;
  }

  #multiply(a: bigint, b: bigint): bigint {
    let product = 0n;
    let term = b;
    for (let bit = 1n << BigInt(this.#bits - 1); bit; bit >>= 1n) {
      if (a & bit) product ^= term;
      term = this.#timesX(term);
    }
    return product;
  }

  /** x to the power of 8 × `bytes`, modulo the polynomial. */
  #shiftBy(bytes: number): bigint {
    let power = 1n << BigInt(this.#bits - 1);
    let square = power >> 8n;
    for (let rest = bytes; rest > 0; rest = Math.floor(rest / 2)) {
      if (rest % 2) power = this.#multiply(power, square);
      square = this.#multiply(square, square);
    }
    return power;
  }

  /** Table n advances a byte past n further bytes. */
  #fillTables(): void {
    const tables = new BigUint64Array(kernel.memory.buffer, this.#tablesAt, TABLE_ENTRIES);
    for (let byte = 0; byte < 256; byte++) {
      let value = BigInt(byte);
      for (let bit = 0; bit < 8; bit++) value = this.#timesX(value);
      tables[byte] = value;
    }
    for (let at = 256; at < TABLE_ENTRIES; at++) {
      const earlier = tables[at - 256] ?? 0n;
      tables[at] = (earlier >> 8n) ^ (tables[Number(earlier & 255n)] ?? 0n);
    }
    this.#hasTables = true;
  }
}

/** Every object's bytes pass through this one, so it folds most of them away before the tables see them. */
class Crc64Xz extends Crc {
  protected override advance(state: bigint, length: number): bigint {
    if (length < 2 * REACH) return super.advance(state, length);
    const folded = (length - REACH) & ~15;
    const [edge, rest] = [WINDOW_AT + folded, length - folded];
    words.setBigUint64(WINDOW_AT, words.getBigUint64(WINDOW_AT, true) ^ state, true);
    kernel.fold(WINDOW_AT, edge, WINDOW_AT - REACH);
    // The rest is kept, so it must collect from the dropped bytes only, and not from itself.
    memory.copyWithin(REST_AT, edge, edge + rest);
    memory.fill(0, edge, edge + rest);
    kernel.fold(REST_AT, REST_AT + rest, edge - REACH);
    return super.advance(0n, rest, REST_AT);
  }
}

export const crcFromBytes = (bytes: Bytes): bigint => BigInt(`0x${toHex(bytes)}`);

export const CRC64_XZ: Crc = new Crc64Xz(64, 0xc96c5795d7870f42n, 0);

export const CHECKSUM_CRCS = {
  CRC64NVME: new Crc(64, 0x9a6c9329ac4bc9b5n, 1),
  CRC32: new Crc(32, 0xedb88320n, 2),
  CRC32C: new Crc(32, 0x82f63b78n, 3),
};
