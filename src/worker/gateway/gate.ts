// The one place where permissions are enforced. It loads what the operation's rule names, and decides.

import { aclsAreOff, type BucketSettings } from '../../portable/model/bucket.ts';
import { fail, noSuchUpload } from '../../portable/model/errors.ts';
import { sequenceOf, shardOf } from '../../portable/model/ids.ts';
import { checkNotRevoked } from '../../portable/model/link.ts';
import {
  type Attributes,
  NULL_VERSION,
  type Pair,
  type WriteConditions,
} from '../../portable/model/object.ts';
import { decide, deny, dependsOnTags, enforce } from '../access/decide.ts';
import { guardFor } from '../access/guard.ts';
import { comparesEtag, mayInspect, mayLearnOfAbsence, mayList } from '../access/inspection.ts';
import {
  type Intent,
  type Need,
  type OperationName,
  PERMISSIONS,
  type Rule,
  variantOf,
} from '../access/permissions.ts';
import type { Variant } from '../access/privileges.ts';
import type { Requester } from '../access/requester.ts';
import type { Situation } from '../access/situation.ts';
import { appendingNeeds, isOfSameAccount, starterOf, startingNeeds } from '../access/uploads.ts';
import { WorkLimit } from '../access/work-limit.ts';
import type { Catalog } from '../catalog/client.ts';
import { type Outcome, refusalOf } from '../catalog/rpc.ts';
import type { Removal } from '../catalog/shard/objects.ts';
import type { Call, Located } from '../operations/call.ts';
import { type Asker, findAtOrigin } from '../read-through/lookup.ts';
import { accessOf } from '../read-through/stand-in.ts';

