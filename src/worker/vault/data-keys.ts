import { type Bytes, toHex } from '../../portable/lib/bytes.ts';
import { hmac } from '../../portable/lib/hash.ts';
import type { Envelope } from '../../portable/model/encryption.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import {
  openedSize,
  openFrames,
  type RangeReader,
  sealedRange,
  sealedSize,
  sealFrames,
} from '../stream/frames.ts';
import { deriveKey } from './wrap.ts';

/** An object's keys in the clear, one a layer. With none, bytes are stored as they are. */
export class DataKeys {
  /** The same keys, wrapped. */
  readonly envelope: Envelope | undefined;
  readonly #layers: readonly Bytes[];
  readonly #opaqueEtag: boolean;

  constructor(layers: readonly Bytes[], opaqueEtag: boolean, envelope?: Envelope) {
    this.envelope = envelope;
    this.#layers = layers;
    this.#opaqueEtag = opaqueEtag;
  }

  get layers(): number {
    return this.#layers.length;
  }

  storedSize(size: number): number {
    return this.#layers.reduce(sealedSize, size);
  }

  plainSize(storedSize: number): number {
    return this.#layers.reduce(openedSize, storedSize);
  }

  /** The stored bytes that `open` asks for, to give those from `start` up to `end`. */
  storedRange(size: number, start: number, end: number): [start: number, end: number] {
    return this.#layers.reduce<[number, number]>(
      ([from, to], _, layer) => sealedRange(this.#sizeUnder(layer, size), from, to),
      [start, end],
    );
  }

  async seal(pieceId: string, blocks: Blocks): Promise<Blocks> {
    return (await this.#pieceKeys(pieceId)).reduce(sealFrames, blocks);
  }

  async open(pieceId: string, size: number, readStored: RangeReader): Promise<RangeReader> {
    return (await this.#pieceKeys(pieceId)).reduceRight(
      (read, key, layer) => openFrames(read, key, this.#sizeUnder(layer, size)),
      readStored,
    );
  }

  async etag(md5: string): Promise<string> {
    const key = this.#layers[0];
    return key && this.#opaqueEtag ? toHex(await hmac('SHA-256', key, `etag\n${md5}`)).slice(0, 32) : md5;
  }

  /** The size of what that layer encrypts. */
  #sizeUnder(layer: number, size: number): number {
    return this.#layers.slice(0, layer).reduce(sealedSize, size);
  }

  /** Each attempt at a part has a new piece id, so a part sent again never reuses a key and nonce. */
  #pieceKeys(pieceId: string): Promise<CryptoKey[]> {
    return Promise.all(this.#layers.map((key) => deriveKey(key, `frames 1\n${pieceId}`)));
  }
}

export const NO_KEYS = new DataKeys([], false);
