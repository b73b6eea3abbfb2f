import { fail, isKind } from '../../portable/model/errors.ts';
import { newWriteId, shardOf } from '../../portable/model/ids.ts';
import { checkKeyLength } from '../../portable/model/object.ts';
import { type Outcome, refusalOf, unwrapOutcome } from '../catalog/rpc.ts';
import type { Removal, Removed } from '../catalog/shard/objects.ts';
import { causeOf } from './cause.ts';
import type { OperationContext } from './context.ts';

export type Deletion = Omit<Removal, 'bypass'>;

/** Far longer than ours, and short enough that the receipt of a whole batch fits in a row. */
const MAX_VERSION_ID = 128;

/** Only its body's size bounds the names in a batch, and a shard's statements and rows take 2 MB. */
function checkNames({ key, versionId = '' }: Deletion): void {
  checkKeyLength(key);
  if (versionId.length > MAX_VERSION_ID) fail('InvalidArgument', 'The version id is not valid.');
}

function removeAt(
  context: OperationContext,
  shard: number,
  removals: Removal[],
): Promise<Outcome<Removed>[]> {
  const owner = context.principal?.account ?? context.bucket.owner;
  return context.catalog.at(shard)('remove', {
    writeId: newWriteId(),
    owner,
    cause: causeOf(context),
    removals,
  });
}

export async function deleteObject(context: OperationContext, input: Omit<Removal, 'key'>): Promise<Removed> {
  const removal = { ...input, key: context.key, conditions: { ...input.conditions, ...context.guard } };
  const outcomes = await removeAt(context, shardOf(context.key, context.bucket.shards), [removal]);
  return outcomes.map(unwrapOutcome)[0] ?? { marker: false };
}

export interface DeletionResult extends Deletion {
  outcome: Outcome<Removed>;
}

/** Gives back the entries whose shard had newer settings, and so did nothing. */
async function deleteSome(
  context: OperationContext,
  entries: DeletionResult[],
  bypass: boolean,
): Promise<DeletionResult[]> {
  const guards = await context.admitRemovals(
    entries.map(({ key, versionId, conditions }) => ({ key, versionId, conditions, bypass })),
  );
  const admitted = guards.flatMap((decided, at) => {
    const entry = entries[at] as DeletionResult;
    const { key, versionId, conditions } = entry;
    try {
      const guard = unwrapOutcome(decided);
      return [{ entry, removal: { key, versionId, bypass, conditions: { ...conditions, ...guard } } }];
    } catch (error) {
      entry.outcome = refusalOf(error);
      return [];
    }
  });
  const stale: DeletionResult[] = [];
  const byShard = Map.groupBy(admitted, ({ entry }) => shardOf(entry.key, context.bucket.shards));
  await Promise.all(
    Array.from(byShard, async ([shard, group]) => {
      const removals = group.map(({ removal }) => removal);
      const outcomes = await removeAt(context, shard, removals).catch((error) => {
        if (isKind(error, 'StaleSettings')) stale.push(...group.map(({ entry }) => entry));
        return group.map(() => refusalOf(error));
      });
      for (const [at, { entry }] of group.entries()) entry.outcome = outcomes[at] ?? entry.outcome;
    }),
  );
  return stale;
}

/** Each key succeeds or fails on its own. */
export async function deleteObjects(
  context: OperationContext,
  input: { read(): Promise<Deletion[]>; bypass: boolean },
) {
  const results = (await input.read()).map((deletion): DeletionResult => {
    try {
      checkNames(deletion);
      return { ...deletion, outcome: { value: { marker: false } } };
    } catch (error) {
      return { ...deletion, outcome: refusalOf(error) };
    }
  });
  const wellFormed = results.filter(({ outcome }) => 'value' in outcome);
  const stale = await deleteSome(context, wellFormed, input.bypass);
  if (stale.length) {
    await context.decideAgain();
    await deleteSome(context, stale, input.bypass);
  }
  return results;
}
