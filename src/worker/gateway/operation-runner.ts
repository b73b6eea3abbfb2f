import { backoff, sleep } from '../../portable/lib/time.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { checkCallbackUrls } from '../../portable/model/callback.ts';
import { ACCOUNT_HEADER } from '../../portable/model/credentials.ts';
import { fail, isKind, isRefusal } from '../../portable/model/errors.ts';
import { readThroughOf } from '../../portable/model/mirror.ts';
import type { Attributes, WriteConditions } from '../../portable/model/object.ts';
import type { Payload } from '../../portable/model/payload.ts';
import type { Fields } from '../../portable/signing/message.ts';
import { type OperationInput, type OperationName, PERMISSIONS, type Rule } from '../access/permissions.ts';
import type { Principal } from '../access/principal.ts';
import type { ClientPlace } from '../blobs/regions.ts';
import { Catalog } from '../catalog/client.ts';
import type { Freshness } from '../catalog/remembered.ts';
import type { Outcome } from '../catalog/rpc.ts';
import type { Removal } from '../catalog/shard/objects.ts';
import type { FoundUpload } from '../catalog/shard/uploads.ts';
import { takeRate } from '../dialects/codecs/params.ts';
import type { Command } from '../dialects/dialect.ts';
import type { DialectRequest } from '../dialects/request.ts';
import { stampsIn } from '../mirror/stamps.ts';
import type { Located, OperationContext } from '../operations/context.ts';
import { OPERATIONS } from '../operations/index.ts';
import { originGuard } from '../read-through/guard.ts';
import { performReadingThrough } from '../read-through/operations.ts';
import { Incoming } from '../stream/incoming.ts';
import { steadyRate, type Throttle, untilHangUp } from '../stream/pace.ts';
import { actAs } from './act-as.ts';
import { edgeFacts } from './address.ts';
import { refuseRevokedToken } from './authenticate.ts';
import type { RequestContext } from './context.ts';
import { type Authorization, Gate } from './gate.ts';
import { applyKeyLimits, byteThrottle } from './key-limits.ts';

const ATTEMPTS = 6;

const notLoaded = (what: string): never =>
  fail('InternalError', `The operation's rule does not load its ${what}.`);

/**
 * Takes one request through the gate and its operation. It starts on the settings and key that the isolate remembers,
 * and does it all again if they turn out to be out of date.
 */
export class OperationRunner implements OperationContext {
  readonly services;
  readonly bucketName;
  readonly key;
  readonly stamps;
  readonly lease;
  readonly rate;
  readonly #context: RequestContext;
  readonly #operation: OperationName;
  readonly #input: OperationInput;
  readonly #expectedOwner: string | undefined;
  readonly #actingFor: string | undefined;
  readonly #gate: Gate;
  #catalog: Catalog | undefined;
  #isFresh = false;
  /** Looked up beside the key. It serves the first attempt only. */
  #preloadedUpload: FoundUpload | undefined;
  #authorization: Authorization | undefined;
  #source: Located | undefined;
  #incoming: Incoming | undefined;

  /** `headers` are the request's own, also for a form. */
  constructor(
    context: RequestContext,
    dialectRequest: DialectRequest,
    { operation, input }: Command,
    headers: Fields,
  ) {
    context.requester.pays = dialectRequest.take('request-payer')?.toLowerCase() === 'requester';
    this.#context = context;
    this.#operation = operation;
    this.#input = input;
    this.#expectedOwner = dialectRequest.take('expected-bucket-owner');
    this.#actingFor = dialectRequest.takeNamed(ACCOUNT_HEADER);
    this.#gate = new Gate(context.requester, this);
    this.services = context.services;
    this.lease = context.lease;
    this.bucketName = dialectRequest.bucket;
    this.key = dialectRequest.key;
    this.rate = takeRate(dialectRequest);
    this.stamps = stampsIn(headers);
  }

  get principal(): Principal | undefined {
    return this.#context.requester.principal;
  }

  get catalog(): Catalog {
    return this.#catalog ?? notLoaded('bucket');
  }

  get bucket(): BucketSettings {
    return this.catalog.bucket;
  }

  /** The bucket's settings, if this request has found them to be current. */
  get currentBucket(): BucketSettings | undefined {
    return this.#isFresh || this.#catalog?.confirmed ? this.#catalog?.bucket : undefined;
  }

  get guard(): WriteConditions {
    return this.#authorization?.guard ?? notLoaded('guard');
  }

  get target(): Located {
    return this.#authorization?.target ?? notLoaded('object');
  }

  get source(): Located {
    return this.#source ?? notLoaded('source');
  }

  get upload(): OperationContext['upload'] {
    return this.#authorization?.upload ?? notLoaded('upload');
  }

  get charged(): boolean {
    return this.#authorization?.charged ?? false;
  }

