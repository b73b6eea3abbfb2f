// Reading from a read-through mirror's origin.
import { utf8Length } from '../../portable/lib/bytes.ts';
import { hashHex } from '../../portable/lib/hash.ts';
import { byName } from '../../portable/lib/order.ts';
import { messageOf, parseWholeNumber } from '../../portable/lib/text.ts';
import { SECOND } from '../../portable/lib/time.ts';
import { hasDotSegment } from '../../portable/lib/uri.ts';
import { Watchdog } from '../../portable/lib/watchdog.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { fail, GatewayError } from '../../portable/model/errors.ts';
import type { OriginObject } from '../../portable/model/import.ts';
import { readThroughOf } from '../../portable/model/mirror.ts';
import type { Pair } from '../../portable/model/object.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { bareEtag } from '../dialects/codecs/description.ts';
import { vendorHeaders } from '../dialects/codecs/replies.ts';
import { STAMPS_HEADER } from '../dialects/fields/gather.ts';
import { failureOf, Origin, OriginError, type OriginRequest, readDocument } from '../mirror/origin.ts';
import type { Services } from '../operations/services.ts';
import { readBlocks } from '../stream/blocks.ts';
import type { Lease } from '../stream/budget.ts';
import { parseOriginObject, partsIn, vendorHeader } from './origin-object.ts';

const STALL = 60 * SECOND;

/** The code of an object that has changed at the origin since it was described. */
export const CHANGED = 'ChangedAtOrigin';
/** The code of a key that the origin may hold, but will not give to a plain GET. */
export const UNREADABLE = 'UnreadableAtOrigin';

export const hasCode = (error: unknown, code: string): error is OriginError =>
  error instanceof OriginError && error.code === code;

/**
 * A gateway adds this stamp to each read that it passes on, and answers a read that already has it from its own
 * objects, so that gateways which read through each other do not loop. A client that sends it only sees less.
 */
export const readStamp = async (bucket: BucketSettings): Promise<string> =>
  (await hashHex('SHA-256', `read-through ${bucket.id}`)).slice(0, 32);

export async function* bodyBlocks({ body }: Response, size: number, lease: Lease): Blocks {
  const broken = (why: string) => new OriginError('failed', `The origin's reply broke off: ${why}`);
  const blocks = body && readBlocks(body, size, lease)[Symbol.asyncIterator]();
  const watchdog = new Watchdog();
  let received = 0;
  try {
    while (blocks) {
      const read = blocks.next().catch((error) => {
        throw error instanceof GatewayError ? error : broken(messageOf(error));
      });
      const next = await watchdog.watch(read, STALL, () => broken('it stalled.'));
      received += next.done ? 0 : next.value.length;
      if (next.done || received > size) break;
      yield next.value;
    }
    if (received !== size) throw broken(`it has ${received} bytes, not ${size}.`);
  } finally {
    watchdog.rest();
    blocks?.return?.().catch(() => {});
  }
}

export class OriginReader {
  readonly origin: Origin;
  readonly #stamps: string;

  constructor(origin: Origin, stamps: readonly string[]) {
    this.origin = origin;
    this.#stamps = stamps.join(',');
  }

  /** `stamps` are those of the read that this one is made for. */
  static async open({ master }: Services, bucket: BucketSettings, stamps: readonly string[] = []) {
    const mirror = readThroughOf(bucket) ?? fail('StaleSettings', 'The bucket no longer reads through.');
    const secret = await master.openText(mirror.sealedSecret, `mirror ${mirror.id}`);
    return new OriginReader(new Origin(mirror, secret), [...stamps, await readStamp(bucket)]);
  }

  /** Throws OriginError unless the origin reports success. */
  async request(request: OriginRequest): Promise<Response> {
    const response = await this.#send(request);
    if (!response.ok) throw await failureOf(response);
    return response;
  }

