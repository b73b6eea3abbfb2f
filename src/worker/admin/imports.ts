import { compareUtf8 } from '../../portable/lib/order.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { type CopyCounts, type ImportStatus, isRunning } from '../../portable/model/import.ts';
import { readThroughOf } from '../../portable/model/mirror.ts';
import { Catalog } from '../catalog/client.ts';
import { shardsOf } from '../catalog/stubs.ts';
import { OriginError } from '../mirror/origin.ts';
import type { Services } from '../operations/services.ts';
import { countPage, shardImports } from '../read-through/import-steps.ts';
import { listKeys } from '../read-through/origin-listing.ts';
import { OriginReader } from '../read-through/origin-reader.ts';
import type { HandlersOf } from './handler.ts';

const PROBLEMS_A_PAGE = 500;

async function importingBucket({ directory }: Services, input: { bucket: string; name: string }) {
  const bucket = await directory.freshBucket(input.bucket);
  if (readThroughOf(bucket)?.name === input.name) return bucket;
  if (!bucket.mirrors.some(({ name }) => name === input.name))
    fail('NoSuchEntity', `The bucket has no mirror ${input.name}. See: putgate mirror list ${bucket.name}`);
  return fail(
    'InvalidRequest',
    `The mirror ${input.name} does not read through. Add it again with --read-through.`,
  );
}

/** Root is told what the origin said. */
function unlisted(error: unknown): never {
  if (!(error instanceof OriginError)) throw error;
  return fail('ServiceUnavailable', `The origin's objects cannot be listed. ${error.message}`);
}

async function statusOf({ env }: Services, bucket: BucketSettings): Promise<ImportStatus> {
  const catalog = new Catalog(env, bucket);
  // The state is read first, so that the counts of an import that is done are final.
  const { state } = await catalog.at(0)('importStatus', null);
  if (!state) return fail('NoSuchEntity', 'No import has been started from this mirror.');
  const shards = await shardImports(catalog);
  const sum = (name: keyof CopyCounts) => shards.reduce((all, { copied }) => all + copied[name], 0);
  const { phase, startedAt, endedAt, bytesPerSecond, total } = state;
  return {
    phase,
    startedAt,
    endedAt,
    bytesPerSecond,
    total,
    counting: state.countCursor !== undefined,
    copied: {
      objects: sum('objects'),
      bytes: sum('bytes'),
      unchecked: sum('unchecked'),
      withoutTags: sum('withoutTags'),
    },
    failed: shards.reduce((all, { failed }) => all + failed, 0),
    comparison: phase === 'done' ? state.comparison : undefined,
    error: isRunning(state) ? (state.error ?? shards.find(({ error }) => error)?.error) : undefined,
  };
}

export const IMPORT_COMMANDS: HandlersOf<'import'> = {
  async 'import.count'(services, input) {
    const bucket = await importingBucket(services, input);
    const reader = await OriginReader.open(services, bucket);
    const catalog = new Catalog(services.env, bucket);
    const { next, ...amount } = await countPage(catalog, reader, input.cursor ?? '').catch(unlisted);
    return { ...amount, cursor: next };
  },

  async 'import.start'(services, input) {
    const bucket = await importingBucket(services, input);
    const first = new Catalog(services.env, bucket).at(0);
    if (!isRunning((await first('importStatus', null)).state)) {
      await listKeys(await OriginReader.open(services, bucket), '', '', 1).catch(unlisted);
      await Promise.all(shardsOf(services.env, bucket).map((shard) => shard('resetImport', null)));
    }
    await first('startImport', { bytesPerSecond: input.bytesPerSecond });
    return statusOf(services, bucket);
  },

  'import.status': async (services, input) => statusOf(services, await importingBucket(services, input)),

  async 'import.stop'(services, input) {
    const bucket = await importingBucket(services, input);
    // The first shard goes first, since it is what fills the others' queues.
    for (const shard of shardsOf(services.env, bucket)) await shard('stopImport', null);
    return statusOf(services, bucket);
  },

  async 'import.problems'(services, input) {
    const page = { after: input.cursor ?? '', limit: PROBLEMS_A_PAGE };
    const shards = shardsOf(services.env, await importingBucket(services, input));
    const found = (await Promise.all(shards.map((shard) => shard('copyProblems', page)))).flat();
    const problems = found.sort((a, b) => compareUtf8(a.key, b.key)).slice(0, PROBLEMS_A_PAGE);
    return { problems, cursor: problems[PROBLEMS_A_PAGE - 1]?.key };
  },
};
