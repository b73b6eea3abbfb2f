import { fail } from '../../portable/model/errors.ts';
import type { ClientPlace } from '../blobs/regions.ts';
import { Catalog } from '../catalog/client.ts';
import type { SaveContext } from '../operations/save.ts';
import { Lease } from '../stream/budget.ts';
import { backgroundShare } from '../stream/shares.ts';

const NOWHERE: ClientPlace = {};

/** Runs a copy as a write of the gateway's own: it rests on no client's rights, and uses no client's memory. */
export async function asCopy<Result>(
  from: Pick<SaveContext, 'services' | 'bucket' | 'key' | 'background'> &
    Partial<Pick<SaveContext, 'client'>>,
  work: (context: SaveContext) => Promise<Result>,
): Promise<Result> {
  const { services, bucket, key, background, client = () => NOWHERE } = from;
  const lease = new Lease(backgroundShare(bucket));
  try {
    return await work({
      services,
      bucket,
      key,
      background,
      client,
      lease,
      catalog: new Catalog(services.env, bucket),
      // The mirror may be gone, so the copy starts again from the settings as they are now.
      decideAgain: () => fail('StaleSettings', "The bucket's settings changed during the copy."),
    });
  } finally {
    lease.release();
  }
}
