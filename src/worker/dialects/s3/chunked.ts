// The `aws-chunked` framing: `SIZE[;chunk-signature=S]`, the bytes, and after a chunk of none, the trailers.
import { type Bytes, equalSecrets, toHex } from '../../../portable/lib/bytes.ts';
import { EMPTY_SHA256, hashHex } from '../../../portable/lib/hash.ts';
import { quote } from '../../../portable/lib/text.ts';
import { splitOnce } from '../../../portable/lib/uri.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Blocks } from '../../../portable/model/payload.ts';
import type { SignatureChain } from '../../../portable/signing/message.ts';
import { type Hasher, newHasher } from '../../stream/digest.ts';

const LF = 10;
const MAX_LINE = 256;
const MAX_TRAILER_LINES = 8;
const SIGNATURE_TRAILER = 'x-amz-trailer-signature';

export interface Framing {
  /** Of the bytes without their framing. */
  size: number | undefined;
  /** Given when the chunks are signed. */
  chain?: SignatureChain;
  trailer?: { name: string; receive(value: string): void };
}

const broken = (problem: string): never =>
  fail('IncompleteBody', `The aws-chunked framing is broken: ${problem}.`);
const forged = (what: string): never =>
  fail('SignatureDoesNotMatch', `The signature of ${what} does not match.`);

class Decoder {
  readonly #framing: Framing;
  #expecting: 'size' | 'gap' | 'trailer' = 'size';
  #line = '';
  /** Bytes of the current chunk that are still to come. */
  #left = 0;
  #total = 0;
  #signature = '';
  #previous: string;
  #hasher: Hasher | undefined;
  readonly #trailerLines: string[] = [];

  constructor(framing: Framing) {
    this.#framing = framing;
    this.#previous = framing.chain?.seed ?? '';
  }

  /** Moves the payload together inside the block, so that small chunks still make large blocks. */
  async decode(block: Bytes): Promise<Bytes> {
    let start = -1;
    let end = 0;
    for (let at = 0; at < block.length; ) {
      if (!this.#left) {
        const byte = block[at++] ?? 0;
        this.#line += String.fromCharCode(byte);
        if (this.#line.length > MAX_LINE) broken('a line is too long');
        if (byte === LF && this.#endLine() && this.#framing.chain) await this.#checkChunk(EMPTY_SHA256);
        continue;
      }
      const data = block.subarray(at, at + this.#left);
      this.#left -= data.length;
      if (this.#framing.chain) await this.#hash(data);
      if (start < 0) start = end = at;
      else block.copyWithin(end, at, at + data.length);
      end += data.length;
      at += data.length;
    }
    return block.subarray(Math.max(0, start), end);
  }

  async finish(): Promise<void> {
    const { size, chain, trailer } = this.#framing;
    if (this.#expecting !== 'trailer') broken('the body ends before its last chunk');
    if (size !== undefined && this.#total < size)
      broken(`the chunks hold ${this.#total} of the ${size} bytes declared`);
    // Clients differ in the blank lines that they put among the trailers.
    const lines = [...this.#trailerLines, this.#line]
      .filter((line) => line.trim())
      .map((line) => splitOnce(line, ':'));
    const given = new Map(lines.map(([name, value = '']) => [name.trim().toLowerCase(), value.trim()]));
    const expected = trailer ? [trailer.name, ...(chain ? [SIGNATURE_TRAILER] : [])] : [];
    const missing = expected.find((name) => !given.has(name));
    if (missing) fail('MalformedTrailerError', `The trailer ${missing} is missing.`);
    if (lines.length > expected.length)
      fail('MalformedTrailerError', 'The body has a trailer that x-amz-trailer does not declare.');
    if (!trailer) return;
    const value = given.get(trailer.name) ?? '';
    if (chain) {
      const signature = await chain.trailer(
        this.#previous,
        await hashHex('SHA-256', `${trailer.name}:${value}\n`),
      );
      if (!equalSecrets(signature, given.get(SIGNATURE_TRAILER) ?? '')) forged('the trailer');
    }
    trailer.receive(value);
  }

  /** True when the line announces the last chunk. */
  #endLine(): boolean {
    const line = this.#line;
    this.#line = '';
    if (this.#expecting === 'trailer') {
      if (this.#trailerLines.push(line) > MAX_TRAILER_LINES) broken('there are too many trailers');
      return false;
    }
    if (this.#expecting === 'gap') {
      if (line !== '\r\n') broken('a chunk is longer than its size says');
      this.#expecting = 'size';
      return false;
    }
    const [, size = '', signature] =
      /^([0-9a-fA-F]{1,12})(?:;chunk-signature=([0-9a-f]{64}))?\r\n$/.exec(line) ??
      broken(`${quote(line)} is not a chunk's size`);
    if (Boolean(signature) !== Boolean(this.#framing.chain))
      broken(signature ? 'a chunk is signed' : 'a chunk has no signature');
    this.#signature = signature ?? '';
    this.#left = Number.parseInt(size, 16);
    this.#total += this.#left;
    if (this.#total > (this.#framing.size ?? this.#total))
      broken(`the chunks hold more than the ${this.#framing.size} bytes declared`);
    this.#expecting = this.#left ? 'gap' : 'trailer';
    return !this.#left;
  }

  async #hash(data: Bytes): Promise<void> {
    if (!this.#left && !this.#hasher) return this.#checkChunk(await hashHex('SHA-256', data));
    this.#hasher ??= newHasher('SHA256');
    await this.#hasher.update(data);
    if (this.#left) return;
    const sha256 = toHex(await this.#hasher.finish());
    this.#hasher = undefined;
    await this.#checkChunk(sha256);
  }

  async #checkChunk(sha256: string): Promise<void> {
    const expected = (await this.#framing.chain?.chunk(this.#previous, sha256)) ?? '';
    if (!equalSecrets(expected, this.#signature)) forged(`the chunk that ends at byte ${this.#total}`);
    this.#previous = expected;
  }
}

/** Bytes are passed on before their chunk's signature is checked. Nothing is committed until all have been. */
export async function* unframe(blocks: Blocks, framing: Framing): Blocks {
  const decoder = new Decoder(framing);
  for await (const block of blocks) {
    const payload = await decoder.decode(block);
    if (payload.length) yield payload;
  }
  await decoder.finish();
}
