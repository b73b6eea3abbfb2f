// Checks that reach R2. A small body would not: it waits with its record, and is packed later.
import { randomBytes } from 'node:crypto';
import { KiB } from '../../portable/lib/bytes.ts';
import { admin } from '../client/admin.ts';
import { notPutgate, Refusal, tryXml } from '../client/failures.ts';
import { xmlBody } from '../client/gateway.ts';
import { headerOf } from '../client/http.ts';
import { Problem } from '../problem.ts';
import { formatSize } from '../terminal/format.ts';
import type { Probe } from './probe.ts';

/** Over the most that PUTGATE_PACKED_BYTES can be. */
export const R2_BODY = 256 * KiB;

export function checkBytes(got: Buffer, sent: Buffer): void {
  if (got.equals(sent)) return;
  const at = sent.findIndex((byte, index) => byte !== got[index]);
  throw new Problem(
    `An upload read back with other bytes: ${got.length} for ${sent.length}, first differing at ${at < 0 ? sent.length : at}.`,
    'Turn off whatever caches or rewrites replies on the way.',
  );
}

/** The regions to try one by one. None if there is only one, or if this run may not make buckets in them. */
export async function regionsToTry(probe: Probe): Promise<string[]> {
  const regions = probe.isOwnBucket ? await admin('region.list', {}, probe.gateway).catch(() => []) : [];
  return regions.length > 1 ? regions.map(({ name }) => name) : [];
}

/** With a region, in a bucket pinned to it, since a roaming upload would pass a broken region by. */
export async function checkR2(probe: Probe, region?: string): Promise<string> {
  const bucket = region ? `${probe.bucket}-${randomBytes(3).toString('hex')}` : probe.bucket;
  if (region) await probe.makeBucket(bucket, region);
  const body = randomBytes(R2_BODY);
  const start = performance.now();
  const stored = await probe.put('r2', { bucket, body });
  const written = performance.now();
  checkBytes((await probe.call('r2', { bucket })).body, body);
  const [writeMs, readMs] = [written - start, performance.now() - written].map(Math.round);
  checkBytes(
    (await probe.call('r2', { bucket, headers: { range: 'bytes=1000-1999' } })).body,
    body.subarray(1000, 2000),
  );
  const where = headerOf(stored, 'x-putgate-region') ?? region;
  return `${formatSize(R2_BODY)} went to the region ${where} in ${writeMs} ms, and came back in ${readMs} ms`;
}

/** In the OSS dialect, whose parts may be small. */
export async function checkMultipart(probe: Probe): Promise<string> {
  const [name, dialect] = ['multipart', 'oss'] as const;
  const uploadId = await probe.make(
    `an open upload of ${probe.bucket}/${probe.keyOf(name)}`,
    async () => {
      const { body } = await probe.call(name, { dialect, method: 'POST', query: { uploads: '' } });
      return tryXml(String(body))?.value('UploadId');
    },
    async (id) => id && probe.call(name, { dialect, method: 'DELETE', query: { uploadId: id } }),
  );
  if (!uploadId) throw notPutgate();
  const parts = [R2_BODY, R2_BODY, KiB].map((size) => randomBytes(size));
  const Part = [];
  for (const [at, body] of parts.entries()) {
    const query = { uploadId, partNumber: String(at + 1) };
    const { headers } = await probe.call(name, { dialect, method: 'PUT', query, body });
    Part.push({ PartNumber: at + 1, ETag: headers.etag });
  }
  const { body } = xmlBody('CompleteMultipartUpload', { Part });
  await probe.put(name, { dialect, method: 'POST', query: { uploadId }, body });
  checkBytes((await probe.call(name)).body, Buffer.concat(parts));
  return `${parts.length} parts read back as one object`;
}

export const needsRoot = (error: unknown): boolean =>
  error instanceof Refusal && ['AccessDenied', 'NoSuchEntity'].includes(error.code);
