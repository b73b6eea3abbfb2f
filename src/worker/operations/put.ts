import { MiB } from '../../portable/lib/bytes.ts';
import { MINUTE, SECOND } from '../../portable/lib/time.ts';
import { fail } from '../../portable/model/errors.ts';
import { mirrorsOf } from '../../portable/model/mirror.ts';
import type { Content, Piece, StoredObject, WriteConditions } from '../../portable/model/object.ts';
import type { Payload } from '../../portable/model/payload.ts';
import type { Description } from '../../portable/model/requests.ts';
import type { Receipt } from '../catalog/shard/objects.ts';
import { Incoming } from '../stream/incoming.ts';
import { attributesFor } from './attributes.ts';
import { causeOf } from './cause.ts';
import { ContentReader } from './content.ts';
import type { OperationContext } from './context.ts';
import { LinkLimits } from './link-limits.ts';
import { save } from './save.ts';

export interface Written extends Receipt {
  object: StoredObject;
}

export interface NewObject {
  description: Description;
  conditions: WriteConditions;
}

/** Holds the reply back for the mirrors that ask for it. */
export async function awaitMirrors(context: OperationContext, size: number): Promise<void> {
  const { bucket, key } = context;
  if (!bucket.mirrors.length) return;
  const mirrors = mirrorsOf(bucket.mirrors, key).flatMap(({ id, name, wait }) => (wait ? { id, name } : []));
  if (!mirrors.length) return;
  context.lease.release();
  const patienceMs = Math.min(15 * MINUTE, 25 * SECOND + (size / MiB) * SECOND);
  const { problem } = await context.catalog.of(key)('delivered', { key, mirrors, patienceMs });
  if (problem) fail('ServiceUnavailable', `The object is stored here, but ${problem}. Delivery goes on.`);
}

export async function writeObject(
  context: OperationContext,
  incoming: Incoming,
  { description, conditions }: NewObject,
  kind: Content['kind'] = 'single',
): Promise<Written> {
  const { key, bucket, catalog, services } = context;
  const admitted = await attributesFor(context, description);
  const { keys, envelope } = await services.writeKeyring.create(
    bucket,
    description.encryption ?? bucket.encryption,
  );
  const limits = LinkLimits.ofNewFile(context, admitted);
  const contentOf = ({ segments, ...digested }: Piece): Content => ({
    ...digested,
    kind,
    pieces: 1,
    envelope,
    binding: segments[0]?.binding,
  });
  return save(context, incoming, {
    keys,
    kmsKeyId: envelope?.kms?.id,
    limits,
    storageClass: admitted.storageClass,
    precheck: () =>
      context.catalog.of(key)('precheck', { key, conditions: { ...conditions, ...context.guard } }),
    storeAgain(piece) {
      const version = { key, object: { content: contentOf(piece) } };
      const reader = new ContentReader(
        services,
        { catalog, version, piece: { ...piece, number: 1, start: 0 } },
        keys,
      );
      const payload = { size: piece.size, blocks: reader.blocks(0, piece.size), declared: incoming.declared };
      return writeObject(context, new Incoming(payload, []), { description, conditions }, kind);
    },
    async commit(piece) {
      const attributes = context.bucket === bucket ? admitted : await attributesFor(context, description);
      const object = {
        ...(limits?.typed(attributes) ?? attributes),
        content: contentOf(piece),
      };
      const write = {
        writeId: piece.id,
        key,
        object,
        piece,
        cause: causeOf(context),
        conditions: { ...conditions, ...context.guard },
      };
      return { ...(await context.catalog.of(key)('commit', write)), object };
    },
  });
}

export async function putObject(
  context: OperationContext,
  input: NewObject & { payload: Payload },
): Promise<Written> {
  const written = await writeObject(context, context.receive(input.payload), input);
  await awaitMirrors(context, written.object.content.size);
  return written;
}
