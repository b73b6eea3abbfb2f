// One attempt at one delivery to a mirror's origin.
import { messageOf } from '../../portable/lib/text.ts';
import { backoff, SECOND } from '../../portable/lib/time.ts';
import { hasDotSegment } from '../../portable/lib/uri.ts';
import { isKind, isRefusal } from '../../portable/model/errors.ts';
import type { Progress } from '../../portable/model/mirror.ts';
import type { ObjectVersion } from '../../portable/model/object.ts';
import { Catalog } from '../catalog/client.ts';
import type { Outcome } from '../catalog/outbox/destination.ts';
import type { MirrorDelivery } from '../catalog/sender.ts';
import { bucketOf } from '../catalog/stubs.ts';
import { ContentReader } from '../operations/content.ts';
import type { Services } from '../operations/services.ts';
import { Origin, OriginError } from './origin.ts';
import { cameFrom, stampHeaders } from './stamps.ts';
import { MISMATCH, MULTIPART_FROM, sendParts, sendWhole, startParts } from './transfer.ts';
import { aclHeader, describeFor } from './translate.ts';

const DELIVERED: Outcome = { kind: 'delivered' };

function whyNever({ key, object }: ObjectVersion): string | undefined {
  if (object.content.envelope?.mode === 'customer') {
    return 'The object is encrypted with a customer key (SSE-C), which the gateway does not keep.';
  }
  return hasDotSegment(key) ? 'The key has a "." or ".." segment, which a URL cannot address.' : undefined;
}

function ignoreAbsent(error: unknown): void {
  if (!(error instanceof OriginError && error.code === 'NoSuchKey')) throw error;
}

class Attempt {
  progress: Progress | undefined;
  readonly #services: Services;
  readonly #origin: Origin;
  readonly #delivery: MirrorDelivery;

  constructor(services: Services, origin: Origin, delivery: MirrorDelivery) {
    this.#services = services;
    this.#origin = origin;
    this.#delivery = delivery;
    this.progress = delivery.progress;
  }

  async run(): Promise<Outcome> {
    const { key, task, mirror, generation } = this.#delivery;
    if (this.progress?.generation !== generation) await this.abandonParts();
    if (task.action === 'put') return this.#put(task.version, task.stamps ?? []);
    if (hasDotSegment(key) || (await this.#handOver())) return DELIVERED;
    if (task.action === 'make private') {
      const headers = aclHeader(this.#origin.dialect, 'private');
      await this.#origin.expectOk({ method: 'PUT', key, query: { acl: '' }, headers }).catch(ignoreAbsent);
    } else if (mirror.deletes) await this.#delete(task.stamps ?? []);
    await this.#handOver();
    return DELIVERED;
  }

  /** An upload that this fails to abort is left to the origin's lifecycle rules. */
  async abandonParts(): Promise<void> {
    const { key } = this.#delivery;
    const uploadId = this.progress?.uploadId;
    this.progress = undefined;
    if (uploadId) await this.#origin.send({ method: 'DELETE', key, query: { uploadId } }).catch(() => {});
  }

  /**
   * A deleted bucket leaves a key to a new bucket of its name that mirrors to the same place. It asks after its
   * request too, since that bucket may have been made, and have sent the key, while the request was under way.
   */
  async #handOver(): Promise<boolean> {
    const { bucket, key, mirror, task, isRetired } = this.#delivery;
    const { env } = this.#services;
    const successor = isRetired && (await bucketOf(env, bucket.name)('read', null));
    if (!successor || successor.id === bucket.id) return false;
    return new Catalog(env, successor).of(key)('takeOverKey', {
      remoteBucket: mirror.remoteBucket,
      key,
      action: task.action,
    });
  }

  async #delete(stamps: string[]): Promise<void> {
    const { bucket, key } = this.#delivery;
    if (await cameFrom(this.#origin, key, undefined, stamps)) return;
    const headers = await stampHeaders(this.#services, bucket, key, undefined, stamps);
    await this.#origin.expectOk({ method: 'DELETE', key, headers }).catch(ignoreAbsent);
  }

  async #put(version: ObjectVersion, stamps: string[]): Promise<Outcome> {
    const origin = this.#origin;
    const { bucket, key, piece, generation } = this.#delivery;
    const { content } = version.object;
    const never = whyNever(version);
    if (never) return { kind: 'skipped', error: never };
    if (!this.progress && (await cameFrom(origin, key, version, stamps))) return DELIVERED;
    const catalog = new Catalog(this.#services.env, bucket);
    const transfer = {
      origin,
      key,
      content,
      reader: await ContentReader.open(this.#services, { catalog, version, piece }),
      headers: describeFor(origin.dialect, bucket, version, origin.mirror.acls),
      stampHeaders: await stampHeaders(this.#services, bucket, key, version, stamps),
    };
    if (content.size <= MULTIPART_FROM) await sendWhole(transfer);
    else {
      this.progress ??= await startParts(transfer, generation);
      if (!(await sendParts(transfer, this.progress))) return { kind: 'unfinished', progress: this.progress };
    }
    return DELIVERED;
  }
}

async function outcomeOf(error: unknown, attempt: Attempt): Promise<Outcome> {
  // We are short of memory or overloaded, which is no fault of the origin's.
  if (isKind(error, 'SlowDown'))
    return { kind: 'unfinished', progress: attempt.progress, pauseMs: backoff(1, 2 * SECOND, 2 * SECOND) };
  const fromOrigin = error instanceof OriginError ? error : undefined;
  const aboutThisObject = isRefusal(error) || isKind(error, 'DataDamaged');
  const mustRestart = fromOrigin?.code === 'NoSuchUpload' || fromOrigin?.code === MISMATCH;
  const kind = mustRestart ? 'failed' : (fromOrigin?.kind ?? (aboutThisObject ? 'refused' : 'failed'));
  if (kind === 'refused' || mustRestart) await attempt.abandonParts();
  return { kind, error: messageOf(error), mayLandLate: fromOrigin?.mayLandLate, progress: attempt.progress };
}

export async function deliverToMirror(services: Services, delivery: MirrorDelivery): Promise<Outcome> {
  const { mirror } = delivery;
  const secret = await services.master.openText(mirror.sealedSecret, `mirror ${mirror.id}`);
  const attempt = new Attempt(services, new Origin(mirror, secret), delivery);
  return attempt.run().catch((error) => outcomeOf(error, attempt));
}
