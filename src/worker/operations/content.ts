import type { CustomerKey } from '../../portable/model/encryption.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Content, PlacedPiece } from '../../portable/model/object.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { prefixForKey } from '../blobs/names.ts';
import { type Opened, ReadAhead } from '../blobs/read-ahead.ts';
import { type BlobRange, BlobReader, readRange } from '../blobs/reader.ts';
import { Lease, TRANSFER_MEMORY } from '../stream/budget.ts';
import { openingMemory } from '../stream/frames.ts';
import { ReadBuffer } from '../stream/read-buffer.ts';
import { backgroundShare } from '../stream/shares.ts';
import { type DataKeys, NO_KEYS } from '../vault/data-keys.ts';
import type { Located } from './context.ts';
import type { Services } from './services.ts';

/** The part of one piece that a read covers. */
interface Span {
  piece: PlacedPiece;
  from: number;
  to: number;
}

interface SpanRange extends BlobRange {
  span: Span;
  endsSpan: boolean;
}

/** What it takes to read an object. */
type Readable = Pick<Located, 'catalog' | 'piece' | 'firstPieces' | 'remote'> & {
  version: { key: string; object: { content: Content } };
};

/** The bytes of one version. Ranges run from `start` up to, but not including, `end`. */
export class ContentReader {
  readonly #object: Readable;
  readonly #keys: DataKeys;
  readonly #blobs: BlobReader;

  constructor(services: Services, object: Readable, keys: DataKeys) {
    this.#object = object;
    this.#keys = keys;
    const {
      catalog,
      version: { key },
    } = object;
    this.#blobs = new BlobReader(services.regions, prefixForKey(catalog.bucket, key), (id) =>
      catalog.of(key)('pieceNow', id),
    );
  }

  static async open(services: Services, object: Located, customerKey?: CustomerKey): Promise<ContentReader> {
    const { envelope } = object.version.object.content;
    return new ContentReader(
      services,
      object,
      await services.keyring.open(object.catalog.bucket, envelope, customerKey),
    );
  }

  /** False if it is encrypted, or still at an origin. */
  get isPlainInR2(): boolean {
    return !this.#keys.layers && !this.#object.remote;
  }

  /** The pieces with numbers above `after`. */
  async pieces(after: number, limit: number): Promise<PlacedPiece[]> {
    const { catalog, version, piece } = this.#object;
    if (piece) return after ? [] : [piece];
    const { id, pieces } = version.object.content;
    const page = { content: id, after, limit: Math.max(0, Math.min(limit, pieces - after)) };
    return catalog.of(version.key)('piecesAfter', page);
  }

  /** Reserves its own memory, so the first block can fail with SlowDown. */
  blocks(start: number, end: number, lease = this.#backgroundLease()): Blocks {
    const { remote } = this.#object;
    if (remote) return remote.blocks(start, end, lease);
    return this.#read(this.#spans(start, end), end - start, this.#keys, lease);
  }

  /** R2's own streams, in order. Only if `isPlainInR2`. */
  async *bodies(start: number, end: number): AsyncGenerator<Opened> {
    const blobs = new ReadAhead(this.#ranges(this.#spans(start, end), NO_KEYS));
    try {
      for (let blob = await blobs.next(); blob; blob = await blobs.next()) yield blob;
    } finally {
      await blobs.close();
    }
  }

  blocksOf(piece: PlacedPiece): Blocks {
    const spans = piece.size ? [{ piece, from: 0, to: piece.size }] : [];
    return this.#read(spans, piece.size, this.#keys, this.#backgroundLease());
  }

  /** A piece's bytes as R2 has them, encrypted or not. */
  storedBlocks(piece: PlacedPiece, from: number, to: number): Blocks {
    return this.#read([{ piece, from, to }], to - from, NO_KEYS, this.#backgroundLease());
  }

  async *#read(spans: AsyncIterable<Span> | Span[], length: number, keys: DataKeys, lease: Lease): Blocks {
    const { size } = this.#object.version.object.content;
    const memory = TRANSFER_MEMORY + keys.layers * openingMemory(size);
    await lease.reserve(memory);
    lease.keep();
    const buffer = new ReadBuffer(keys.layers ? keys.storedSize(size) : length, lease);
    const blobs = new ReadAhead(this.#ranges(spans, keys));
    async function* storedFrom(first: Opened<SpanRange>): Blocks {
      for (let blob: Opened<SpanRange> | undefined = first; blob; blob = await blobs.next()) {
        yield* readRange(blob.range, blob.body, buffer);
        if (blob.range.endsSpan) return;
      }
    }
    try {
      for (let blob = await blobs.next(); blob; blob = await blobs.next()) {
        const { piece, from, to } = blob.range.span;
        const stored = storedFrom(blob);
        yield* (await keys.open(piece.id, piece.size, () => stored))(from, to);
      }
    } finally {
      buffer.close();
      lease.release(memory);
      await blobs.close();
    }
  }

  async *#ranges(spans: AsyncIterable<Span> | Span[], keys: DataKeys): AsyncGenerator<SpanRange> {
    for await (const span of spans) {
      const { piece, from, to } = span;
      const ranges = [...this.#blobs.ranges(piece, ...keys.storedRange(piece.size, from, to))];
      // Encrypted frames show for themselves when one is missing.
      if (ranges.reduce((sum, { length }) => sum + length, 0) < (keys.layers ? 1 : to - from))
        fail('DataDamaged', `Part ${piece.number} of the object has too few bytes on record.`);
      for (const range of ranges) yield { ...range, span, endsSpan: range === ranges.at(-1) };
    }
  }

  #backgroundLease(): Lease {
    return new Lease(backgroundShare(this.#object.catalog.bucket));
  }

  /** Pieces are fetched a page at a time, so memory does not grow with their number. */
  async *#spans(start: number, end: number): AsyncGenerator<Span> {
    const { catalog, version, piece: only, firstPieces } = this.#object;
    const [first] = firstPieces ?? [];
    const isAtHand = first && first.start <= start && start < first.start + first.size;
    for (let at = start; at < end; ) {
      const page = { content: version.object.content.id, start: at, end };
      const reached = at;
      const known = only ? [only] : isAtHand && at === start ? firstPieces : undefined;
      for (const piece of known ?? (await catalog.of(version.key)('piecesIn', page))) {
        const to = Math.min(piece.size, end - piece.start);
        if (piece.start > at || piece.start + to <= at) continue;
        yield { piece, from: at - piece.start, to };
        at = piece.start + to;
      }
      if (at === reached) fail('DataDamaged', `No piece of the object is recorded at byte ${at}.`);
    }
  }
}
