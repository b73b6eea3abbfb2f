import { fail } from '../../../portable/model/errors.ts';
import type { Routes } from '../dialect.ts';
import { CORS } from '../options/cors.ts';
import { xmlOption } from '../options/option.ts';
import { POLICY } from '../options/policy.ts';
import { tagsOption } from '../options/tags.ts';
import { VERSIONING } from '../options/versioning.ts';
import { AMEND_ROUTES } from './amend.ts';
import { BUCKET_ROUTES } from './buckets.ts';
import { deleteObject, deleteObjects } from './delete.ts';
import { LISTING_ROUTES } from './listing.ts';
import { MULTIPART_ROUTES } from './multipart.ts';
import { getObject } from './read.ts';
import { putObject } from './write.ts';

/** The routes that every dialect has in the same form. */
export const COMMON_ROUTES: Routes = {
  'PUT object': putObject,
  'GET object': (request) => getObject(request),
  'HEAD object': (request) => getObject(request),
  'DELETE object': deleteObject,
  'POST bucket?delete': deleteObjects,
  'POST bucket': () => fail('PreconditionFailed', 'A POST to a bucket must be a multipart/form-data upload.'),
  ...MULTIPART_ROUTES,
  ...AMEND_ROUTES,
  ...LISTING_ROUTES,
  ...BUCKET_ROUTES,
  ...VERSIONING,
  ...POLICY,
  ...CORS,
  ...xmlOption(tagsOption),
};
