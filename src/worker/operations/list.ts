import type { ListQuery } from '../../portable/model/listing.ts';
import { starterOf } from '../access/uploads.ts';
import type { Call } from './call.ts';

interface ListInput {
  query: ListQuery;
}

export const listObjects = (call: Call, { query }: ListInput) => call.catalog.list('listObjects', query);
export const listVersions = (call: Call, { query }: ListInput) => call.catalog.list('listVersions', query);

export function listUploads(call: Call, { query }: ListInput) {
  const { principal, bucket } = call;
  // An upload's id lets its holder at the parts, so a write-only token is not told of others' uploads.
  const seesOthers = !principal?.tokenId || call.mayInspect(query.prefix, undefined);
  const viewer = { ...starterOf(principal), account: principal?.account ?? bucket.owner, seesOthers };
  return call.catalog.list('listUploads', { ...query, viewer });
}