  /** The object's description, and with GET its body. Undefined if the origin says that there is no such key. */
  async find(
    method: 'HEAD' | 'GET',
    key: string,
  ): Promise<{ object: OriginObject; reply: Response } | undefined> {
    const { dialect } = this.origin;
    if (utf8Length(key) > dialect.limits.keyBytes || dialect.limits.badKey?.[0].test(key)) return undefined;
    if (hasDotSegment(key))
      throw unreadable('Its key has a "." or ".." segment, which a URL cannot address.');
    const headers = vendorHeaders(dialect, { 'checksum-mode': 'ENABLED' }) as Record<string, string>;
    const reply = await this.#send({ method, key, headers });
    if (reply.status === 200) {
      // A proxy may send the body in chunks, and so without its length.
      const isSized = method === 'HEAD' || reply.headers.has('content-length');
      const described = isSized ? reply : await this.request({ method: 'HEAD', key, headers });
      return { object: parseOriginObject(dialect, key, described.headers), reply };
    }
    // A HEAD has no body to say what is wrong, and its 404 may be about the bucket, or come from a proxy.
    if (method === 'HEAD' && reply.status >= 400 && reply.status < 500) {
      const found = await this.find('GET', key);
      await found?.reply.body?.cancel();
      return found;
    }
    const error = await failureOf(reply);
    if (error.status === 404 && error.code === 'NoSuchKey') return undefined;
    if (error.status === 400 && /customer|server.side.encryption|\bSSE/i.test(error.message))
      throw unreadable('It is encrypted with a customer key (SSE-C), which the gateway does not have.');
    throw error;
  }

  /** Undefined if the origin's key may not read them. */
  async tags({ key, tagCount }: OriginObject): Promise<Pair[] | undefined> {
    if (tagCount === 0) return [];
    const reply = await this.#send({ method: 'GET', key, query: { tagging: '' } });
    if (reply.ok) {
      const tags = (await readDocument(reply))?.child('TagSet')?.all('Tag') ?? [];
      return tags
        .map((tag): Pair => [tag.child('Key')?.text ?? '', tag.child('Value')?.text ?? ''])
        .sort(byName);
    }
    const error = await failureOf(reply);
    // A server that counts no tags may not have the feature.
    if (tagCount === undefined && [400, 403, 404, 405, 501].includes(reply.status)) return [];
    if (error.code === 'AccessDenied') return undefined;
    throw error;
  }

  /** The bytes from `start` up to `end`, of this very object. */
  async *blocks(object: OriginObject, start: number, end: number, lease: Lease): Blocks {
    if (start === end) return;
    const isWhole = end - start === object.size;
    const span = `${start}-${end - 1}`;
    const headers = { 'if-match': object.quotedEtag, ...(!isWhole && { range: `bytes=${span}` }) };
    const reply = await this.#requestUnchanged(object, { method: 'GET', key: object.key, headers });
    if (!isWhole && reply.headers.get('content-range') !== `bytes ${span}/${object.size}`) {
      await reply.body?.cancel();
      throw new OriginError(
        'failed',
        `The origin did not answer with the bytes ${span} that were asked for.`,
      );
    }
    yield* bodyBlocks(reply, end - start, lease);
  }

  /** Where a part of a multipart object lies. Undefined if the origin does not say. */
  async part(object: OriginObject, number: number): Promise<{ start?: number; size: number } | undefined> {
    const { dialect } = this.origin;
    const parts = partsIn(object.etag);
    if (parts === 1) return { start: 0, size: object.size };
    if (!parts || !dialect.headers['mp-parts-count']) return undefined;
    const request = { method: 'HEAD', key: object.key, query: { partNumber: String(number) } };
    const reply = await this.#requestUnchanged(object, request).catch((error) => {
      if (!(error instanceof OriginError && [400, 405, 416, 501].includes(error.status ?? 0))) throw error;
    });
    if (!reply || parseWholeNumber(vendorHeader(dialect, reply.headers, 'mp-parts-count') ?? '') !== parts)
      return undefined;
    const start = parseWholeNumber(/^bytes (\d+)-/.exec(reply.headers.get('content-range') ?? '')?.[1] ?? '');
    const size = parseWholeNumber(reply.headers.get('content-length') ?? '');
    return size === undefined ? undefined : { start, size };
  }

  async #requestUnchanged(object: OriginObject, request: OriginRequest): Promise<Response> {
    const reply = await this.#send(request);
    if (reply.ok && bareEtag(reply.headers.get('etag') ?? '') === object.etag) return reply;
    if (!reply.ok && reply.status !== 412) throw await failureOf(reply);
    await reply.body?.cancel();
    throw new OriginError('failed', 'It changed at the origin while it was being read.', { code: CHANGED });
  }

  #send(request: OriginRequest): Promise<Response> {
    return this.origin.read({ ...request, headers: { ...request.headers, [STAMPS_HEADER]: this.#stamps } });
  }
}

const unreadable = (why: string): OriginError => new OriginError('refused', why, { code: UNREADABLE });
