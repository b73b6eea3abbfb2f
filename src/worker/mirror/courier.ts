import { WorkerEntrypoint } from 'cloudflare:workers';
import { messageOf } from '../../portable/lib/text.ts';
import { hasDotSegment } from '../../portable/lib/uri.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { isKind, isRefusal } from '../../portable/model/errors.ts';
import type { Delivery, DeliveryOutcome, Mirror, Progress } from '../../portable/model/mirror.ts';
import type { ObjectVersion } from '../../portable/model/object.ts';
import { Catalog } from '../catalog/client.ts';
import { CONTENT_HEADER, TRAIL_HEADER } from '../dialects/wire.ts';
import { ContentReader } from '../operations/content.ts';
import { type Env, type Services, servicesOf } from '../operations/services.ts';
import { Origin, OriginError } from './origin.ts';
import { contentMark, ECHO_HEADER, stampOf } from './trail.ts';
import { MISMATCH, MULTIPART_FROM, sendParts, sendWhole, startParts } from './transfer.ts';
import { describeFor } from './translate.ts';

function whyNever({ key, version }: Delivery): string | undefined {
  if (version?.object.content.envelope?.mode === 'customer') {
    return 'The object is encrypted with a customer key (SSE-C), which the gateway does not keep.';
  }
  return hasDotSegment(key) ? 'The key has a "." or ".." segment, which a URL cannot address.' : undefined;
}

/** One attempt at one delivery. */
class Errand {
  progress: Progress | undefined;
  readonly #services: Services;
  readonly #bucket: BucketSettings;
  readonly #origin: Origin;
  readonly #delivery: Delivery;

  constructor(services: Services, bucket: BucketSettings, origin: Origin, delivery: Delivery) {
    this.#services = services;
    this.#bucket = bucket;
    this.#origin = origin;
    this.#delivery = delivery;
    this.progress = delivery.progress;
  }

  async run(): Promise<DeliveryOutcome> {
    const { key, version, trail, generation } = this.#delivery;
    if (this.progress?.generation !== generation) await this.abandonParts();
    if (!version && !this.#origin.mirror.deletes) return { kind: 'delivered' };
    const never = whyNever(this.#delivery);
    if (never) return { kind: 'skipped', error: never };
    if (trail.length && (await this.#cameFromOrigin())) return { kind: 'delivered' };
    const stamp = await stampOf(this.#services, this.#bucket, key, contentMark(version));
    const trailHeaders = { [TRAIL_HEADER]: [...trail, stamp].join(',') };
    if (version) return this.#send(version, trailHeaders);
    await this.#origin.expectOk({ method: 'DELETE', key, headers: trailHeaders }).catch((error) => {
      if (!(error instanceof OriginError && error.code === 'NoSuchKey')) throw error;
    });
    return { kind: 'delivered' };
  }

  /** An upload that this fails to abort is left to the origin's lifecycle rules. */
  async abandonParts(): Promise<void> {
    const uploadId = this.progress?.uploadId;
    this.progress = undefined;
    if (uploadId)
      await this.#origin
        .send({ method: 'DELETE', key: this.#delivery.key, query: { uploadId } })
        .catch(() => {});
  }

  async #cameFromOrigin(): Promise<boolean> {
    const { key, version, trail } = this.#delivery;
    const headers = { [TRAIL_HEADER]: trail.join(','), [CONTENT_HEADER]: contentMark(version) };
    const reply = await this.#origin.send({ method: 'HEAD', key, headers });
    if (reply.headers.has(ECHO_HEADER)) return true;
    // Sending an echo back could undo a newer write there, so a failure is no "no".
    if (reply.status >= 500 || reply.status === 429)
      throw new OriginError('failed', `The origin answered ${reply.status}.`);
    return false;
  }

  async #send(version: ObjectVersion, trailHeaders: Record<string, string>): Promise<DeliveryOutcome> {
    const origin = this.#origin;
    const { key, object } = version;
    const catalog = new Catalog(this.#services.env, this.#bucket);
    const reader = await ContentReader.open(this.#services, {
      catalog,
      version,
      piece: this.#delivery.piece,
    });
    const headers = describeFor(origin.dialect, this.#bucket, object, origin.mirror.acls);
    const transfer = { origin, key, content: object.content, reader, headers, trailHeaders };
    if (object.content.size <= MULTIPART_FROM) await sendWhole(transfer);
    else {
      this.progress ??= await startParts(transfer, this.#delivery.generation);
      if (!(await sendParts(transfer, this.progress))) return { kind: 'partial', progress: this.progress };
    }
    return { kind: 'delivered' };
  }
}

/** Shards call this for each delivery, so that an object's bytes pass through a Worker and not through them. */
export class Courier extends WorkerEntrypoint<Env> {
  async deliver(bucket: BucketSettings, mirror: Mirror, delivery: Delivery): Promise<DeliveryOutcome> {
    const services = servicesOf(this.env);
    const origin = new Origin(
      mirror,
      await services.master.openText(mirror.sealedSecret, `mirror ${mirror.id}`),
    );
    const errand = new Errand(services, bucket, origin, delivery);
    try {
      return await errand.run();
    } catch (error) {
      const fromOrigin = error instanceof OriginError ? error : undefined;
      const aboutThisObject = isRefusal(error) || isKind(error, 'DataDamaged');
      const mustRestart = fromOrigin?.code === 'NoSuchUpload' || fromOrigin?.code === MISMATCH;
      const kind = mustRestart ? 'failed' : (fromOrigin?.kind ?? (aboutThisObject ? 'refused' : 'failed'));
      if (kind === 'refused' || mustRestart) await errand.abandonParts();
      return { kind, error: messageOf(error), inDoubt: fromOrigin?.inDoubt, progress: errand.progress };
    }
  }
}
