import { wholeSeconds } from '../../portable/lib/time.ts';
import type { CustomerKey } from '../../portable/model/encryption.ts';
import { fail } from '../../portable/model/errors.ts';
import { type Checksum, matchesEtag, needsRestore, type ObjectVersion } from '../../portable/model/object.ts';
import type { ByteRange, ReadConditions } from '../../portable/model/requests.ts';
import { NO_KEYS } from '../vault/data-keys.ts';
import { ContentReader } from './content.ts';
import type { Located, OperationContext } from './context.ts';
import { openDownload } from './download.ts';

interface ReadInput {
  versionId?: string;
  customerKey?: CustomerKey;
}

interface GetInput extends ReadInput {
  withBody: boolean;
  readConditions: ReadConditions;
  range?: ByteRange;
  /** An ETag or a time. If the object has another, the range is dropped. */
  ifRange?: string | number;
  partNumber?: number;
}

interface Span {
  start: number;
  end: number;
  checksum?: Checksum;
}

export interface Read extends Located {
  notModified?: boolean;
  /** Absent for the whole object. */
  span?: Span;
  body?: ReadableStream;
}

/** False when the client's copy is current. Throws when a precondition fails. */
export function isWanted({ object, modifiedAt }: ObjectVersion, conditions: ReadConditions): boolean {
  const { ifMatch, ifNoneMatch, ifModifiedSince, ifUnmodifiedSince = Number.POSITIVE_INFINITY } = conditions;
  const { etag } = object.content;
  const modified = wholeSeconds(modifiedAt);
  if (ifMatch ? !matchesEtag(ifMatch, etag) : modified > ifUnmodifiedSince) {
    const Condition = ifMatch ? 'If-Match' : 'If-Unmodified-Since';
    fail('PreconditionFailed', `The ${Condition} condition does not hold.`, { fields: { Condition } });
  }
  return ifNoneMatch
    ? !matchesEtag(ifNoneMatch, etag)
    : ifModifiedSince === undefined || modified > ifModifiedSince;
}

export function checkRestored({ object }: ObjectVersion): void {
  if (needsRestore(object, Date.now()))
    fail('InvalidObjectState', 'The object is archived. Restore it first.');
}

function spanOf({ first, last }: ByteRange, size: number): Span {
  const start = first ?? Math.max(0, size - (last ?? 0));
  if (start >= size) fail('InvalidRange', `The range is outside the object's ${size} bytes.`, { size });
  return { start, end: first === undefined || last === undefined ? size : Math.min(size, last + 1) };
}

async function chooseSpan(
  reader: ContentReader,
  version: ObjectVersion,
  input: GetInput,
): Promise<Span | undefined> {
  const { range, ifRange, partNumber } = input;
  const { content } = version.object;
  if (partNumber === undefined) {
    const unchanged =
      ifRange === undefined || ifRange === content.etag || ifRange === wholeSeconds(version.modifiedAt);
    return range && unchanged ? spanOf(range, content.size) : undefined;
  }
  if (content.kind !== 'multipart') return { start: 0, end: content.size, checksum: content.checksum };
  const [piece] = await reader.pieces(partNumber - 1, 1);
  if (!piece) return fail('DataDamaged', `Part ${partNumber} of the object has no record.`);
  const checksum = content.checksum && piece.checksum && { ...piece.checksum, type: content.checksum.type };
  return { start: piece.start, end: piece.start + piece.size, checksum };
}

/** A description needs no KMS key, so it works while one is disabled. A customer's key is always checked. */
function describer(
  context: OperationContext,
  customerKey: CustomerKey | undefined,
): Promise<ContentReader> | ContentReader {
  const { services, target } = context;
  return customerKey || target.version.object.content.envelope?.mode === 'customer'
    ? ContentReader.open(services, target, customerKey)
    : new ContentReader(services, target, NO_KEYS);
}

export async function getObject(context: OperationContext, input: GetInput): Promise<Read> {
  const { target } = context;
  const { version } = target;
  const { withBody, customerKey, partNumber = 1 } = input;
  const { kind, pieces } = version.object.content;
  if (partNumber > (kind === 'multipart' ? pieces : 1))
    fail('InvalidPart', `The object has no part ${partNumber}.`);
  const reader = await (withBody
    ? ContentReader.open(context.services, target, customerKey)
    : describer(context, customerKey));
  if (!isWanted(version, input.readConditions)) return { ...target, notModified: true };
  if (withBody) checkRestored(version);
  const span = await chooseSpan(reader, version, input);
  const body = withBody
    ? await openDownload(context, reader, span ?? { start: 0, end: version.object.content.size })
    : undefined;
  return { ...target, span, body };
}

export async function getObjectAttributes(
  context: OperationContext,
  input: ReadInput & { parts?: { after: number; limit: number } },
) {
  const { version } = context.target;
  const reader = await describer(context, input.customerKey);
  const { parts } = input;
  const isMultipart = version.object.content.kind === 'multipart';
  return { version, parts: parts && isMultipart ? await reader.pieces(parts.after, parts.limit) : undefined };
}
