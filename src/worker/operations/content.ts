import type { CustomerKey } from '../../portable/model/encryption.ts';
import { fail } from '../../portable/model/errors.ts';
import type { PlacedPiece } from '../../portable/model/object.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { prefixForKey } from '../blobs/names.ts';
import { type BlobRange, BlobReader } from '../blobs/reader.ts';
import type { DataKeys } from '../vault/data-keys.ts';
import type { Located } from './call.ts';
import type { Services } from './services.ts';

/** The bytes of one version. Ranges run from `start` up to, but not including, `end`. */
export class ContentReader {
  readonly #object: Located;
  readonly #keys: DataKeys;
  readonly #blobs: BlobReader;

  constructor(services: Services, object: Located, keys: DataKeys) {
    this.#object = object;
    this.#keys = keys;
    this.#blobs = new BlobReader(services.regions, prefixForKey(object.catalog.bucket, object.version.key));
  }

  static async open(services: Services, object: Located, customerKey?: CustomerKey): Promise<ContentReader> {
    const { envelope } = object.version.object.content;
    return new ContentReader(
      services,
      object,
      await services.keyring.open(object.catalog.bucket, envelope, customerKey),
    );
  }

  get isEncrypted(): boolean {
    return this.#keys.layers > 0;
  }

  /** The pieces with numbers above `after`. */
  async pieces(after: number, limit: number): Promise<PlacedPiece[]> {
    const { catalog, version, piece } = this.#object;
    if (piece) return after ? [] : [piece];
    const { id, pieces } = version.object.content;
    const page = { content: id, after, limit: Math.max(0, Math.min(limit, pieces - after)) };
    return catalog.of(version.key)('piecesAfter', page);
  }

  async *blocks(start: number, end: number): Blocks {
    for await (const { piece, from, to } of this.#spans(start, end))
      yield* await this.blocksOf(piece, from, to);
  }

  async blocksOf(piece: PlacedPiece, from = 0, to = piece.size): Promise<Blocks> {
    return (await this.#keys.open(piece.id, piece.size, this.#blobs.blocks(piece)))(from, to);
  }

  /** R2's own streams, which cost no CPU to pass on. Only for an object that is not encrypted. */
  async *blobs(start: number, end: number): AsyncGenerator<BlobRange> {
    for await (const { piece, from, to } of this.#spans(start, end))
      yield* this.#blobs.ranges(piece, from, to);
  }

  /** Pieces are fetched a page at a time, so memory does not grow with their number. */
  async *#spans(start: number, end: number) {
    const { catalog, version, piece: only } = this.#object;
    for (let at = start; at < end; ) {
      const page = { content: version.object.content.id, start: at, end };
      const reached = at;
      for (const piece of only ? [only] : await catalog.of(version.key)('piecesIn', page)) {
        const to = Math.min(piece.size, end - piece.start);
        if (piece.start > at || piece.start + to <= at) continue;
        yield { piece, from: at - piece.start, to };
        at = piece.start + to;
      }
      if (at === reached) fail('DataDamaged', `No piece of the object is recorded at byte ${at}.`);
    }
  }
}
