// Copying one of the origin's objects through the one write path, whole or a piece at a time.
import { MiB } from '../../portable/lib/bytes.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { Envelope, KeyedEncryption } from '../../portable/model/encryption.ts';
import { fail } from '../../portable/model/errors.ts';
import { newWriteId } from '../../portable/model/ids.ts';
import type { CopyProgress, OriginObject } from '../../portable/model/import.ts';
import { originAddress } from '../../portable/model/mirror.ts';
import { type Content, MAX_PARTS, needsRestore, type Pair, type Piece } from '../../portable/model/object.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { OriginError } from '../mirror/origin.ts';
import { ContentReader } from '../operations/content.ts';
import { type SaveContext, type SavePlan, saveAdmitted } from '../operations/save.ts';
import { Incoming } from '../stream/incoming.ts';
import { steadyRate } from '../stream/pace.ts';
import { checkCopy } from './checks.ts';
import { partsIn } from './origin-object.ts';
import { bodyBlocks, CHANGED, type OriginReader, UNREADABLE } from './origin-reader.ts';
import { objectFrom, policyReadsTags, versionFrom } from './stand-in.ts';

const PIECE_SIZE = 32 * MiB;
const MANAGED: KeyedEncryption = { mode: 'managed', label: 'AES256', opaqueEtag: false };

export const ARCHIVED = 'It is archived at the origin. Restore it there first.';

/** What the origin kept encrypted stays so. A piece's ETag is its MD5, which the checks need. */
const encryptionFor = ({ encryption }: BucketSettings, source: OriginObject): KeyedEncryption | undefined =>
  encryption ? { ...encryption, opaqueEtag: false } : source.isEncrypted ? MANAGED : undefined;

/** Whether it is copied in the parts that the origin got it in, to check its ETag and keep its part numbers. */
export const mayKeepParts = ({ origin }: OriginReader, source: OriginObject): boolean =>
  (partsIn(source.etag) ?? 0) > 1 && origin.dialect.headers['mp-parts-count'] !== undefined;

export class Copier {
  readonly #context: SaveContext;
  readonly #reader: OriginReader;
  readonly #bytesPerSecond: number | undefined;

  constructor(context: SaveContext, reader: OriginReader, bytesPerSecond?: number) {
    this.#context = context;
    this.#reader = reader;
    this.#bytesPerSecond = bytesPerSecond;
  }

  /** Copies a small object, or plans the pieces of a large one. Undefined when there is no more to do. */
  async start(): Promise<CopyProgress | undefined> {
    const { services, bucket, key, lease } = this.#context;
    const found = await this.#reader.find('GET', key);
    if (!found) return undefined;
    const { object: source, reply } = found;
    if (source.size <= PIECE_SIZE && !mayKeepParts(this.#reader, source)) {
      try {
        await this.copyWhole(source, await this.#reader.tags(source), bodyBlocks(reply, source.size, lease));
      } finally {
        if (!reply.body?.locked) reply.body?.cancel().catch(() => {});
      }
      return undefined;
    }
    await reply.body?.cancel();
    const keepsParts = mayKeepParts(this.#reader, source) && (await this.#reader.part(source, 1));
    const { envelope } = await services.keyring.create(bucket, encryptionFor(bucket, source));
    const parts = keepsParts ? partsIn(source.etag) : undefined;
    return { id: newWriteId(), source, envelope, parts, pieces: 0, bytes: 0 };
  }

  async copyWhole(source: OriginObject, tags: Pair[] | undefined, blocks: Blocks): Promise<void> {
    const { services, bucket } = this.#context;
    const { keys, envelope } = await services.keyring.create(bucket, encryptionFor(bucket, source));
    await this.#save(source, source.size, blocks, {
      keys,
      commit: (piece) => {
        const content = { id: piece.id, kind: source.kind, envelope };
        return this.#commit(source, tags, content, [piece], { piece, areParts: partsIn(source.etag) === 1 });
      },
    });
  }

  /** Copies the next piece, or after the last commits the object. */
  async advance(progress: CopyProgress): Promise<CopyProgress | undefined> {
    const { services, bucket, catalog, key, lease } = this.#context;
    const { id, source, parts, pieces, bytes } = progress;
    if (parts ? pieces === parts : bytes === source.size) return void (await this.#finish(progress));
    const size = await this.#nextSize(progress);
    const next = { ...progress, pieces: pieces + 1, bytes: bytes + size };
    await this.#save(source, size, this.#reader.blocks(source, bytes, next.bytes, lease), {
      keys: await services.keyring.open(bucket, progress.envelope),
      place: { content: id, number: next.pieces },
      commit: (piece) =>
        catalog.of(key)('commitCopyPiece', { writeId: piece.id, key, piece, progress: next }),
    });
    return next;
  }

