import { backoff, sleep } from '../../portable/lib/time.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { fail, isKind, isRefusal } from '../../portable/model/errors.ts';
import type { Trail } from '../../portable/model/mirror.ts';
import type { WriteConditions } from '../../portable/model/object.ts';
import type { Payload } from '../../portable/model/payload.ts';
import { type Intent, type OperationName, PERMISSIONS, type Rule } from '../access/permissions.ts';
import type { ClientPlace } from '../blobs/regions.ts';
import { Catalog } from '../catalog/client.ts';
import type { Call, Located } from '../operations/call.ts';
import { OPERATIONS } from '../operations/index.ts';
import type { Services } from '../operations/services.ts';
import type { Lease } from '../stream/budget.ts';
import { Incoming } from '../stream/incoming.ts';
import { steadyRate, type Throttle } from '../stream/pace.ts';
import { type Admission, Gate, type Visitor } from './gate.ts';
import { byteThrottle } from './key-limits.ts';

const ATTEMPTS = 6;

export interface Order {
  services: Services;
  visitor: Visitor;
  operation: OperationName;
  input: Intent;
  bucketName: string;
  key: string;
  expectedOwner: string | undefined;
  rate: number | undefined;
  trail: Trail;
  client(): ClientPlace;
  lease: Lease;
  background(work: Promise<unknown>): void;
}

const notLoaded = (what: string): never =>
  fail('InternalError', `The operation's rule does not load its ${what}.`);

/** Takes one request through the gate and its operation, again if the bucket's settings were out of date. */
export class Session implements Call {
  readonly services;
  readonly principal;
  readonly bucketName;
  readonly key;
  readonly client;
  readonly trail;
  readonly lease;
  readonly rate;
  readonly background;
  readonly #order: Order;
  readonly #gate: Gate;
  #catalog: Catalog | undefined;
  #isFresh = false;
  #admission: Admission | undefined;
  #source: Located | undefined;
  #incoming: Incoming | undefined;

  constructor(order: Order) {
    this.#order = order;
    this.#gate = new Gate(order.visitor);
    this.services = order.services;
    this.principal = order.visitor.principal;
    this.bucketName = order.bucketName;
    this.key = order.key;
    this.client = order.client;
    this.trail = order.trail;
    this.lease = order.lease;
    this.rate = order.rate;
    this.background = order.background;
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
    return this.#admission?.guard ?? notLoaded('guard');
  }

  get target(): Located {
    return this.#admission?.target ?? notLoaded('object');
  }

  get source(): Located {
    return this.#source ?? notLoaded('source');
  }

  get upload(): Call['upload'] {
    return this.#admission?.upload ?? notLoaded('upload');
  }

  get charged(): boolean {
    return this.#admission?.charged ?? false;
  }

  async run(): Promise<unknown> {
    const { operation, input } = this.#order;
    const rule: Rule = PERMISSIONS[operation];
    const perform = () => OPERATIONS[operation](this, input as never);
    if (rule.on === 'account') {
      this.#gate.admitToAccount(operation, this.bucketName, input);
      return perform();
    }
    const cached = rule.cached && this.services.directory.cachedBucket(this.bucketName);
    if (cached) this.#catalog = new Catalog(this.services.env, cached);
    else await this.#refresh();
    for (let attempt = 1; ; attempt++) {
      try {
        await this.#admit();
        return await perform();
      } catch (error) {
        const isStale = isKind(error, 'StaleSettings');
        const fromCache = isRefusal(error) && !this.currentBucket;
        if (!(isStale || fromCache) || attempt === ATTEMPTS || this.#incoming?.replayable === false)
          throw error;
        if (attempt > 1) await sleep(backoff(attempt, 10, 500));
        const { id, epoch } = this.bucket;
        await this.#refresh();
        if (!isStale && this.bucket.id === id && this.bucket.epoch === epoch) throw error;
      }
    }
  }

  async decideAgain(): Promise<void> {
    await this.#refresh();
    await this.#admit();
  }

  admitRemoval(key: string, intent: Intent): WriteConditions {
    return this.#gate.admitRemoval(this.bucket, key, intent);
  }

  throttles(rate?: number): Throttle[] {
    const slowest = Math.min(rate ?? Number.POSITIVE_INFINITY, this.rate ?? Number.POSITIVE_INFINITY);
    const ofKey = this.principal && byteThrottle(this.services.env, this.principal);
    return [...(Number.isFinite(slowest) ? [steadyRate(slowest)] : []), ...(ofKey ? [ofKey] : [])];
  }

  receive(payload: Payload, rate?: number): Incoming {
    this.#incoming ??= new Incoming(payload, this.throttles(rate));
    return this.#incoming;
  }

  async #refresh(): Promise<void> {
    const { env, directory } = this.services;
    this.#catalog = new Catalog(env, await directory.freshBucket(this.bucketName));
    this.#isFresh = true;
  }

  async #admit(): Promise<void> {
    const { operation, input, expectedOwner } = this.#order;
    const { source, description, replaceTags } = input;
    let intent = input;
    if (source) {
      const { env, directory } = this.services;
      const from = new Catalog(env, await directory.freshBucket(source.bucket));
      const admitToSource = (read: OperationName) =>
        this.#gate.admit(read, from, source.key, { versionId: source.versionId }, source.expectedOwner);
      this.#source = (await admitToSource('GetObject')).target;
      const { tags } = this.source.version.object;
      // Tags that a copy carries over are read and set as much as any others.
      if (description && !replaceTags && tags.length) {
        await admitToSource('GetObjectTagging');
        intent = { ...input, description: { ...description, tags } };
      }
    }
    this.#admission = await this.#gate.admit(operation, this.catalog, this.key, intent, expectedOwner);
  }
}
