import { WorkerEntrypoint } from 'cloudflare:workers';
import { messageOf } from '../../portable/lib/text.ts';
import { SECOND } from '../../portable/lib/time.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { GatewayError, isKind, isRefusal } from '../../portable/model/errors.ts';
import type { CopyOutcome, ImportState, QueuedCopy } from '../../portable/model/import.ts';
import { Catalog } from '../catalog/client.ts';
import type { ImporterApi } from '../catalog/shard/read-through/import-jobs.ts';
import { OriginError } from '../mirror/origin.ts';
import { type Env, servicesOf } from '../operations/services.ts';
import { DAMAGED } from './checks.ts';
import { ARCHIVED, Copier } from './copier.ts';
import { asCopy } from './copy-context.ts';
import { stepImport } from './import-steps.ts';
import { inLanes } from './lanes.ts';
import { listKeys } from './origin-listing.ts';
import { CHANGED, OriginReader, UNREADABLE } from './origin-reader.ts';

/** No copy or piece is begun after this long, so that the shard can hand out more urgent ones. */
const TURN = 3 * SECOND;

/** A failure is held against an object only if the origin still answers a listing. */
async function outcomeOf(thrown: unknown, reader: OriginReader): Promise<CopyOutcome> {
  const error = messageOf(thrown);
  if (isKind(thrown, 'OperationAborted')) return { kind: 'partial' };
  if (isRefusal(thrown)) return { kind: 'refused', error };
  if (!(thrown instanceof OriginError)) {
    const isOutage = thrown instanceof GatewayError && thrown.kind !== 'DataDamaged';
    return { kind: isOutage ? 'outage' : 'failed', error, restart: true };
  }
  if (thrown.code === UNREADABLE) return { kind: 'refused', error };
  if (thrown.code === 'InvalidObjectState') return { kind: 'refused', error: ARCHIVED };
  if (thrown.code === CHANGED || thrown.code === DAMAGED) return { kind: 'failed', error, restart: true };
  return listKeys(reader, '', '', 1).then(
    () => ({ kind: 'failed', error, restart: thrown.code === 'NoSuchKey' }),
    () => ({ kind: 'outage', error }),
  );
}

/** Shards call this for their background copies and for the steps of an import. */
export class Importer extends WorkerEntrypoint<Env> implements ImporterApi {
  async copy(bucket: BucketSettings, copies: QueuedCopy[]): Promise<CopyOutcome[]> {
    const services = servicesOf(this.env);
    const reader = await OriginReader.open(services, bucket);
    const background = (work: Promise<unknown>) => this.ctx.waitUntil(work);
    let endsAt = Date.now() + TURN;
    const copyOne = ({ key, bytesPerSecond, progress: saved }: QueuedCopy) =>
      asCopy({ services, bucket, key, background }, async (context): Promise<CopyOutcome> => {
        const copier = new Copier(context, reader, bytesPerSecond);
        let progress = saved ?? (await copier.start());
        // At least once, since the plan of the pieces is only saved with the first.
        do progress = progress && (await copier.advance(progress));
        while (progress && Date.now() < endsAt);
        return { kind: progress ? 'partial' : 'done' };
      });
    const outcomes = copies.map((): CopyOutcome => ({ kind: 'partial' }));
    await inLanes(copies.entries(), async ([at, copy]) => {
      if (Date.now() >= endsAt) return;
      const outcome = await copyOne(copy).catch((error) => outcomeOf(error, reader));
      if (outcome.kind === 'outage') endsAt = 0;
      outcomes[at] = outcome;
    });
    return outcomes;
  }

  async step(bucket: BucketSettings, state: ImportState): Promise<ImportState> {
    const services = servicesOf(this.env);
    return stepImport(new Catalog(services.env, bucket), await OriginReader.open(services, bucket), state);
  }
}
