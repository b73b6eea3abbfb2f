// The one place where permissions are enforced. It loads what the operation's rule names, and decides.

import { aclsAreOff, type BucketSettings } from '../../portable/model/bucket.ts';
import { noSuchUpload } from '../../portable/model/errors.ts';
import { checkNotRevoked } from '../../portable/model/link.ts';
import type { Attributes, WriteConditions } from '../../portable/model/object.ts';
import type { CopySource } from '../../portable/model/requests.ts';
import type { AccessRequest } from '../access/access-request.ts';
import { decide, deny, dependsOnTags, enforce } from '../access/decide.ts';
import { guardFor } from '../access/guard.ts';
import { mayInspect } from '../access/inspection.ts';
import {
  type OperationInput,
  type OperationName,
  PERMISSIONS,
  type Rule,
  variantOf,
} from '../access/permissions.ts';
import type { Variant } from '../access/privileges.ts';
import type { Requester } from '../access/requester.ts';
import { appendingNeeds, checkStarter } from '../access/uploads.ts';
import { WorkLimit } from '../access/work-limit.ts';
import type { Catalog } from '../catalog/client.ts';
import { type Outcome, refusalOf } from '../catalog/rpc.ts';
import type { Removal } from '../catalog/shard/objects.ts';
import type { Located, OperationContext } from '../operations/context.ts';
import { describeCopy } from '../operations/copy-description.ts';
import type { Asker } from '../read-through/lookup.ts';
import { admitToObject } from './admit-read.ts';
import { admitToKey, tagsOf } from './admit-write.ts';

export interface Authorization {
  guard: WriteConditions;
  target?: Located;
  upload?: OperationContext['upload'];
  /** Whether a requester-pays bucket charges this request. */
  charged?: boolean;
}

export class Gate {
  readonly #requester: Requester;
  readonly #asker: Asker;
  readonly #meter = new WorkLimit();

  constructor(requester: Requester, asker: Asker) {
    this.#asker = asker;
    this.#requester = requester;
  }

  /** For an operation that needs no existing bucket. */
  admitToAccount(operation: OperationName, bucketName: string, input: OperationInput): void {
    const access = { ...this.#access(undefined, '', input), bucketName };
    for (const need of PERMISSIONS[operation].needs(input)) enforce(decide(access, need));
  }

  async admit(
    operation: OperationName,
    catalog: Catalog,
    key: string,
    input: OperationInput,
    expectedOwner?: string,
    upload?: OperationContext['upload'],
  ): Promise<Authorization> {
    const rule: Rule = PERMISSIONS[operation];
    const { bucket } = catalog;
    const charged = this.#checkBucket(bucket, expectedOwner);
    const needs = rule.needs(input);
    const access = this.#access(bucket, key, input, variantOf(operation, this.#requester.method));
    if (rule.on === 'object')
      return { guard: {}, charged, target: await admitToObject(this.#asker, catalog, access, needs) };
    if (rule.on !== 'upload') return { charged, guard: await admitToKey(catalog, access, needs) };
    access.upload = upload?.upload;
    const guard = await admitToKey(catalog, access, needs);
    checkStarter(bucket, { ...access, existingTags: guard.existingTags, facts: undefined }, needs);
    return { charged, guard, upload: upload ?? noSuchUpload() };
  }

  /** Decides the read of a copy's source. In the input that it gives, what the copy carries over counts as asked for. */
  async admitSource(from: Catalog, { key, versionId, expectedOwner }: CopySource, input: OperationInput) {
    const admitTo = (read: OperationName) => this.admit(read, from, key, { versionId }, expectedOwner);
    const { target: source } = await admitTo('GetObject');
    const copied = source?.version.object;
    if (!copied || !input.description) return { source, input };
    if (!input.replaceTags && copied.tags.length) await admitTo('GetObjectTagging');
    return { source, input: { ...input, description: describeCopy(input.description, copied, input) } };
  }

  /** Decides each key of a batch as a DeleteObject. An object's own ACL is not loaded, and so can only restrict. */
  async admitRemovals(catalog: Catalog, removals: Removal[]): Promise<Outcome<WriteConditions>[]> {
    const asked = removals.map((removal) => ({
      removal,
      access: this.#access(catalog.bucket, removal.key, removal, 'batch'),
      needs: PERMISSIONS.DeleteObject.needs(removal),
    }));
    const byTags = asked.some(({ access, needs }) => dependsOnTags(access, needs));
    const tags = byTags ? await tagsOf(catalog, removals) : undefined;
    return asked.map(({ removal, access, needs }) => {
      try {
        return {
          value: guardFor({ ...access, existingTags: tags?.get(removal) }, needs, 'unless-closed'),
        };
      } catch (error) {
        return refusalOf(error);
      }
    });
  }

  /** Appended bytes take the object's owner and ACL, so the right to write the key is not enough. */
  admitAppend(bucket: BucketSettings, key: string, input: OperationInput, object: Attributes): void {
    const { principal } = this.#requester;
    if (!aclsAreOff(bucket) && object.owner !== bucket.owner && object.owner !== principal?.account)
      deny('The object belongs to another account.');
    const access = { ...this.#access(bucket, key, input, 'append'), object };
    for (const need of appendingNeeds(object, bucket)) enforce(decide(access, need));
  }

  mayInspect(bucket: BucketSettings, key: string, object: Attributes | undefined): boolean {
    return mayInspect({ ...this.#access(bucket, key, {}), object });
  }

  #checkBucket(bucket: BucketSettings, expectedOwner: string | undefined): boolean {
    const { principal, pays } = this.#requester;
    if (principal?.tokenId) checkNotRevoked(bucket.revokedTokens, principal.tokenId);
    if ((expectedOwner ?? bucket.owner) !== bucket.owner)
      deny('The bucket does not have the expected owner.');
    const charged = Boolean(bucket.requesterPays) && principal?.account !== bucket.owner;
    if (charged && !(principal && pays))
      deny('The requester pays for this bucket. Sign the request, and agree to pay.');
    return charged;
  }

  #access(
    bucket: BucketSettings | undefined,
    key: string,
    input: OperationInput,
    variant?: Variant,
  ): AccessRequest {
    const [bucketName, name] = [bucket?.name ?? '', input.query?.prefix ?? key];
    return { requester: this.#requester, meter: this.#meter, bucket, bucketName, name, input, variant };
  }
}
