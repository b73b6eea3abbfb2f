import { fail } from '../../portable/model/errors.ts';
import type { ChecksumAlgorithm } from '../../portable/model/object.ts';
import type { CopySource } from '../../portable/model/requests.ts';
import { Incoming } from '../stream/incoming.ts';
import type { Call } from './call.ts';
import { ContentReader } from './content.ts';
import { checkRestored, isWanted } from './get.ts';
import { awaitMirrors, type NewObject, writeObject } from './put.ts';
import { heldWhileRead } from './read-hold.ts';

interface SourceOptions {
  range?: { first: number; last: number };
  algorithm?: ChecksumAlgorithm;
}

/** The source's bytes, as if a client were sending them. */
export async function openSource(
  call: Call,
  source: CopySource,
  { range, algorithm }: SourceOptions,
): Promise<Incoming> {
  const { version } = call.source;
  const { size } = version.object.content;
  const reader = await ContentReader.open(call.services, call.source, source.customerKey);
  if (!isWanted(version, source.conditions)) {
    fail('PreconditionFailed', "The condition on the copy's source does not hold: it has not changed.");
  }
  checkRestored(version);
  if (range && range.last >= size)
    fail('InvalidRange', `The range is outside the source's ${size} bytes.`, { size });
  const [start, end] = range ? [range.first, range.last + 1] : [0, size];
  const declared = { checksum: algorithm && { algorithm } };
  const throttles = call.throttles();
  const blocks = heldWhileRead(call.source, reader.blocks(start, end, call.lease), end - start, throttles);
  return new Incoming({ size: end - start, blocks, declared }, throttles);
}

interface CopyInput extends NewObject {
  source: CopySource;
  /** Undefined when the request does not say. */
  replaceMetadata?: boolean;
  replaceTags: boolean;
  algorithm?: ChecksumAlgorithm;
  /** Whether a copy onto itself must change something. */
  mustDiffer: boolean;
}

export async function copyObject(call: Call, input: CopyInput) {
  const { source, replaceMetadata, replaceTags } = input;
  const from = call.source.version;
  const given = input.description;
  const ontoItself =
    source.bucket === call.bucketName && source.key === call.key && source.versionId === undefined;
  const changes = replaceMetadata || replaceTags || given.storageClass || given.encryption || input.algorithm;
  if (input.mustDiffer && ontoItself && !changes) {
    fail('InvalidRequest', 'A copy of an object onto itself must change its metadata, class or encryption.');
  }
  const { headers, metadata } = replaceMetadata ? given : from.object;
  const description = { ...given, headers, metadata, tags: (replaceTags ? given : from.object).tags };
  const incoming = await openSource(call, source, {
    algorithm: input.algorithm ?? from.object.content.checksum?.algorithm,
  });
  const written = await writeObject(call, incoming, { description, conditions: input.conditions });
  await awaitMirrors(call, written.object.content.size);
  return { ...written, sourceVersionId: from.versionId };
}
