// The limits that a link or token puts on an upload: its types and its budget. The shards do the counting.

import type { Bytes } from '../../portable/lib/bytes.ts';
import { quote } from '../../portable/lib/text.ts';
import type { TokenScope } from '../../portable/model/credentials.ts';
import { fail, isKind } from '../../portable/model/errors.ts';
import { newWriteId, shardOf } from '../../portable/model/ids.ts';
import { type Amount, budgetOf, exceeded, hasBudget, NO_USE, overBudget } from '../../portable/model/link.ts';
import { allowsType, bareType, isGenericType } from '../../portable/model/media-type.ts';
import type { Attributes, Upload } from '../../portable/model/object.ts';
import { linkOf } from '../access/principal.ts';
import { registryOf } from '../catalog/stubs.ts';
import { identify } from '../stream/file-type.ts';
import type { Incoming } from '../stream/incoming.ts';
import type { OperationContext } from './context.ts';

/** What a request does to a file. */
type Step =
  /** Writes a new one, or starts its multipart upload. */
  | { kind: 'new'; attributes: Attributes }
  | { kind: 'part'; upload: Upload; number: number }
  | { kind: 'complete'; upload: Upload }
  | { kind: 'append' };

const isLimited = (scope: TokenScope | undefined): scope is TokenScope =>
  scope !== undefined && (scope.types !== undefined || hasBudget(scope));

function wrongType(types: string[], problem: string): never {
  const message = `The credential may only upload ${types.join(', ')}, and ${problem}.`;
  return fail('AccessDenied', message, { fields: { Limit: 'types' } });
}

export class LinkLimits {
  /** Checks the file's first bytes. Absent when the request does not carry them, or any type will do. */
  readonly inspect: ((head: Bytes) => Promise<void>) | undefined;
  readonly #context: OperationContext;
  readonly #scope: TokenScope;
  readonly #step: Step;
  #foundType: string | undefined;

  /** Undefined for a credential without such limits. Throws if the declared type is not allowed. */
  static of(context: OperationContext, step: Step): LinkLimits | undefined {
    const scope = context.principal?.scope;
    return isLimited(scope) ? new LinkLimits(context, scope, step) : undefined;
  }

  static ofNewFile(context: OperationContext, attributes: Attributes): LinkLimits | undefined {
    return context.principal?.scope && LinkLimits.of(context, { kind: 'new', attributes });
  }

  private constructor(context: OperationContext, scope: TokenScope, step: Step) {
    this.#context = context;
    this.#scope = scope;
    this.#step = step;
    const { types } = scope;
    if (!types) return;
    // A few bytes at a time could grow into a file of any type.
    if (step.kind === 'append') wrongType(types, 'so it cannot append to a file');
    const { headers } = step.kind === 'new' ? step.attributes : step.upload.attributes;
    const contentType = headers['content-type'] ?? '';
    const declared = bareType(contentType);
    // Of a list of types, a browser takes the last.
    if (contentType.includes(',') || !(isGenericType(declared) || allowsType(types, declared)))
      wrongType(types, `the Content-Type is ${quote(contentType)}`);
    if (step.kind === 'part' && step.number > 1) return;
    this.inspect = async (head) => {
      const found = await identify(types, declared, head);
      if ('problem' in found) wrongType(types, found.problem);
      else if (isGenericType(declared)) this.#foundType = found.type;
    };
  }

  /** Gives a file that came without a type the one that its bytes showed. */
  typed(attributes: Attributes): Attributes {
    if (!this.#foundType) return attributes;
    return { ...attributes, headers: { ...attributes.headers, 'content-type': this.#foundType } };
  }

  /** Refuses a small body of the wrong type, and a long one that cannot fit, before anything is stored. */
  async checkBody(incoming: Incoming): Promise<void> {
    if (incoming.whole) return this.inspect?.(incoming.whole);
    if (!hasBudget(this.#scope)) return;
    // Nothing is set aside yet: the runtime may drop a request while its body comes, and say nothing.
    await this.#ask(incoming.size ?? incoming.leastSize, undefined);
    incoming.limitTo(this.#scope.maxTotal);
  }

  /** Sets the write's share aside, and runs `commit`, which must send `call.guard` to the shard. */
  async spend<Result>(size: number, commit: () => Promise<Result>): Promise<Result> {
    const { guard, catalog, key } = this.#context;
    if (!guard.charge || !hasBudget(this.#scope)) return commit();
    const id = newWriteId();
    let mayBeReserved = true;
    try {
      guard.charge.reservation = await this.#ask(size, id).catch((error) => {
        mayBeReserved = !isKind(error, 'QuotaExceeded');
        throw error;
      });
      return await commit();
    } catch (error) {
      // The shard knows whether the commit took effect, even if we do not. Should this call fail too, the
      // budget's keeper cancels the reservation when it is overdue.
      if (mayBeReserved)
        await catalog
          .of(key)('cancelReservation', { id })
          .catch(() => {});
      throw error;
    }
  }

  async #ask(size: number, id: string | undefined): Promise<Amount & { id?: string }> {
    const step = this.#step;
    const { catalog, key, guard } = this.#context;
    // An append is one more use, as a replacement is. Otherwise a spent credential could add to any object.
    const isOneFile =
      step.kind === 'new' ||
      (step.kind === 'append' && size > 0) ||
      (step.kind === 'complete' && step.upload.link !== guard.charge?.link);
    try {
      return await this.#reserve({ files: isOneFile ? 1 : 0, bytes: size }, id);
    } catch (error) {
      if (!isKind(error, 'QuotaExceeded')) throw error;
      // A client that repeats its one upload after a lost reply can tell from a taken key that it had arrived.
      if (step.kind === 'new' && this.#scope.exact)
        await catalog.of(key)('precheck', { key, conditions: guard });
      if (step.kind !== 'part') throw error;
      // A part that is sent again needs room only for the difference.
      const query = { key, uploadId: step.upload.id, after: step.number - 1, limit: 1 };
      const [earlier] = (await catalog.of(key)('listParts', query)) ?? [];
      if (earlier?.number !== step.number) throw error;
      return this.#reserve({ files: 0, bytes: Math.max(0, size - earlier.size) }, id);
    }
  }

  async #reserve(wanted: Amount, id: string | undefined): Promise<Amount & { id?: string }> {
    const { catalog, key, guard, bucket } = this.#context;
    const { maxFiles, maxTotal, exact = false } = this.#scope;
    const counts =
      (wanted.files > 0 && maxFiles !== undefined) || (wanted.bytes > 0 && maxTotal !== undefined);
    if (!counts || !guard.charge) return wanted;
    const budget = budgetOf(this.#scope);
    const limit = exceeded(budget, NO_USE, wanted);
    if (limit) overBudget(limit, budget);
    const step = this.#step;
    const { link } = guard.charge;
    const isFirstUse = await catalog.of(link)('reserveBudget', {
      link,
      budget,
      wanted,
      id,
      shard: shardOf(key, bucket.shards),
      isOnlyShard: exact,
      claimant: 'upload' in step ? { uploadId: step.upload.id } : { key },
    });
    // One that was made offline shows in `putgate link list` from now on.
    const record =
      isFirstUse && this.#scope.access !== 'presigned' && !exact && linkOf(this.#context.principal);
    if (record) this.#context.background(registryOf(this.#context.services.env)('listLink', record));
    return { ...wanted, id };
  }
}
