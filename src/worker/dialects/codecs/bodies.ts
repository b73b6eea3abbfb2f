import { KiB } from '../../../portable/lib/bytes.ts';
import { decodeDocument } from '../../../portable/lib/text.ts';
import { MINUTE } from '../../../portable/lib/time.ts';
import { parseXml, type XmlNode, XmlSyntaxError } from '../../../portable/lib/xml.ts';
import { type ErrorKind, fail, GatewayError } from '../../../portable/model/errors.ts';
import type { Payload } from '../../../portable/model/payload.ts';
import { overShare, TRANSFER_MEMORY } from '../../stream/budget.ts';
import { Digests } from '../../stream/digest.ts';
import { Spool } from '../../stream/spool.ts';
import type { DialectRequest } from '../request.ts';
import { contentMd5, takeContentSha1 } from './checksums.ts';

export const SMALL_DOCUMENT = 64 * KiB;
// The text and the tree.
const PARSED_MEMORY_PER_BYTE = 5;
const DOCUMENT_PATIENCE = MINUTE;

const tooSlow = () => new GatewayError('RequestTimeout', 'The request body took more than a minute.');

export function plainPayload(request: DialectRequest): Payload {
  const { body } = request.parts;
  return { size: body.length, blocks: body.blocks(), declared: { md5: contentMd5(request) } };
}

/** The bytes of an object or a part. */
export function objectPayload(request: DialectRequest): Payload {
  const { body } = request.parts;
  if (body.length === 0 && !request.header('content-length') && !request.header('transfer-encoding')) {
    fail('MissingContentLength', 'Send Content-Length, or Transfer-Encoding: chunked.');
  }
  const payload = request.dialect.payload(request);
  payload.declared.checksum ??= takeContentSha1(request);
  return payload;
}

/** Runs `work` the first time that it is asked for. An operation may be run again, but a body is read once. */
export function once<Value>(work: () => Promise<Value>): () => Promise<Value> {
  let result: Promise<Value> | undefined;
  return () => {
    result ??= work();
    return result;
  };
}

/** Takes the body's headers now, and reads it, checked against its digests, when the result is called. */
export function textBody(
  request: DialectRequest,
  limit: number,
  malformed: ErrorKind = 'MalformedXML',
): () => Promise<string> {
  const { size, blocks, declared } = request.dialect.payload(request);
  const tooLong = () => fail('MaxMessageLengthExceeded', `The request body can have ${limit} bytes at most.`);
  return once(async () => {
    if ((size ?? 0) > limit) tooLong();
    // Some documents are read before the gate, so a sender gets memory only for bytes that it has sent, and not for long.
    const { lease, body } = request.parts;
    await lease.reserve(TRANSFER_MEMORY);
    body.deadline = { at: Date.now() + DOCUMENT_PATIENCE, miss: tooSlow };
    const spool = new Spool(size ?? limit, (from, to) => lease.tryReserve(to - from) || overShare());
    for await (const block of blocks) if (spool.add(block) < block.length) tooLong();
    const { bytes } = spool;
    await lease.reserve(Math.max(0, PARSED_MEMORY_PER_BYTE * bytes.length - spool.capacity));
    const digests = new Digests(declared, { md5: declared.md5 !== undefined });
    await digests.takeWhole(bytes);
    digests.verify();
    return decodeDocument(bytes) ?? fail(malformed, 'The body is not UTF-8. Save it as UTF-8.');
  });
}

export function readXml(text: string, root: string): XmlNode {
  const node = parseXml(text);
  if (node.name !== root) throw new XmlSyntaxError(`its root element must be ${root}`);
  return node;
}

export function xmlBody<Value>(
  request: DialectRequest,
  root: string,
  limit: number,
  parse: (node: XmlNode) => Value,
) {
  const text = textBody(request, limit);
  return once(async () => parse(readXml(await text(), root)));
}

/** For a small document that may be left out. */
export async function optionalXml(request: DialectRequest, root: string): Promise<XmlNode | undefined> {
  const text = await textBody(request, SMALL_DOCUMENT)();
  return text.trim() ? readXml(text, root) : undefined;
}
