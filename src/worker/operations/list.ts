import type { ListQuery } from '../../portable/model/listing.ts';
import type { Call } from './call.ts';

interface ListInput {
  query: ListQuery;
}

export const listObjects = (call: Call, { query }: ListInput) => call.catalog.list('listObjects', query);
export const listVersions = (call: Call, { query }: ListInput) => call.catalog.list('listVersions', query);
export const listUploads = (call: Call, { query }: ListInput) => call.catalog.list('listUploads', query);
