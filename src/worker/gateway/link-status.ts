// `/_putgate/link`: a token asks about itself. The upload page shows the answer.
import { fail } from '../../portable/model/errors.ts';
import { checkNotRevoked, isCounted, type LinkStatus } from '../../portable/model/link.ts';
import { schemeOf } from '../../portable/signing/inbound.ts';
import { s3V4 } from '../../portable/signing/s3-v4.ts';
import { linkOf } from '../access/principal.ts';
import { useOfLinks } from '../catalog/link-use.ts';
import { registryOf } from '../catalog/stubs.ts';
import { DIALECTS } from '../dialects/index.ts';
import { type Env, servicesOf } from '../operations/services.ts';
import { messageOf } from './address.ts';
import { authenticate } from './authenticate.ts';
import { clientAddressOf } from './client.ts';
import { admitRequest } from './key-limits.ts';

/** A POST also adds the token to the list of links. */
export async function linkStatus(request: Request, env: Env): Promise<LinkStatus> {
  const services = servicesOf(env);
  const message = messageOf(request, clientAddressOf(request, services.settings));
  if (schemeOf(message) !== s3V4) fail('AccessDenied', 'Sign the request with SigV4 and the token.');
  const principal = await (await authenticate(services, s3V4, DIALECTS.s3, message)).renew('recent');
  const link = linkOf(principal) ?? fail('AccessDenied', 'Only a token for one bucket can ask about itself.');
  await admitRequest(env, principal);
  const bucket = await services.directory.freshBucket(link.scope.bucket);
  checkNotRevoked(bucket.revokedTokens, link.id);
  const [[used], listed] = await Promise.all([
    isCounted(link.scope) ? useOfLinks(env, bucket, [link]) : [],
    request.method === 'POST' ? registryOf(env)('listLink', link) : undefined,
  ]);
  return { id: link.id, used, listed };
}