export interface Admission {
  guard: WriteConditions;
  target?: Located;
  upload?: Call['upload'];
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
    const { bucket } = catalog;
    const charged = this.#checkBucket(bucket, expectedOwner);
    const needs = rule.needs(intent);
    const situation = this.#situation(bucket, key, intent, variantOf(operation, this.#requester.method));
    if (rule.on === 'object')
      return { guard: {}, charged, target: await admitToObject(this.#asker, catalog, situation, needs) };
    if (rule.on !== 'upload') return { charged, guard: await admitToKey(catalog, situation, needs) };
    situation.upload = upload?.upload;
    const guard = await admitToKey(catalog, situation, needs);
    checkStarter(bucket, { ...situation, existingTags: guard.existingTags, facts: undefined }, needs);
    return { charged, guard, upload: upload ?? noSuchUpload() };
  }

  /** Decides each key of a batch as a DeleteObject. An object's own ACL is not loaded, and so can only restrict. */
  async admitRemovals(catalog: Catalog, removals: Removal[]): Promise<Outcome<WriteConditions>[]> {
    const asked = removals.map((removal) => ({
      removal,
      situation: this.#situation(catalog.bucket, removal.key, removal, 'batch'),
      needs: PERMISSIONS.DeleteObject.needs(removal),
    }));
    const byTags = asked.some(({ situation, needs }) => dependsOnTags(situation, needs));
    const tags = byTags ? await tagsOf(catalog, removals) : undefined;
    return asked.map(({ removal, situation, needs }) => {
      try {
        return {
          value: guardFor({ ...situation, existingTags: tags?.get(removal) }, needs, 'unless-closed'),
        };
      } catch (error) {
        return refusalOf(error);
      }
    });
  }

  /** Appended bytes take the object's owner and ACL, so the right to write the key is not enough. */
  admitAppend(bucket: BucketSettings, key: string, intent: Intent, object: Attributes): void {
    const { principal } = this.#requester;
    if (!aclsAreOff(bucket) && object.owner !== bucket.owner && object.owner !== principal?.account)
      deny('The object belongs to another account.');
    const situation = { ...this.#situation(bucket, key, intent, 'append'), object };
    for (const need of appendingNeeds(object, bucket)) enforce(decide(situation, need));
  }

  mayInspect(bucket: BucketSettings, key: string, object: Attributes | undefined): boolean {
    return mayInspect({ ...this.#situation(bucket, key, {}), object });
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

  #situation(bucket: BucketSettings | undefined, key: string, intent: Intent, variant?: Variant): Situation {
    const [bucketName, name] = [bucket?.name ?? '', intent.query?.prefix ?? key];
    return { requester: this.#requester, meter: this.#meter, bucket, bucketName, name, intent, variant };
  }
}

/** One call to each shard. */
async function tagsOf(catalog: Catalog, removals: Removal[]): Promise<Map<Removal, Pair[] | undefined>> {
  const byShard = Map.groupBy(removals, ({ key }) => shardOf(key, catalog.bucket.shards));
  const found = Array.from(byShard, async ([shard, group]) => {
    const tags = await catalog.at(shard)('findTags', group);
    return group.map((removal, at) => [removal, tags[at]] as const);
  });
  return new Map((await Promise.all(found)).flat());
}

async function admitToKey(catalog: Catalog, situation: Situation, needs: Need[]): Promise<WriteConditions> {
  const { name: key, intent } = situation;
  let loaded: Situation | undefined;
  const load = async () => {
    const { version } = await catalog.of(key)('find', { key, versionId: intent.versionId });
    return { ...situation, object: version?.object, facts: undefined };
  };
  if (dependsOnTags(situation, needs) || (comparesEtag(intent.conditions) && !mayList(situation)))
    loaded = await load();
  const replacing = needs.find((need) => need.replaces);
  // With the object's tags but not its ACL, to see what the bucket alone allows.
  const byBucket = loaded ? { ...situation, existingTags: loaded.object?.tags, facts: undefined } : situation;
  const decision = replacing && decide(byBucket, replacing);
  if (!decision || decision.allowed || decision.final)
    return guardFor(loaded ?? situation, needs, 'unless-closed');
  // The bucket does not allow the write, but the object's own ACL may.
  return guardFor(loaded ?? (await load()), needs, 'only-if-open');
}

/** Holds a request about an upload to who started it. The caller already has the right to the key. */
function checkStarter(bucket: BucketSettings, situation: Situation, needs: Need[]): void {
  const { upload, requester } = situation;
  if (!upload) return;
  const { principal } = requester;
  const writes = needs.some((need) => need.action === 'PutObject');
  // The bucket's owner, and whoever its policy names, may still look at an upload and abort it.
  const oversees = () => !writes && needs.every((need) => enforce(decide(situation, need)).by !== 'acl');
  if (!isOfSameAccount(upload, principal?.account ?? bucket.owner, starterOf(principal)) && !oversees())
    deny('Another account started this upload. Start one of your own.');
  for (const need of writes || principal?.scope ? startingNeeds(upload, bucket) : []) {
    const decision = decide(situation, need);
    if (!decision.allowed)
      deny(`This upload was started with a right that the caller lacks. ${decision.reason}`);
  }
}

/** The origin is asked only for a caller who may have its object, as far as that is known without its tags. */
function askOrigin(asker: Asker, catalog: Catalog, asked: Situation, needs: Need[]) {
  const situation = { ...asked, object: accessOf(catalog.bucket) };
  const byTags = dependsOnTags(situation, needs);
  if (!byTags) for (const need of needs) enforce(decide(situation, need));
  const readsTags = needs.some(({ action }) => /^GetObject(Version)?Tagging$/.test(action));
  return findAtOrigin(asker, catalog, asked.name, byTags || readsTags);
}

async function admitToObject(
  asker: Asker,
  catalog: Catalog,
  asked: Situation,
  needs: Need[],
): Promise<Located> {
  const key = asked.name;
  const { versionId, withBody, range = {} } = asked.intent;
  const here = await catalog.of(key)('find', { key, versionId, range: withBody ? range : undefined });
  const found = (here.askOrigin && (await askOrigin(asker, catalog, asked, needs))) || here;
  const { version } = found;
  const situation = { ...asked, object: version?.object };
  const decisions = needs.map((need) => decide(situation, need));
  if (version?.object) {
    for (const decision of decisions) enforce(decision);
    return { ...found, catalog, version: { ...version, object: version.object } };
  }
  for (const decision of decisions) if (!decision.allowed && decision.final) deny(decision.reason);
  const refused = decisions.find((decision) => !decision.allowed);
  if (!mayLearnOfAbsence(situation, !refused))
    deny(refused?.reason ?? 'The key cannot be read, and listing the bucket is not allowed.');
  const facts = { deleteMarker: version?.versionId, fields: { Key: key } };
  if (versionId === undefined) return fail('NoSuchKey', 'The key does not exist.', facts);
  if (version) return fail('MethodNotAllowed', 'The version is a delete marker.', facts);
  return versionId === NULL_VERSION || sequenceOf(versionId)
    ? fail('NoSuchVersion', 'The version does not exist.', facts)
    : fail('InvalidArgument', 'The version id is not valid.');
}
