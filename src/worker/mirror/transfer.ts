// Sending one version's bytes to an origin, and checking that it got them.

import { fromHex, MiB, toBase64, toHex } from '../../portable/lib/bytes.ts';
import { SECOND } from '../../portable/lib/time.ts';
import { xmlDocument } from '../../portable/lib/xml.ts';
import type { Progress } from '../../portable/model/mirror.ts';
import { type Content, etagIsMd5, MAX_PARTS } from '../../portable/model/object.ts';
import { bareEtag } from '../dialects/codecs/description.ts';
import type { ContentReader } from '../operations/content.ts';
import { combineEtags } from '../stream/combine.ts';
import { digestBlocks } from '../stream/digest.ts';
import { type Origin, OriginError, type OriginReply } from './origin.ts';

/** Both are under the 100 MB that Cloudflare's edge takes, since the origin may be another gateway. */
export const MULTIPART_FROM = 64 * MiB;
const PART_SIZE = 16 * MiB;
/** A long transfer reports its progress this often, so that a restart does not lose it. */
const TURN = 20 * SECOND;

/** The code of an origin's receipt that differs from ours. */
export const MISMATCH = 'ReceiptMismatch';

export interface Transfer {
  origin: Origin;
  key: string;
  content: Content;
  reader: ContentReader;
  /** They describe the object. */
  headers: Record<string, string>;
  /** They go on the request that makes it visible. */
  stampHeaders: Record<string, string>;
}

function checkReceipt(
  { origin }: Transfer,
  reply: OriginReply,
  expected: { etag?: string; crc64?: string },
): void {
  const { headers: names, encryption } = origin.dialect;
  const crc64 = reply.headers.get(names['hash-crc64ecma'] ?? 'x-none');
  const etag = bareEtag(reply.document?.value('ETag') ?? reply.headers.get('etag') ?? '');
  const mismatch = (what: string, theirs: string, ours: string) =>
    new OriginError('failed', `The origin reports the ${what} ${theirs.slice(0, 80)}, and ours is ${ours}.`, {
      code: MISMATCH,
    });
  if (crc64 && expected.crc64) {
    if (crc64 !== expected.crc64) throw mismatch('CRC-64', crc64, expected.crc64);
    return;
  }
  // Under KMS, and at some origins always, an ETag is no MD5. The origin has checked our Content-MD5 then.
  const mode = reply.headers.get(names['server-side-encryption'] ?? 'x-none') ?? '';
  const isComparable = /^[0-9a-f]{32}(-\d+)?$|^$/.test(etag) && !encryption[mode]?.opaqueEtag;
  if (isComparable && expected.etag && etag !== expected.etag) throw mismatch('ETag', etag, expected.etag);
}

async function sendRange(
  transfer: Transfer,
  start: number,
  end: number,
  request: { query?: Record<string, string>; headers?: object },
) {
  const { origin, key, content, reader } = transfer;
  const isWhole = end - start === content.size;
  // Content-MD5 goes before the body, so a range whose MD5 is not on record is read twice.
  const md5 =
    isWhole && etagIsMd5(content)
      ? content.etag
      : toHex(await digestBlocks('MD5', reader.blocks(start, end)));
  const reply = await origin.expectOk({
    method: 'PUT',
    key,
    query: request.query,
    headers: { ...request.headers, 'content-md5': toBase64(fromHex(md5)) },
    body: { blocks: reader.blocks(start, end), size: end - start },
  });
  checkReceipt(transfer, reply, { etag: md5, crc64: isWhole ? content.crc64 : undefined });
  return { md5, etag: reply.headers.get('etag') ?? '' };
}

export async function sendWhole(transfer: Transfer): Promise<void> {
  await sendRange(transfer, 0, transfer.content.size, {
    headers: { ...transfer.headers, ...transfer.stampHeaders },
  });
}

export async function startParts({ origin, key, headers }: Transfer, generation: number): Promise<Progress> {
  const { document } = await origin.expectOk({ method: 'POST', key, query: { uploads: '' }, headers });
  const uploadId = document?.value('UploadId');
  if (!uploadId) throw new OriginError('failed', 'The origin gave no upload id.');
  return { generation, uploadId, parts: [] };
}

/** Adds to `progress` as it goes. True once the upload is complete, and false when its turn is over. */
export async function sendParts(transfer: Transfer, { uploadId, parts }: Progress): Promise<boolean> {
  const { origin, key, content } = transfer;
  const partSize = Math.max(PART_SIZE, Math.ceil(content.size / MAX_PARTS / MiB) * MiB);
  const turnEndsAt = Date.now() + TURN;
  while (parts.length * partSize < content.size) {
    if (Date.now() > turnEndsAt) return false;
    const start = parts.length * partSize;
    const query = { partNumber: String(parts.length + 1), uploadId };
    parts.push(await sendRange(transfer, start, Math.min(content.size, start + partSize), { query }));
  }
  const reply = await origin.expectOk({
    method: 'POST',
    key,
    query: { uploadId },
    headers: { 'content-type': 'application/xml', ...transfer.stampHeaders },
    body: xmlDocument('CompleteMultipartUpload', {
      Part: parts.map(({ etag }, at) => ({ PartNumber: at + 1, ETag: etag })),
    }),
    workload: content.size,
  });
  const partsAreMd5s = parts.every(({ etag, md5 }) => bareEtag(etag) === md5);
  const etag = partsAreMd5s ? await combineEtags(parts.map((part) => part.md5)) : undefined;
  checkReceipt(transfer, reply, { etag, crc64: content.crc64 });
  return true;
}