  async #nextSize({ source, parts, pieces, bytes }: CopyProgress): Promise<number> {
    const left = source.size - bytes;
    if (!parts) return Math.min(left, Math.max(PIECE_SIZE, Math.ceil(source.size / MAX_PARTS)));
    const { size } = (await this.#reader.part(source, pieces + 1)) ?? {};
    if (size !== undefined && (pieces + 1 === parts ? size === left : size <= left)) return size;
    throw new OriginError('failed', "The sizes of its parts do not add up to the object's.", {
      code: CHANGED,
    });
  }

  #save(source: OriginObject, size: number, blocks: Blocks, plan: Omit<SavePlan<unknown>, 'storageClass'>) {
    if (needsRestore({ ...source.attributes, owner: '', tags: [] }, Date.now()))
      throw new OriginError('refused', ARCHIVED, { code: UNREADABLE });
    const algorithm = source.checksum?.algorithm;
    const payload = { size, blocks, declared: { checksum: algorithm && { algorithm } } };
    const throttles = this.#bytesPerSecond ? [steadyRate(this.#bytesPerSecond)] : [];
    const { storageClass } = source.attributes;
    return saveAdmitted(this.#context, new Incoming(payload, throttles), { ...plan, storageClass });
  }

  async #finish({ id, source, envelope, parts, pieces: count }: CopyProgress): Promise<void> {
    const { catalog, key } = this.#context;
    const pieces: Piece[] = [];
    while (pieces.length < count) {
      const page = await catalog.of(key)('piecesAfter', { content: id, after: pieces.length, limit: 500 });
      if (!page.length) fail('OperationAborted', 'The copy was given up meanwhile.');
      pieces.push(...page);
    }
    const content = { id, envelope, kind: source.kind === 'appendable' ? source.kind : 'multipart' } as const;
    await this.#commit(source, await this.#reader.tags(source), content, pieces, {
      areParts: parts !== undefined,
    });
  }

  async #commit(
    source: OriginObject,
    tags: Pair[] | undefined,
    shape: { id: string; kind: Content['kind']; envelope: Envelope | undefined },
    pieces: Piece[],
    { piece, areParts }: { piece?: Piece; areParts: boolean },
  ): Promise<unknown> {
    const { services, bucket, catalog, key, lease } = this.#context;
    if (!tags && policyReadsTags(bucket.policy)) {
      const message = "The bucket's policy depends on tags, and the origin's key may not read them.";
      throw new OriginError('refused', message, { code: UNREADABLE });
    }
    const described = objectFrom(bucket, source, tags ?? []);
    const content: Content = {
      ...described.content,
      ...shape,
      pieces: pieces.length,
      binding: pieces[0]?.segments[0]?.binding,
      originEtag: source.etag,
      foreignEtag: piece?.etag !== source.etag || undefined,
    };
    async function* readBack(): Blocks {
      const version = versionFrom(source, { ...described, content });
      yield* (await ContentReader.open(services, { catalog, version })).blocks(0, source.size, lease);
    }
    const { crc64, checksum, isChecked } = await checkCopy({ source, pieces, areParts, readBack });
    return catalog.of(key)('commitCopy', {
      writeId: piece?.id ?? newWriteId(),
      key,
      object: {
        ...described,
        content: { ...content, crc64, checksum },
        copiedFrom: originAddress(this.#reader.origin.mirror),
      },
      originDate: source.modifiedAt,
      piece,
      isChecked,
      hasTags: tags !== undefined,
    });
  }
}
