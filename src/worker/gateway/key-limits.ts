// A key's limits hold across isolates: each leases tokens from the key's Durable Object, in coarse grants.

import { KiB } from '../../portable/lib/bytes.ts';
import { BoundedCache } from '../../portable/lib/cache.ts';
import { SECOND, sleep } from '../../portable/lib/time.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import type { OperationInput } from '../access/permissions.ts';
import type { Principal } from '../access/principal.ts';
import { accessKeyOf } from '../catalog/stubs.ts';
import type { OperationContext } from '../operations/context.ts';
import type { Env } from '../operations/services.ts';
import type { Throttle } from '../stream/pace.ts';

const GRANTS_PER_SECOND = 10;
/** Tokens lapse, so that an isolate cannot save them up for a burst. */
const GRANT_LIFETIME = SECOND;

class Credit {
  #tokens = 0;
  #lapsesAt = 0;

  get isEmpty(): boolean {
    return !this.#tokens || Date.now() >= this.#lapsesAt;
  }

  add(tokens: number): void {
    this.#tokens = this.take(Number.POSITIVE_INFINITY) + tokens;
    this.#lapsesAt = Date.now() + GRANT_LIFETIME;
  }

  take(wanted: number): number {
    const taken = Date.now() < this.#lapsesAt ? Math.min(wanted, this.#tokens) : 0;
    this.#tokens -= taken;
    return taken;
  }
}

class Allowance {
  readonly requests = new Credit();
  readonly bytes = new Credit();
  refusedUntil = 0;
  /** Until when a call for a whole grant counts as under way. It lapses, since its request may be dropped. */
  askingUntil = 0;
  /** How long the last call for bytes took. */
  roundTripMs = 0;
}

const isolates = new WeakMap<Env, BoundedCache<Allowance>>();

function allowanceOf(env: Env, accessKeyId: string): Allowance {
  const allowances = isolates.get(env) ?? new BoundedCache<Allowance>(1000);
  isolates.set(env, allowances);
  return allowances.get(accessKeyId) ?? allowances.set(accessKeyId, new Allowance());
}

/** Throws SlowDown when the key is over its requests a second. */
export async function admitRequest(
  env: Env,
  { accessKeyId, requestsPerSecond: rate }: Principal,
): Promise<void> {
  if (!rate) return;
  const allowance = allowanceOf(env, accessKeyId);
  if (allowance.requests.take(1)) return;
  if (Date.now() >= allowance.refusedUntil) {
    // Requests that arrive together would otherwise each take a whole grant, and starve the last of them.
    const isFirst = Date.now() >= allowance.askingUntil;
    if (isFirst) allowance.askingUntil = Date.now() + GRANT_LIFETIME;
    const wanted = isFirst ? Math.ceil(rate / GRANTS_PER_SECOND) : 1;
    const { granted, retryInMs } = await accessKeyOf(env, accessKeyId)('leaseRequests', { rate, wanted });
    if (isFirst) allowance.askingUntil = 0;
    if (granted) return allowance.requests.add(granted - 1);
    if (allowance.requests.take(1)) return;
    allowance.refusedUntil = Date.now() + Math.max(retryInMs, SECOND / GRANTS_PER_SECOND);
  }
  fail('SlowDown', `The key is limited to ${rate} requests a second.`);
}

/** A grant must outlast the wait for the next, or a distant client would not reach its rate. */
function grantOf({ roundTripMs }: Allowance, rate: number): number {
  const grantMs = Math.min(GRANT_LIFETIME, Math.max(SECOND / GRANTS_PER_SECOND, 2 * roundTripMs));
  return Math.max(KiB, Math.ceil((rate * grantMs) / SECOND));
}

/** Gets a grant before the body is read, if there is one without waiting. A transfer waits only once it has a lease. */
async function prefetchBytes(env: Env, { accessKeyId, bytesPerSecond: rate }: Principal): Promise<void> {
  if (!rate) return;
  const allowance = allowanceOf(env, accessKeyId);
  if (!allowance.bytes.isEmpty) return;
  const bytes = grantOf(allowance, rate);
  const askedAt = Date.now();
  const { waitMs } = await accessKeyOf(env, accessKeyId)('leaseBytes', { rate, bytes, onlyIfFree: true });
  allowance.roundTripMs = Date.now() - askedAt;
  if (!waitMs) allowance.bytes.add(bytes);
}

export function byteThrottle(
  env: Env,
  { accessKeyId, bytesPerSecond: rate }: Principal,
): Throttle | undefined {
  if (!rate) return undefined;
  const allowance = allowanceOf(env, accessKeyId);
  const credit = allowance.bytes;
  return {
    bytesPerSecond: rate,
    async admit(wanted) {
      const short = wanted - credit.take(wanted);
      if (!short) return;
      const bytes = Math.max(short, grantOf(allowance, rate));
      const askedAt = Date.now();
      const { waitMs } = await accessKeyOf(env, accessKeyId)('leaseBytes', { rate, bytes });
      allowance.roundTripMs = Date.now() - askedAt;
      if (waitMs >= 1) await sleep(waitMs);
      credit.add(bytes - short);
    },
  };
}

/** A limited key asks its Durable Object. The KMS keys that a write will need are fetched meanwhile, to save a trip. */
export async function applyKeyLimits(
  { services, principal }: Pick<OperationContext, 'services' | 'principal'>,
  { description, payload }: OperationInput,
  bucket: BucketSettings | undefined,
): Promise<void> {
  if (!principal?.requestsPerSecond && !principal?.bytesPerSecond) return;
  const { env, directory } = services;
  const mode = description && (description.encryption ?? bucket?.encryption)?.mode;
  await Promise.all([
    admitRequest(env, principal),
    payload && prefetchBytes(env, principal),
    bucket && (mode === 'kms' || mode === 'double') && directory.kmsKeys(bucket.owner, 'any'),
  ]);
}
