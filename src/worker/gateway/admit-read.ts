import { fail } from '../../portable/model/errors.ts';
import { sequenceOf } from '../../portable/model/ids.ts';
import { NULL_VERSION } from '../../portable/model/object.ts';
import type { AccessRequest } from '../access/access-request.ts';
import { decide, deny, dependsOnTags, enforce } from '../access/decide.ts';
import { mayLearnOfAbsence } from '../access/inspection.ts';
import type { Need } from '../access/permissions.ts';
import type { Catalog } from '../catalog/client.ts';
import type { Located } from '../operations/context.ts';
import { type Asker, findAtOrigin } from '../read-through/lookup.ts';
import { accessOf } from '../read-through/stand-in.ts';

/** The origin is asked only for a caller who may have its object, as far as that is known without its tags. */
function askOrigin(asker: Asker, catalog: Catalog, asked: AccessRequest, needs: Need[]) {
  const access = { ...asked, object: accessOf(catalog.bucket) };
  const byTags = dependsOnTags(access, needs);
  if (!byTags) for (const need of needs) enforce(decide(access, need));
  const readsTags = needs.some(({ action }) => /^GetObject(Version)?Tagging$/.test(action));
  return findAtOrigin(asker, catalog, asked.name, byTags || readsTags);
}

export async function admitToObject(
  asker: Asker,
  catalog: Catalog,
  asked: AccessRequest,
  needs: Need[],
): Promise<Located> {
  const key = asked.name;
  const { versionId, withBody, range = {} } = asked.input;
  const here = await catalog.of(key)('find', { key, versionId, range: withBody ? range : undefined });
  const found = (here.askOrigin && (await askOrigin(asker, catalog, asked, needs))) || here;
  const { version } = found;
  const access = { ...asked, object: version?.object };
  const decisions = needs.map((need) => decide(access, need));
  if (version?.object) {
    for (const decision of decisions) enforce(decision);
    return { ...found, catalog, version: { ...version, object: version.object } };
  }
  for (const decision of decisions) if (!decision.allowed && decision.final) deny(decision.reason);
  const refused = decisions.find((decision) => !decision.allowed);
  if (!mayLearnOfAbsence(access, !refused))
    deny(refused?.reason ?? 'The key cannot be read, and listing the bucket is not allowed.');
  const facts = { deleteMarker: version?.versionId, fields: { Key: key } };
  if (versionId === undefined) return fail('NoSuchKey', 'The key does not exist.', facts);
  if (version) return fail('MethodNotAllowed', 'The version is a delete marker.', facts);
  return versionId === NULL_VERSION || sequenceOf(versionId)
    ? fail('NoSuchVersion', 'The version does not exist.', facts)
    : fail('InvalidArgument', 'The version id is not valid.');
}
