import { fail } from '../../portable/model/errors.ts';
import type { Services } from '../operations/services.ts';

/** The public key that an app verifies a bucket's callbacks with. */
export async function serveCallbackKey(
  { directory }: Services,
  name: string,
  file: string,
): Promise<Response> {
  const { id, callbacks } = await directory.freshBucket(name);
  if (!callbacks || file !== `${id}.pem`) fail('NoSuchEntity', 'The bucket has no such callback key.');
  const headers = { 'content-type': 'application/x-pem-file', 'cache-control': 'public, max-age=86400' };
  return new Response(callbacks.publicKey, { headers });
}
