import { createReadStream } from 'node:fs';
import { CRC64_XZ } from '../../portable/crc/crc.ts';
import { MiB } from '../../portable/lib/bytes.ts';
import { Refusal } from '../client/failures.ts';
import type { Gateway } from '../client/gateway.ts';
import { headerOf } from '../client/http.ts';
import type { Place } from '../terminal/values.ts';

export interface Stored {
  size: number;
  /** Absent for an object that is still only at an origin. */
  crc64?: string;
  etag?: string;
  versionId?: string;
}

export async function crc64OfFile(path: string): Promise<bigint> {
  let crc = 0n;
  for await (const chunk of createReadStream(path, { highWaterMark: MiB })) crc = CRC64_XZ.extend(crc, chunk);
  return crc;
}

/** In the COS dialect, whose replies carry a CRC-64. Undefined for an object that is not there, or cannot be read. */
export async function describeStored(gateway: Gateway, place: Place): Promise<Stored | undefined> {
  try {
    const reply = await gateway.call({ ...place, dialect: 'cos', method: 'HEAD' });
    return {
      size: Number(reply.headers['content-length']),
      crc64: headerOf(reply, 'x-cos-hash-crc64ecma'),
      etag: reply.headers.etag?.replaceAll('"', ''),
      versionId: headerOf(reply, 'x-cos-version-id'),
    };
  } catch (error) {
    if (error instanceof Refusal && error.status < 500) return undefined;
    throw error;
  }
}

export const isEqual = async (
  path: string,
  size: number | undefined,
  stored: Stored | undefined,
): Promise<boolean> =>
  stored?.crc64 !== undefined && stored.size === size && String(await crc64OfFile(path)) === stored.crc64;
