import { MAX_POLICY_BYTES } from '../../access/policy.ts';
import { textBody } from '../codecs/bodies.ts';
import { notSet, optionRoutes } from './option.ts';

export const POLICY = optionRoutes(
  { name: 'policy', subresource: 'policy', quiet: true },
  (request) => textBody(request, 4 * MAX_POLICY_BYTES, 'MalformedPolicy'),
  (policy) => ({
    headers: { 'content-type': 'application/json' },
    body: policy ?? notSet('NoSuchBucketPolicy', 'policy'),
  }),
);