  async run(): Promise<unknown> {
    const rule: Rule = PERMISSIONS[this.#operation];
    const perform = () => OPERATIONS[this.#operation](this, this.#input as never);
    if (this.#actingFor) await actAs(this.#context, this.#actingFor);
    if (rule.on === 'account') {
      await this.#renewKey('recent');
      await applyKeyLimits(this, this.#input, undefined);
      await refuseRevokedToken(this.services.env, this.principal);
      this.#gate.admitToAccount(this.#operation, this.bucketName, this.#input);
      return perform();
    }
    await (rule.cached ? this.#recall() : this.#refresh('recent'));
    await applyKeyLimits(this, this.#input, this.bucket);
    for (let attempt = 1; ; attempt++) {
      try {
        await this.#admit();
        if (readThroughOf(this.bucket) || this.#source?.remote)
          return await performReadingThrough(this, this.#operation, this.#input);
        return await perform();
      } catch (error) {
        const isStale = isKind(error, 'StaleSettings');
        const fromMemory = isRefusal(error) && !this.currentBucket;
        if (!(isStale || fromMemory) || attempt === ATTEMPTS || this.#incoming?.replayable === false)
          throw error;
        if (attempt > 1) await sleep(backoff(attempt, 10, 500));
        const before = this.#decidedOn();
        await this.#refresh('fresh');
        if (!isStale && this.#decidedOn() === before) throw error;
      }
    }
  }

  readonly client = (): ClientPlace => edgeFacts(this.#context.request);

  describeRequest(): ReturnType<OperationContext['describeRequest']> {
    const { id, requester } = this.#context;
    return { id, sourceIp: requester.sourceIp, method: requester.method, operation: this.#operation };
  }

  background(work: Promise<unknown>): void {
    this.#context.background(work);
  }

  async decideAgain(): Promise<void> {
    await this.#refresh('fresh');
    await this.#admit();
  }

  admitRemovals(removals: Removal[]): Promise<Outcome<WriteConditions>[]> {
    return this.#gate.admitRemovals(this.catalog, removals);
  }

  admitAppend(object: Attributes): void {
    this.#gate.admitAppend(this.bucket, this.key, this.#input, object);
  }

  mayInspect(key: string, object: Attributes | undefined): boolean {
    return this.#gate.mayInspect(this.bucket, key, object);
  }

  admitToBucket(bucket: BucketSettings, operation: OperationName, input: OperationInput): Promise<unknown> {
    return this.#gate.admit(operation, this.#catalogOf(bucket), '', input);
  }

  throttles(rate?: number): Throttle[] {
    const slowest = Math.min(rate ?? Number.POSITIVE_INFINITY, this.rate ?? Number.POSITIVE_INFINITY);
    const ofKey = this.principal && byteThrottle(this.services.env, this.principal);
    const all = [...(Number.isFinite(slowest) ? [steadyRate(slowest)] : []), ...(ofKey ? [ofKey] : [])];
    return all.map((throttle) => untilHangUp(throttle, this.#context.request.signal));
  }

  receive(payload: Payload, rate?: number): Incoming {
    this.#incoming ??= new Incoming(payload, this.throttles(rate));
    return this.#incoming;
  }

  #decidedOn(): string {
    return `${this.bucket.id} ${this.bucket.epoch} ${this.principal?.record?.revision}`;
  }

  #catalogOf(bucket: BucketSettings): Catalog {
    return new Catalog(this.services.env, bucket, { accessKey: this.principal?.record });
  }

  /** Starts on the settings and key that the isolate remembers. The shard has the last word on both. */
  async #recall(): Promise<void> {
    const { directory } = this.services;
    const preloaded = await this.#context.preloading;
    const bucket = preloaded?.bucket.name === this.bucketName ? preloaded.bucket : undefined;
    if (bucket && preloaded?.upload?.upload.key === this.key) this.#preloadedUpload = preloaded.upload;
    this.#catalog = this.#catalogOf(
      bucket ?? directory.cachedBucket(this.bucketName) ?? (await directory.bucket(this.bucketName, 'any')),
    );
  }

  async #renewKey(freshness: Freshness): Promise<void> {
    const { requester, renew } = this.#context;
    if (renew && requester.principal?.record) requester.principal = await renew(freshness);
  }

  async #refresh(keyFreshness: Freshness): Promise<void> {
    const reading = this.services.directory.freshBucket(this.bucketName);
    // A revoked key is told so, whether or not the bucket exists.
    reading.catch(() => {});
    await this.#renewKey(keyFreshness);
    this.#catalog = this.#catalogOf(await reading);
    this.#preloadedUpload = undefined;
    this.#isFresh = true;
  }

  async #findUpload(): Promise<FoundUpload | undefined> {
    const { directory } = this.services;
    const { bucket, key } = this;
    const query = {
      key,
      uploadId: this.#input.uploadId ?? '',
      withParts: this.#operation === 'CompleteUpload',
    };
    if (this.#preloadedUpload?.upload.id === query.uploadId && !this.#preloadedUpload.completion)
      return this.#preloadedUpload;
    const upload = directory.rememberedUpload(bucket, query);
    return upload ? { upload } : this.catalog.of(key)('findUpload', query);
  }

  async #admit(): Promise<void> {
    let input = this.#input;
    if (input.source) {
      const from = this.#catalogOf(await this.services.directory.freshBucket(input.source.bucket));
      ({ source: this.#source, input } = await this.#gate.admitSource(from, input.source, input));
    }
    const rule: Rule = PERMISSIONS[this.#operation];
    const upload = rule.on === 'upload' ? await this.#findUpload() : undefined;
    this.#authorization = await this.#gate.admit(
      this.#operation,
      this.catalog,
      this.key,
      input,
      this.#expectedOwner,
      upload,
    );
    if (input.callbackUrls) checkCallbackUrls(this.bucket, input.callbackUrls);
    if (!readThroughOf(this.bucket)) return;
    const conditions = { ...upload?.upload.conditions, ...input.conditions, ...this.guard };
    Object.assign(this.guard, await originGuard(this, this.#operation, this.key, conditions));
  }
}
