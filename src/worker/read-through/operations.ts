// How operations differ in a read-through bucket. Most do not, and the rest add a step to the usual one.
import { fail } from '../../portable/model/errors.ts';
import type { ListQuery } from '../../portable/model/listing.ts';
import { needsRestore } from '../../portable/model/object.ts';
import { type OperationInput, type OperationName, PERMISSIONS, type Rule } from '../access/permissions.ts';
import type { OperationContext } from '../operations/context.ts';
import { isWanted } from '../operations/get.ts';
import { type InputOf, OPERATIONS, type ResultOf } from '../operations/index.ts';
import { bringIn, bringInFully, isRemote, type RemoteObject } from './bring-in.ts';
import { originGuard } from './guard.ts';
import { inLanes } from './lanes.ts';
import { listMerged } from './listing.ts';
import { originFailed, readerFor } from './lookup.ts';
import { OriginReader } from './origin-reader.ts';

/** They only describe an object, so they copy nothing. Any other operation on an object needs it here. */
const DESCRIBING: readonly OperationName[] = [
  'GetObjectAttributes',
  'GetObjectAcl',
  'GetObjectTagging',
  'GetObjectRetention',
  'GetObjectLegalHold',
];

async function list(context: OperationContext, listing: 'listObjects' | 'listVersions', query: ListQuery) {
  const { catalog } = context;
  const reader = query.limit ? await readerFor(context, context.bucket) : undefined;
  if (!reader) return catalog.list(listing, query);
  // The request may have been decided on remembered settings, and the origin is only asked on current ones.
  if (!catalog.confirmed) await catalog.of(query.prefix)('leftToOrigin', { keys: [] });
  return listMerged(catalog, reader, listing, query).catch(originFailed);
}

/** Whether the read goes on to the object's bytes, and they have been stored here for it. */
async function isBroughtIn(
  context: OperationContext,
  object: RemoteObject,
  conditions: Parameters<typeof isWanted>[1],
) {
  const { version } = object;
  return (
    isWanted(version, conditions) && !needsRestore(version.object, Date.now()) && bringIn(context, object)
  );
}

async function getPart(
  context: OperationContext,
  target: RemoteObject,
  input: InputOf<'GetObject'>,
  number: number,
) {
  const reader = await OriginReader.open(context.services, context.bucket, context.stamps);
  const { source } = target.remote;
  const { start, size = 0 } = (await reader.part(source, number).catch(originFailed)) ?? {};
  if (start === undefined) {
    // The origin does not say where its parts lie, so the object is one part.
    target.version.object.content.pieces = 1;
    if (number > 1) fail('InvalidPart', `The object has no part ${number}.`);
  }
  const range = start === undefined ? undefined : { first: start, last: start + size - 1 };
  return OPERATIONS.GetObject(context, { ...input, partNumber: undefined, ifRange: undefined, range });
}

const STEPS: {
  [Name in OperationName]?: (context: OperationContext, input: InputOf<Name>) => Promise<ResultOf<Name>>;
} = {
  ListObjects: (context, { query }) => list(context, 'listObjects', query),
  ListVersions: (context, { query }) => list(context, 'listVersions', query),

  async GetObject(context, input) {
    if (
      input.withBody &&
      isRemote(context.target) &&
      (await isBroughtIn(context, context.target, input.readConditions))
    )
      await context.decideAgain();
    const { target } = context;
    const { kind, pieces } = target.version.object.content;
    const { partNumber } = input;
    return isRemote(target) && kind === 'multipart' && partNumber && partNumber <= pieces
      ? getPart(context, target, input, partNumber)
      : OPERATIONS.GetObject(context, input);
  },

  async DeleteObjects(context, input) {
    const deletions = await input.read();
    const guards = await context.admitRemovals(
      deletions.map((deletion) => ({ ...deletion, bypass: input.bypass })),
    );
    // A key that is refused here is refused again by the operation, which reports it.
    await inLanes(deletions.entries(), async ([at, deletion]) => {
      const guard = guards[at];
      if (!guard || 'error' in guard) return;
      const { key, conditions } = deletion;
      const added = await originGuard(context, 'DeleteObject', key, { ...conditions, ...guard.value });
      deletion.conditions = { ...conditions, ...added };
    });
    return OPERATIONS.DeleteObjects(context, { ...input, read: async () => deletions });
  },

  async DeleteBucket(context) {
    const reader = await OriginReader.open(context.services, context.bucket);
    const query = { prefix: '', delimiter: '', after: '', limit: 1 };
    const { entries, next } = await listMerged(context.catalog, reader, 'listObjects', query).catch(
      originFailed,
    );
    if (entries.length || next)
      fail(
        'BucketNotEmpty',
        'The bucket still shows objects. To leave them at its origin, remove the mirror first.',
      );
    return OPERATIONS.DeleteBucket(context);
  },
};

/** For a request to a read-through bucket, or a copy from an object that is at an origin. */
export async function performReadingThrough(
  context: OperationContext,
  operation: OperationName,
  input: OperationInput,
): Promise<unknown> {
  const rule: Rule = PERMISSIONS[operation];
  const step = STEPS[operation];
  if (
    input.source &&
    isRemote(context.source) &&
    (await isBroughtIn(context, context.source, input.source.conditions))
  )
    await context.decideAgain();
  if (rule.on === 'object' && !step && !DESCRIBING.includes(operation) && isRemote(context.target)) {
    await bringInFully(context, context.target);
    await context.decideAgain();
  }
  return (step ?? OPERATIONS[operation])(context, input as never);
}
