import type { ListQuery } from '../../portable/model/listing.ts';
import { starterOf } from '../access/uploads.ts';
import type { OperationContext } from './context.ts';

interface ListInput {
  query: ListQuery;
}

export const listObjects = (context: OperationContext, { query }: ListInput) =>
  context.catalog.list('listObjects', query);
export const listVersions = (context: OperationContext, { query }: ListInput) =>
  context.catalog.list('listVersions', query);

export function listUploads(context: OperationContext, { query }: ListInput) {
  const { principal, bucket } = context;
  // An upload's id lets its holder at the parts, so a write-only token is not told of others' uploads.
  const seesOthers = !principal?.tokenId || context.mayInspect(query.prefix, undefined);
  const viewer = { ...starterOf(principal), account: principal?.account ?? bucket.owner, seesOthers };
  return context.catalog.list('listUploads', { ...query, viewer });
}
