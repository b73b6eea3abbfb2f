// The body of a reply to GET.
import { MiB } from '../../portable/lib/bytes.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import type { Opened } from '../blobs/read-ahead.ts';
import { resume, streamOf } from '../stream/blocks.ts';
import { Lease } from '../stream/budget.ts';
import { paced, type Throttle } from '../stream/pace.ts';
import { transferShare } from '../stream/shares.ts';
import type { ContentReader } from './content.ts';
import type { OperationContext } from './context.ts';
import { heldWhileRead } from './read-hold.ts';

/**
 * Only bytes that pass through our code can be counted, and so resumed when R2's connection breaks. That takes about
 * a millisecond of CPU for each MiB, which is too much for a long download.
 */
const LONGEST_RESUMED = 64 * MiB;

/** The reply keeps the work going. As background work it would outlive a client that hangs up, and its lease with it. */
function logIfFails(context: OperationContext, work: Promise<void>): void {
  work.catch(() => context.background(work));
}

async function join(blobs: AsyncIterable<Opened>, writable: WritableStream): Promise<void> {
  try {
    for await (const { body } of blobs) await body.pipeTo(writable, { preventClose: true });
    await writable.close();
  } catch (error) {
    writable.abort(error).catch(() => {});
    throw error;
  }
}

/** R2's own streams, which cost neither CPU nor memory to pass on. */
async function passOn(
  context: OperationContext,
  opened: AsyncIterable<Opened>,
  length: number,
): Promise<ReadableStream> {
  const blobs = opened[Symbol.asyncIterator]();
  const first = await blobs.next();
  if (!first.done && first.value.range.length === length) return first.value.body;
  const { readable, writable } = new FixedLengthStream(length);
  logIfFails(context, join(heldWhileRead(context.target, resume(first, blobs), length, []), writable));
  return readable;
}

async function relay(context: OperationContext, source: Blocks, length: number, throttles: Throttle[]) {
  const blocks = heldWhileRead(context.target, source, length, throttles)[Symbol.asyncIterator]();
  const first = await blocks.next();
  if (!first.done && first.value.length === length && !throttles.length) {
    const { body } = new Response(first.value.slice());
    await blocks.return?.();
    return body ?? undefined;
  }
  const { readable, done } = streamOf(paced(resume(first, blocks), throttles), length);
  logIfFails(context, done);
  return readable;
}

/** Starts to read before it returns, so that an object that is bad from its first byte gets an error status. */
export async function openDownload(
  context: OperationContext,
  reader: ContentReader,
  { start, end }: { start: number; end: number },
): Promise<ReadableStream | undefined> {
  const length = end - start;
  if (!length) return undefined;
  const throttles = context.throttles();
  const { piece } = context.target;
  const isReadWhole = Boolean(piece?.heldBytes ?? piece?.packedIn);
  if (reader.isPlainInR2 && !throttles.length && (isReadWhole || length > LONGEST_RESUMED))
    return passOn(context, reader.bodies(start, end), length);
  // The body outlives the request's own lease.
  return relay(context, reader.blocks(start, end, new Lease(transferShare(context))), length, throttles);
}
