// Every request carries a CRC of its body, and the last one that of the whole file, so the gateway stores
// nothing but what was read here.

import { CHECKSUM_CRCS } from '../../portable/crc/crc.ts';
import { type Bytes, EMPTY, MiB, toBase64 } from '../../portable/lib/bytes.ts';
import { MAX_PARTS } from '../../portable/model/object.ts';
import { Refusal } from '../client/failures.ts';
import { type Gateway, type Reply, xmlBody } from '../client/gateway.ts';
import { headerOf } from '../client/http.ts';
import { listParts } from '../client/listing.ts';
import { inParallel } from '../pool.ts';
import { Problem } from '../problem.ts';
import { undoOnFailure } from '../terminal/interrupt.ts';
import type { Place } from '../terminal/values.ts';
import { cutIntoParts } from './parts.ts';
import type { UploadNote } from './resume.ts';

const CRC = CHECKSUM_CRCS.CRC64NVME;
const CRC_HEADER = 'x-amz-checksum-crc64nvme';
const MAX_BYTES_IN_FLIGHT = 256 * MiB;

export interface Upload extends Place {
  source: AsyncIterable<Buffer>;
  /** Unknown for a pipe. */
  size?: number;
  headers: Record<string, string>;
  partSize: number;
  parallel: number;
  /** With it, an interrupted upload stays open, and the next run sends only the parts that it lacks. */
  note?: UploadNote;
  onSent(bytes: number): void;
}

export interface Uploaded extends Place {
  size: number;
  parts: number;
  etag?: string;
  versionId?: string;
  region?: string;
}

const encode = (crc: bigint): string => toBase64(CRC.toBytes(crc));
const isCondition = (name: string): boolean => name.startsWith('if-');
const isForEveryPart = (name: string): boolean => /-customer-|request-payer|expected-bucket-owner/.test(name);

const only = (headers: Record<string, string>, wanted: (name: string) => boolean) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => wanted(name)));

const factsOf = (reply: Reply) => ({
  etag: (reply.headers.etag ?? /<ETag>(.*)<\/ETag>/.exec(String(reply.body))?.[1])?.replace(/"|&quot;/g, ''),
  versionId: headerOf(reply, 'x-amz-version-id'),
  region: headerOf(reply, 'x-putgate-region'),
});

function checkSize({ key, size }: Upload, read: number): void {
  if (size === undefined || size === read) return;
  throw new Problem(
    `The file for ${key} changed while it was being read.`,
    'Upload it again when it is complete.',
  );
}

async function uploadWhole(gateway: Gateway, upload: Upload, body: Bytes): Promise<Uploaded> {
  const { bucket, key, onSent } = upload;
  checkSize(upload, body.length);
  const headers = { ...upload.headers, [CRC_HEADER]: encode(CRC.extend(0n, body)) };
  const reply = await gateway.call({ method: 'PUT', bucket, key, headers, body, onSent });
  return { bucket, key, size: body.length, parts: 1, ...factsOf(reply) };
}

/** Gives the upload's id. */
export async function startUpload(
  gateway: Gateway,
  place: Place,
  headers: Record<string, string> = {},
): Promise<string> {
  const call = { ...place, method: 'POST', query: { uploads: '' }, headers };
  return (await gateway.xml(call, 'InitiateMultipartUploadResult')).value('UploadId') ?? '';
}

async function uploadInParts(
  gateway: Gateway,
  upload: Upload,
  bodies: AsyncGenerator<Bytes>,
): Promise<Uploaded> {
  const { bucket, key, headers, onSent } = upload;
  const checksumType = { 'x-amz-checksum-type': 'FULL_OBJECT' };
  const first = {
    ...only(headers, (name) => !isCondition(name)),
    ...checksumType,
    'x-amz-checksum-algorithm': 'CRC64NVME',
  };
  const { note } = upload;
  const noted = await note?.read();
  const sent = noted && (await listParts(gateway, { bucket, key, uploadId: noted }).catch(() => undefined));
  const query = { uploadId: sent ? noted : await startUpload(gateway, { bucket, key }, first) };
  const isNoted = await note?.write(query.uploadId);
  const earlier = new Map((sent || []).map((part) => [part.number, part]));
  const parts: { crc: bigint; size: number; etag?: string }[] = [];

  async function sendPart(body: Bytes): Promise<void> {
    const part: (typeof parts)[number] = { crc: CRC.extend(0n, body), size: body.length };
    const number = parts.push(part);
    if (number > MAX_PARTS)
      throw new Problem(`The input needs more than ${MAX_PARTS} parts.`, 'Use a larger --part-size.');
    const same = earlier.get(number);
    if (same?.size === part.size && same.crc64nvme === encode(part.crc)) {
      part.etag = same.etag;
      return onSent(part.size);
    }
    const reply = await gateway.call({
      method: 'PUT',
      bucket,
      key,
      query: { ...query, partNumber: String(number) },
      headers: { ...only(headers, isForEveryPart), [CRC_HEADER]: encode(part.crc) },
      body,
      onSent,
    });
    part.etag = reply.headers.etag;
  }

  async function sendAll(): Promise<Uploaded> {
    const lanes = Math.max(1, Math.min(upload.parallel, Math.floor(MAX_BYTES_IN_FLIGHT / upload.partSize)));
    await inParallel(bodies, lanes, sendPart);
    const size = parts.reduce((total, part) => total + part.size, 0);
    checkSize(upload, size);
    const Part = parts.map(({ etag, crc }, at) => ({
      PartNumber: at + 1,
      ETag: etag,
      ChecksumCRC64NVME: encode(crc),
    }));
    const last = {
      ...only(headers, (name) => isCondition(name) || isForEveryPart(name)),
      ...checksumType,
      [CRC_HEADER]: encode(CRC.combine(parts)),
    };
    const reply = await gateway.call({
      method: 'POST',
      bucket,
      key,
      query,
      ...xmlBody('CompleteMultipartUpload', { Part }, last),
    });
    return { bucket, key, size, parts: parts.length, ...factsOf(reply) };
  }

  const abort = () => gateway.once({ method: 'DELETE', bucket, key, query });
  if (!isNoted) return undoOnFailure(sendAll, abort);
  try {
    const uploaded = await sendAll();
    await note?.remove();
    return uploaded;
  } catch (error) {
    // After a refusal, going on would only be refused again.
    if (error instanceof Refusal && error.status < 500) await Promise.allSettled([abort(), note?.remove()]);
    throw error;
  }
}

export async function upload(gateway: Gateway, request: Upload): Promise<Uploaded> {
  const partSize = Math.max(request.partSize, Math.ceil((request.size ?? 0) / MAX_PARTS / MiB) * MiB);
  const bodies = cutIntoParts(request.source, partSize);
  const ahead: Bytes[] = [];
  while (ahead.length < 2) {
    const { value } = await bodies.next();
    if (!value) return uploadWhole(gateway, request, ahead[0] ?? EMPTY);
    ahead.push(value);
  }
  async function* all() {
    for (let body = ahead.shift(); body; body = ahead.shift()) yield body;
    yield* bodies;
  }
  return uploadInParts(gateway, { ...request, partSize }, all());
}
