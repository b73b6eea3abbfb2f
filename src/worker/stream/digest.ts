import { Xxh3_64, Xxh3_128, Xxh64 } from '@aws-sdk/checksums/xxh';
import { CHECKSUM_CRCS, CRC64_XZ, type Crc } from '../../portable/crc/crc.ts';
import { type Bytes, EMPTY, toBase64, toHex } from '../../portable/lib/bytes.ts';
import { hash } from '../../portable/lib/hash.ts';
import { quote } from '../../portable/lib/text.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Checksum, ChecksumAlgorithm } from '../../portable/model/object.ts';
import type { Blocks, Declared } from '../../portable/model/payload.ts';
import { Md5AndCrcs } from './md5.ts';

export type DigestName = ChecksumAlgorithm;

export interface Hasher {
  update(block: Bytes): void | Promise<void>;
  finish(): Promise<Bytes>;
}

const HASHES = { MD5: 'MD5', SHA1: 'SHA-1', SHA256: 'SHA-256', SHA512: 'SHA-512' } as const;
const XXHASHES = { XXHASH64: Xxh64, XXHASH3: Xxh3_64, XXHASH128: Xxh3_128 };

const isXxHash = (name: DigestName): name is keyof typeof XXHASHES => name in XXHASHES;

function xxHasher(name: keyof typeof XXHASHES): Hasher {
  const state = new XXHASHES[name]();
  return { update: (block) => state.update(block), finish: async () => new Uint8Array(await state.digest()) };
}

export const isCrc = (name: DigestName): name is keyof typeof CHECKSUM_CRCS => name in CHECKSUM_CRCS;

export async function digestOf(name: DigestName, bytes: Bytes): Promise<Bytes> {
  if (isXxHash(name)) {
    const hasher = xxHasher(name);
    hasher.update(bytes);
    return hasher.finish();
  }
  if (!isCrc(name)) return hash(HASHES[name], bytes);
  return CHECKSUM_CRCS[name].toBytes(CHECKSUM_CRCS[name].extend(0n, bytes));
}

function wasmHasher(crc: Crc): Hasher {
  let value = 0n;
  return {
    update(block) {
      value = crc.extend(value, block);
    },
    finish: async () => crc.toBytes(value),
  };
}

export function newHasher(name: DigestName): Hasher {
  if (isXxHash(name)) return xxHasher(name);
  // The runtime's own CRC64NVME is several times slower than the Wasm one; its other digests are faster.
  if (name === 'CRC64NVME') return wasmHasher(CHECKSUM_CRCS[name]);
  const stream = new crypto.DigestStream(isCrc(name) ? name.toLowerCase() : HASHES[name]);
  // Nobody waits for the digest of a body that fails.
  stream.digest.catch(() => {});
  const writer = stream.getWriter();
  return {
    update: (block) => writer.write(block),
    async finish() {
      await writer.close();
      return new Uint8Array(await stream.digest);
    },
  };
}

export async function digestBlocks(name: DigestName, blocks: Blocks): Promise<Bytes> {
  const hasher = newHasher(name);
  for await (const block of blocks) await hasher.update(block);
  return hasher.finish();
}

/** Every digest that one body needs, taken in one pass. */
export class Digests {
  size = 0;
  #crc64 = 0n;
  readonly #declared: Declared;
  readonly #names = new Set<DigestName>();
  readonly #values = new Map<DigestName, Bytes>();

  /** MD5 can be left out where R2 will report it. */
  constructor(declared: Declared, { md5 }: { md5: boolean }) {
    this.#declared = declared;
    if (md5) this.#names.add('MD5');
    if (declared.sha256) this.#names.add('SHA256');
    if (declared.checksum) this.#names.add(declared.checksum.algorithm);
  }

  /** For a body that is all in memory, where a digest stream costs more than the digest. */
  async takeWhole(bytes: Bytes): Promise<void> {
    this.size = bytes.length;
    this.#crc64 = CRC64_XZ.extend(0n, bytes);
    for (const name of this.#names) this.#values.set(name, await digestOf(name, bytes));
  }

  async *take(blocks: Blocks): Blocks {
    const kernel = this.#names.has('MD5') ? new Md5AndCrcs() : undefined;
    const hashers = [...this.#names]
      .filter((name) => !kernel || (name !== 'MD5' && name !== 'CRC32'))
      .map((name) => ({ name, hasher: newHasher(name) }));
    for await (const block of blocks) {
      this.size += block.length;
      if (kernel) kernel.update(block);
      else this.#crc64 = CRC64_XZ.extend(this.#crc64, block);
      for (const { hasher } of hashers) await hasher.update(block);
      yield block;
    }
    for (const { name, hasher } of hashers) this.#values.set(name, await hasher.finish());
    if (!kernel) return;
    const { md5, crc64, crc32 } = kernel.finish();
    this.#values.set('MD5', md5).set('CRC32', CHECKSUM_CRCS.CRC32.toBytes(crc32));
    this.#crc64 = crc64;
  }

  /** Throws unless the bytes are what the client declared. */
  verify(storedMd5?: string): { size: number; md5: string; crc64: string; checksum?: Checksum } {
    const declared = this.#declared;
    const value = (name: DigestName) => this.#values.get(name) ?? EMPTY;
    const md5 = this.#names.has('MD5') ? toHex(value('MD5')) : (storedMd5 ?? '');
    if (declared.sha256 && declared.sha256 !== toHex(value('SHA256'))) {
      fail(
        'PayloadHashMismatch',
        `The body's SHA-256 is ${toHex(value('SHA256'))}, not the one that was signed.`,
      );
    }
    if (declared.md5 && declared.md5 !== md5) fail('BadDigest', 'The body does not match its Content-MD5.');
    const result = { size: this.size, md5, crc64: this.#crc64.toString() };
    if (!declared.checksum) return result;
    const { algorithm, value: expected } = declared.checksum;
    const actual = toBase64(value(algorithm));
    if (expected !== undefined && expected !== actual) {
      fail('BadDigest', `The body's ${algorithm} is ${actual}, not ${quote(expected)}.`);
    }
    return { ...result, checksum: { algorithm, value: actual, type: 'FULL_OBJECT' } };
  }
}
