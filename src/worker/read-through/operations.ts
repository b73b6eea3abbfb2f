// How operations differ in a read-through bucket. Most do not, and the rest add a step to the usual one.
import { fail } from '../../portable/model/errors.ts';
import type { ListQuery } from '../../portable/model/listing.ts';
import { needsRestore } from '../../portable/model/object.ts';
import { type Intent, type OperationName, PERMISSIONS, type Rule } from '../access/permissions.ts';
import type { Call } from '../operations/call.ts';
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

async function list(call: Call, listing: 'listObjects' | 'listVersions', query: ListQuery) {
  const { catalog } = call;
  const reader = query.limit ? await readerFor(call, call.bucket) : undefined;
  if (!reader) return catalog.list(listing, query);
  // The request may have been decided on remembered settings, and the origin is only asked on current ones.
  if (!catalog.confirmed) await catalog.of(query.prefix)('leftToOrigin', { keys: [] });
  return listMerged(catalog, reader, listing, query).catch(originFailed);
}

/** Whether the read goes on to the object's bytes, and they have been stored here for it. */
async function isBroughtIn(call: Call, object: RemoteObject, conditions: Parameters<typeof isWanted>[1]) {
  const { version } = object;
  return isWanted(version, conditions) && !needsRestore(version.object, Date.now()) && bringIn(call, object);
}

async function getPart(call: Call, target: RemoteObject, input: InputOf<'GetObject'>, number: number) {
  const reader = await OriginReader.open(call.services, call.bucket, call.stamps);
  const { source } = target.remote;
  const { start, size = 0 } = (await reader.part(source, number).catch(originFailed)) ?? {};
  if (start === undefined) {
    // The origin does not say where its parts lie, so the object is one part.
    target.version.object.content.pieces = 1;
    if (number > 1) fail('InvalidPart', `The object has no part ${number}.`);
  }
  const range = start === undefined ? undefined : { first: start, last: start + size - 1 };
  return OPERATIONS.GetObject(call, { ...input, partNumber: undefined, ifRange: undefined, range });
}

const STEPS: { [Name in OperationName]?: (call: Call, input: InputOf<Name>) => Promise<ResultOf<Name>> } = {
  ListObjects: (call, { query }) => list(call, 'listObjects', query),
  ListVersions: (call, { query }) => list(call, 'listVersions', query),

  async GetObject(call, input) {
    if (
      input.withBody &&
      isRemote(call.target) &&
      (await isBroughtIn(call, call.target, input.readConditions))
    )
      await call.decideAgain();
    const { target } = call;
    const { kind, pieces } = target.version.object.content;
    const { partNumber } = input;
    return isRemote(target) && kind === 'multipart' && partNumber && partNumber <= pieces
      ? getPart(call, target, input, partNumber)
      : OPERATIONS.GetObject(call, input);
  },

  async DeleteObjects(call, input) {
    const deletions = await input.read();
    const guards = await call.admitRemovals(
      deletions.map((deletion) => ({ ...deletion, bypass: input.bypass })),
    );
    // A key that is refused here is refused again by the operation, which reports it.
    await inLanes(deletions.entries(), async ([at, deletion]) => {
      const guard = guards[at];
      if (!guard || 'error' in guard) return;
      const { key, conditions } = deletion;
      const added = await originGuard(call, 'DeleteObject', key, { ...conditions, ...guard.value });
      deletion.conditions = { ...conditions, ...added };
    });
    return OPERATIONS.DeleteObjects(call, { ...input, read: async () => deletions });
  },

  async DeleteBucket(call) {
    const reader = await OriginReader.open(call.services, call.bucket);
    const query = { prefix: '', delimiter: '', after: '', limit: 1 };
    const { entries, next } = await listMerged(call.catalog, reader, 'listObjects', query).catch(
      originFailed,
    );
    if (entries.length || next)
      fail(
        'BucketNotEmpty',
        'The bucket still shows objects. To leave them at its origin, remove the mirror first.',
      );
    return OPERATIONS.DeleteBucket(call);
  },
};

/** For a request to a read-through bucket, or a copy from an object that is at an origin. */
export async function performReadingThrough(
  call: Call,
  operation: OperationName,
  input: Intent,
): Promise<unknown> {
  const rule: Rule = PERMISSIONS[operation];
  const step = STEPS[operation];
  if (
    input.source &&
    isRemote(call.source) &&
    (await isBroughtIn(call, call.source, input.source.conditions))
  )
    await call.decideAgain();
  if (rule.on === 'object' && !step && !DESCRIBING.includes(operation) && isRemote(call.target)) {
    await bringInFully(call, call.target);
    await call.decideAgain();
  }
  return (step ?? OPERATIONS[operation])(call, input as never);
}
