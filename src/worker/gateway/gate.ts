// The one place where permissions are enforced. It loads what the operation's rule names, and decides.

import type { BucketSettings } from '../../portable/model/bucket.ts';
import { fail, noSuchUpload } from '../../portable/model/errors.ts';
import { sequenceOf } from '../../portable/model/ids.ts';
import {
  type Attributes,
  type Facts,
  NULL_VERSION,
  type WriteConditions,
} from '../../portable/model/object.ts';
import { type Decision, decide, type Situation } from '../access/decide.ts';
import { requestFacts } from '../access/facts.ts';
import { type Intent, type Need, type OperationName, PERMISSIONS, type Rule } from '../access/permissions.ts';
import type { Requester } from '../access/requester.ts';
import type { Catalog } from '../catalog/client.ts';
import type { Call, Located } from '../operations/call.ts';

export interface Admission {
  guard: WriteConditions;
  target?: Located;
  upload?: Call['upload'];
  /** Whether a requester-pays bucket charges this request. */
  charged?: boolean;
}

const deny = (reason: string): never => fail('AccessDenied', reason);

function enforce(decision: Decision): Decision & { allowed: true } {
  return decision.allowed ? decision : deny(decision.reason);
}

export class Gate {
  readonly #requester: Requester;

  constructor(requester: Requester) {
    this.#requester = requester;
  }

  /** For an operation that needs no existing bucket. */
  admitToAccount(operation: OperationName, bucketName: string, intent: Intent): void {
    const situation = { ...this.#situation(undefined, '', intent), bucketName };
    for (const need of PERMISSIONS[operation].needs(intent)) enforce(decide(situation, need));
  }

  async admit(
    operation: OperationName,
    catalog: Catalog,
    key: string,
    intent: Intent,
    expectedOwner?: string,
    upload?: Call['upload'],
  ): Promise<Admission> {
    const rule: Rule = PERMISSIONS[operation];
    const charged = this.#checkBucket(catalog.bucket, expectedOwner);
    const needs = rule.needs(intent);
    if (rule.on === 'object')
      return { guard: {}, charged, target: await this.#admitToObject(catalog, key, intent, needs) };
    if (rule.on !== 'upload') return { charged, guard: await this.#admitToKey(catalog, key, intent, needs) };
    const guard = await this.#admitToKey(catalog, key, intent, needs, upload?.upload.facts);
    return { charged, guard, upload: upload ?? noSuchUpload() };
  }

  /** A key of a batch is decided without loading its object, whose own ACL can then only restrict. */
  admitRemoval(bucket: BucketSettings, key: string, intent: Intent): WriteConditions {
    const situation = this.#situation(bucket, key, intent);
    return this.#guardFor(situation, PERMISSIONS.DeleteObject.needs(intent), 'unless-closed');
  }

  #checkBucket(bucket: BucketSettings, expectedOwner: string | undefined): boolean {
    const { principal, pays } = this.#requester;
    if ((expectedOwner ?? bucket.owner) !== bucket.owner)
      deny('The bucket does not have the expected owner.');
    const charged = Boolean(bucket.requesterPays) && principal?.account !== bucket.owner;
    if (charged && !(principal && pays))
      deny('The requester pays for this bucket. Sign the request, and agree to pay.');
    return charged;
  }

  #situation(
    bucket: BucketSettings | undefined,
    key: string,
    intent: Intent,
    object?: Attributes,
    earlier?: Facts,
  ): Situation {
    const { principal } = this.#requester;
    let facts: Facts | undefined;
    return {
      principal,
      bucket,
      bucketName: bucket?.name ?? '',
      name: intent.query?.prefix ?? key,
      object,
      // Only a policy with conditions ever asks.
      facts: () => {
        facts ??= { ...requestFacts(this.#requester, intent, object?.tags), ...earlier };
        return facts;
      },
    };
  }

  #guardFor(situation: Situation, needs: Need[], byAcl: WriteConditions['aclGuard']): WriteConditions {
    const scope = situation.principal?.scope;
    const restsOnAcl = needs
      .map((need) => enforce(decide(situation, need)).by === 'acl' && need.replaces)
      .includes(true);
    return {
      ...(restsOnAcl && { aclGuard: byAcl }),
      ...(scope?.maxSize !== undefined && { maxSize: scope.maxSize }),
      ...(scope?.overwrite === false && { createOnly: true }),
    };
  }

  async #admitToKey(
    catalog: Catalog,
    key: string,
    intent: Intent,
    needs: Need[],
    earlier?: Facts,
  ): Promise<WriteConditions> {
    const situation = this.#situation(catalog.bucket, key, intent, undefined, earlier);
    const replacing = needs.find((need) => need.replaces);
    const decision = replacing && decide(situation, replacing);
    if (!decision || decision.allowed || decision.final)
      return this.#guardFor(situation, needs, 'unless-closed');
    // The bucket does not allow the write, but the object's own ACL may.
    const { version } = await catalog.of(key)('find', { key });
    return this.#guardFor({ ...situation, object: version?.object }, needs, 'only-if-open');
  }

  async #admitToObject(catalog: Catalog, key: string, intent: Intent, needs: Need[]): Promise<Located> {
    const { bucket } = catalog;
    const { versionId } = intent;
    const found = await catalog.of(key)('find', { key, versionId });
    const { version } = found;
    const situation = this.#situation(bucket, key, intent, version?.object);
    const decisions = needs.map((need) => decide(situation, need));
    if (version?.object) {
      for (const decision of decisions) enforce(decision);
      return { ...found, catalog, version: { ...version, object: version.object } };
    }
    // Only someone who may list the key learns that it is not there.
    for (const decision of decisions) if (!decision.allowed && decision.final) deny(decision.reason);
    const listing = this.#situation(bucket, key, {
      query: { prefix: key, delimiter: '', after: '', limit: 1 },
    });
    if (!PERMISSIONS.HeadBucket.needs().every((need) => decide(listing, need).allowed)) {
      const refused = decisions.find((decision) => !decision.allowed);
      deny(refused?.reason ?? 'The key cannot be read, and listing the bucket is not allowed.');
    }
    const facts = { deleteMarker: version?.versionId, fields: { Key: key } };
    if (versionId === undefined) return fail('NoSuchKey', 'The key does not exist.', facts);
    if (version) return fail('MethodNotAllowed', 'The version is a delete marker.', facts);
    return versionId === NULL_VERSION || sequenceOf(versionId)
      ? fail('NoSuchVersion', 'The version does not exist.', facts)
      : fail('InvalidArgument', 'The version id is not valid.');
  }
}
