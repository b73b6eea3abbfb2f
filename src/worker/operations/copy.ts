import { fail } from '../../portable/model/errors.ts';
import type { ChecksumAlgorithm } from '../../portable/model/object.ts';
import type { CopySource } from '../../portable/model/requests.ts';
import { Incoming } from '../stream/incoming.ts';
import { ContentReader } from './content.ts';
import type { OperationContext } from './context.ts';
import { type Directives, describeCopy } from './copy-description.ts';
import { copyInPlace } from './copy-in-place.ts';
import { checkRestored, isWanted } from './get.ts';
import { awaitMirrors, type NewObject, writeObject } from './put.ts';
import { heldWhileRead } from './read-hold.ts';

interface SourceOptions {
  /** Without `last`, up to the end. */
  range?: { first: number; last?: number };
  algorithm?: ChecksumAlgorithm;
}

function checkSource({ source: { version } }: OperationContext, { conditions }: CopySource): void {
  if (!isWanted(version, conditions)) {
    fail('PreconditionFailed', "The condition on the copy's source does not hold: it has not changed.");
  }
  checkRestored(version);
}

/** The source's bytes, as if a client were sending them. */
export async function openSource(
  context: OperationContext,
  source: CopySource,
  { range, algorithm }: SourceOptions,
): Promise<Incoming> {
  const { version } = context.source;
  const { size } = version.object.content;
  const reader = await ContentReader.open(context.services, context.source, source.customerKey);
  checkSource(context, source);
  if (range && (range.last ?? range.first) >= size)
    fail('InvalidRange', `The range is outside the source's ${size} bytes.`, { size });
  const [start, end] = [range?.first ?? 0, (range?.last ?? size - 1) + 1];
  const declared = { checksum: algorithm && { algorithm } };
  const throttles = context.throttles();
  const blocks = heldWhileRead(
    context.source,
    reader.blocks(start, end, context.lease),
    end - start,
    throttles,
  );
  return new Incoming({ size: end - start, blocks, declared }, throttles);
}

interface CopyInput extends NewObject, Directives {
  source: CopySource;
  algorithm?: ChecksumAlgorithm;
  /** Whether a copy onto itself must change something. */
  mustDiffer: boolean;
}

export async function copyObject(context: OperationContext, input: CopyInput) {
  const { source, replaceMetadata, replaceTags } = input;
  const from = context.source.version;
  const given = input.description;
  const ontoItself =
    source.bucket === context.bucketName && source.key === context.key && source.versionId === undefined;
  const changes =
    replaceMetadata ||
    replaceTags ||
    given.storageClass ||
    given.encryption ||
    given.redirect ||
    input.algorithm;
  if (input.mustDiffer && ontoItself && !changes) {
    fail('InvalidRequest', 'A copy of an object onto itself must change its metadata, class or encryption.');
  }
  const copy = { description: describeCopy(given, from.object, input), conditions: input.conditions };
  if (ontoItself) checkSource(context, source);
  const algorithm = input.algorithm ?? from.object.content.checksum?.algorithm;
  const written =
    (ontoItself && !source.customerKey && (await copyInPlace(context, copy, input.algorithm))) ||
    (await writeObject(context, await openSource(context, source, { algorithm }), copy));
  await awaitMirrors(context, written.object.content.size);
  return { ...written, sourceVersionId: from.versionId };
}
